"""`method: simulate`: a Monte Carlo simulation, in which each station runs its protocol's process.

A cycle is one pass through the plan's slots. A replica is one independent run of the network, and
its warm-up is the first cycles, which fill the routes with packets and are not counted. A scope is
what a row of results covers, such as "total" or one flow.

A station is a node, or an array of nodes that act as one, and a plan is a periodic schedule of
slots. A kernel is a function that numba compiles. A packet's lag is the number of cycles from its
creation to its delivery. Link `tables` hold measured decoding outcomes, which replace the decoder.
"""

import math
import warnings
from functools import cached_property
from statistics import fmean

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.engine.cycles import CycleRunner
from netsim.engine.failure_causes import FailureCauses, undrawn_cause
from netsim.engine.importance_sampler import ImportanceSampler, check_importance_sampling
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.engine.sources import Sources
from netsim.errors import BadKey, InputWarning, Unfit
from netsim.link.prediction.outcome_tables import Lookups, OutcomeTables
from netsim.link.trials import try_frames
from netsim.methods.setup import MethodSetup
from netsim.methods.table_coverage import tables_for
from netsim.plan.steps import Listen
from netsim.protocols.protocol import Protocol
from netsim.status import doing
from netsim.traffic.experiment import QueuedSimulation
from phy.channel.noise import gaussian

_CYCLES_PER_WARM_UP = 8
"""The most cycles that a replica counts, as a multiple of its warm-up."""
_PACKETS_PER_REPLICA = 1000
"""A replica counts fewer cycles if they would hold more packets than this."""
_PACKETS_PER_LONG_REPLICA = 200
"""The limit that replaces `_PACKETS_PER_REPLICA` if a cycle has several packets of each flow."""
_CACHED_SAMPLES = 2**20
"""A reception with this many samples, over all replicas, stays in the processor's cache."""
_HELD_SAMPLES = 2**24
"""The most samples to keep in memory, in the stations' buffers, frames and fading gains."""
_BATCH_SAMPLES = 2**23
"""The received samples of one batch, which take a second or less to decode."""
_WORTHWHILE_SAMPLES = 2**15
"""A reception with fewer samples spends more time in Python than in the kernels."""
_FEWEST_REPLICAS = 8
"""The fewest replicas in a batch, so that their spread gives a confidence interval. Long cycles
take half as many."""
_FEWEST_CYCLES = 16
"""The fewest cycles in a batch, so that its confidence interval is narrow enough to tell
the throughput of a three-slot cycle from that of a four-slot one."""


def start_numba() -> None:
    """Call one kernel, so that numba starts before the first batch is timed."""
    gaussian(np.random.default_rng(0), (1,), 1.0)


def simulate(setup: MethodSetup) -> Experiment:
    """Check that the protocol can be simulated, and return its simulation, with or without
    queues."""
    protocol = setup.protocol
    protocol.check_receivers()
    _check_detection(protocol)
    _check_ambiguity(protocol)
    tables = tables_for(protocol) if setup.tables else None
    if setup.importance:
        check_importance_sampling(protocol.physical, bool(protocol.traffic))
        cause = undrawn_cause(protocol.network, protocol.physical, protocol.plan)
        if not cause:
            # A replica has a single importance weight, so it counts only one cycle.
            return Simulation(protocol, tables, cycles=1, importance=True)
        message = f"sampling importance cannot draw {cause} more often, so sampling is plain."
        warnings.warn(message, InputWarning, stacklevel=2)
    if protocol.traffic:
        return QueuedSimulation(protocol, tables)
    return Simulation(protocol, tables)


def _check_ambiguity(protocol: Protocol) -> None:
    """Raise Unfit if superposed QAM frames fail to decode even without noise.

    Different pairs of QAM symbols can have the same sum, and without fading no SNR tells them
    apart.
    """
    physical, rng = protocol.physical, np.random.default_rng(0)
    # Under fading the sums differ from frame to frame, and link adaptation tests its own formats.
    if not physical.waveform.is_qam or physical.fading.kind != "none" or physical.adapts:
        return
    medium = Medium(protocol.network, physical, 0, 1, rng)
    nodes = protocol.network.stations
    # One reception for each distinct pair of superposed senders' amplitudes. A `Listen` step only
    # keeps its samples, and decodes nothing.
    pairs = {}
    for step in protocol.plan.receives():
        if len(step.senders) == 2 and not isinstance(step, Listen):
            listener = nodes[step.station][0]
            gains = tuple(complex(medium.amplitude(nodes[s][0], listener)) for s in step.senders)
            pairs[gains] = step
    for gains, step in pairs.items():
        noise_power = 1e-6 * min(map(abs, gains)) ** 2  # 60 dB below the weaker sender
        _, _, bit_errors = try_frames(physical, physical.format, rng, 100, noise_power, gains).T
        if bit_errors.any():
            raise Unfit(
                "modulation",
                f'has too high an order for superposed frames at "{step.station}", which fail even '
                "without noise. Use a lower code rate, qpsk or link_adaptation.",
            )


def _check_detection(protocol: Protocol) -> None:
    """Refuse keys that need error detection if the code has none. For a default, only warn."""
    if protocol.physical.code.detects_errors:
        return
    traffic, given = protocol.traffic, protocol.settings.model_fields_set
    arrays = any(len(members) > 1 for members in protocol.network.stations.values())
    # `on_failure` matters only at relays without queues. With `hop_by_hop`, all relays have one.
    relays = protocol.verification.relays and not (traffic and protocol.hop_by_hop)
    needs = {
        "traffic.retries": traffic and traffic.retries,
        "protocol.on_failure": relays and protocol.on_failure != "forward",
        "protocol.selection": arrays and protocol.settings.selection == "decoded",
    }
    problem = (
        "needs a node to know that it failed, and with neither CRC nor parity checks it cannot. "
        "Add code.crc: 16."
    )
    for key, needed in needs.items():
        if not needed:
            continue
        # `given` has the keys that the user wrote. Retries are never on by default.
        if key == "traffic.retries" or key.removeprefix("protocol.") in given:
            raise BadKey(key, problem)
        warnings.warn(f"{key} has no effect: it {problem}", InputWarning, stacklevel=2)


class Simulation(Experiment):
    """The simulation of a plan whose sources always have a packet.

    A replica is one independent run of the network. Each replica warms up, and then counts `cycles`
    cycles. Many replicas run at once, as rows of the same arrays.
    """

    def __init__(
        self,
        protocol: Protocol,
        tables: OutcomeTables | None = None,
        cycles: int | None = None,
        importance: bool = False,
    ) -> None:
        self.protocol, self.tables, self._importance = protocol, tables, importance
        self.source = "table" if tables else "bits"  # for the column `source` of results.csv
        warm_up = protocol.verification.warm_up
        # A large network gets shorter replicas, so that one batch does not far exceed the stop
        # limits. `lags` has one entry for each flow and destination.
        # `enough` caps the counted cycles. At twice the warm-up, two thirds of a run still count.
        enough = max(2 * warm_up, _PACKETS_PER_REPLICA // len(protocol.verification.lags))
        if protocol.airtime:  # set under link adaptation, whose throughput needs few packets
            enough = 2 * warm_up
        self._rounds = protocol.plan.packets if protocol.plan.sub_flows else 1
        """The mean packets of a flow in one cycle, if the planner chose that number, or else 1."""
        if self._rounds > 1:
            # A few packets have a far longer lag than the rest. The pipeline is all but full after
            # the mean lag, and the slowest packets must then cross it.
            lags = protocol.verification.lags.values()
            warm_up = max(lags) + math.ceil(fmean(lags))
            enough = min(enough, _PACKETS_PER_LONG_REPLICA // len(lags))
        cycles = cycles or max(1, min(_CYCLES_PER_WARM_UP * warm_up, enough))
        self.cycles = range(warm_up, warm_up + cycles)
        """The cycles of each replica that are counted."""
        self._size_batches()

    def _size_batches(self) -> None:
        """Choose how many replicas run at once, and how many make the first and largest batch.

        The choice rests on three estimates for one replica, all in samples: its longest reception,
        what it has in memory at one time, and what it receives over its whole run.
        """
        protocol, warm_up = self.protocol, self.cycles.start
        network, physical = protocol.network, protocol.physical
        antennas = max(map(network.antennas, network.stations))
        longest = max(physical.code.n, *protocol.compiled_plan.radio_symbols) * antennas
        steps = sum(map(len, protocol.compiled_plan.steps.values())) + len(protocol.plan.crossings)
        # Each step of the plan holds a frame, and the packets that are under way add a rough share.
        in_memory = longest * (steps + warm_up * len(network.flows) // 8)
        if physical.fading.ofdm or physical.fading.coherence == "symbol":  # a gain for each sample
            in_memory += longest * 4 * network.graph.number_of_edges()
        receptions_per_cycle = max(len(protocol.plan.receives()), 1)
        received = longest * self.cycles.stop * receptions_per_cycle

        fit_in_cache = max(16, _CACHED_SAMPLES // longest)
        self._at_once = max(1, min(fit_in_cache, _HELD_SAMPLES // in_memory))

        rounds = self._rounds * len(self.cycles)  # the packets of a flow that a replica counts
        fewest_replicas = _FEWEST_REPLICAS // 2 if self._rounds > 1 else _FEWEST_REPLICAS
        fewest = max(fewest_replicas, _FEWEST_CYCLES // rounds)
        # A batch may be up to 8 times its usual size, if that makes its receptions worthwhile.
        wide_enough = min(_WORTHWHILE_SAMPLES // longest, 8 * _BATCH_SAMPLES // received)
        replicas = max(_BATCH_SAMPLES // received, wide_enough)
        power_of_two = (1 << replicas.bit_length()) // 2  # `replicas`, rounded down
        self.largest_batch = max(fewest, power_of_two)
        self.first_batch = min(self.largest_batch, max(fewest, 32 // rounds))

    def prepare(self) -> None:
        """Compile what the experiment needs, before any batch is timed."""
        # Three cycles call every kernel, including those for superposed frames.
        self._play(10.0, 1, np.random.default_rng(0), range(3))

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Simulate one batch of `replicas` at this Es/N0, and return the sum of their counts."""
        counts = Counts()
        for start in range(0, replicas, self._at_once):
            end = min(start + self._at_once, replicas)
            with doing(f"replicas {start + 1} to {end} of {replicas}"):
                counts.add(self._play(esn0_db, end - start, rng, self.cycles))
        return counts

    def longest_burst(self, counts: Counts, scope: str) -> float:
        """Return the most packets of `scope` that one failure can cost."""
        protocol = self.protocol
        # One fade may last several cycles. `starts[-1]` is the length of a cycle, in symbols.
        cycles = protocol.physical.cycles_in_fade(protocol.compiled_plan.starts[-1])
        return protocol.longest_burst(scope) * cycles

    def allowed_per(self, counts: Counts, scope: str) -> float | None:
        """Return the packet error rate that link adaptation allows in `scope`, or None."""
        allowed = self._allowed
        return counts.over_flows(allowed) if scope == "total" else allowed.get(scope)

    @cached_property
    def _allowed(self) -> dict[str, float]:
        return self.protocol.allowed_per()

    def caveat(self, counts: Counts, scope: str) -> str | None:
        """Return the warning for the result row of `scope`, or None."""
        return self.protocol.caveat(scope)

    def trace(self, esn0_db: float, rng: np.random.Generator, trace: Trace) -> None:
        """Run one replica until its first packets have arrived, and pass each event to `trace`."""
        self._play(esn0_db, 1, rng, range(self.cycles.start + 3), trace)

    def _play(
        self,
        esn0_db: float,
        replicas: int,
        rng: np.random.Generator,
        cycles: range,
        trace: Trace | None = None,
    ) -> Counts:
        """Run `replicas` replicas at once up to the end of `cycles`, and count those cycles."""
        protocol, symbols = self.protocol, self.protocol.compiled_plan.slot_symbols
        timing = protocol.coherence_slots, max(protocol.compiled_plan.radio_symbols)
        medium = Medium(protocol.network, protocol.physical, esn0_db, replicas, rng, *timing)
        sources = Sources(medium, protocol.compiled_plan)
        lookups = Lookups(self.tables, medium.noise_power, rng) if self.tables else None
        runner = CycleRunner(sources, protocol.process, lookups, trace)
        # A packet is delivered up to `lag` cycles after it is sent. So the first `early` cycles of
        # the warm-up end before any counted packet is sent.
        lag = max(protocol.verification.lags.values())
        early = max(cycles.start - lag, 0)

        def play(count: int) -> None:
            with doing(lambda: f"{runner.cycles_so_far / cycles.stop:.0%} of the cycles"):
                runner.play(count)

        play(early)
        if self._importance:  # bias only the cycles in which the counted packets travel
            network, physical = protocol.network, protocol.physical
            # A protocol with its own process may use links that its plan does not show.
            off_plan = not protocol.capabilities.follows_plan
            causes = FailureCauses(
                network, physical, protocol.plan, medium.noise_power, off_plan=off_plan
            )
            # `rounds` is the number of fading blocks in one cycle.
            medium.sampler = ImportanceSampler(
                network, physical, causes, (lag + 1) * protocol.frames_per_hop, replicas
            )
        play(cycles.start - early)
        sources.scorer.restart()
        if lookups:
            lookups.restart()
        play(len(cycles))
        if medium.sampler:
            counts = sources.scorer.weighted(sum(symbols), medium.sampler.weights)
        else:
            counts = sources.scorer.counts(len(cycles) * sum(symbols), len(cycles))
        counts.ratios["total", "slots"] = Ratio.of(len(symbols), 1)
        counts.ratios["total", "symbols"] = Ratio.of(sum(symbols), 1)
        if lookups:
            lookups.add_uncertainty(counts, protocol.longest_burst("total"))
        return counts
