"""`method: simulate`: every station runs its protocol's process on the one medium."""

import warnings

import numpy as np

from netsim.campaign.counts import Counts
from netsim.campaign.point import Experiment
from netsim.engine.medium import Medium
from netsim.engine.node import Node, Process, Trace
from netsim.engine.radio import Radio
from netsim.engine.scorer import Scorer
from netsim.engine.table_radio import TableRadio
from netsim.errors import BadKey, InputWarning
from netsim.link.tables import Tables
from netsim.methods.table_coverage import tables_for
from netsim.protocols.protocol import Protocol
from netsim.study.model import Model

_CYCLES_A_WARM_UP = 8
_PACKETS_A_REPLICA = 1000
_CACHED_SAMPLES = 2**18  # a reception of this size stays in the processor's cache
_HELD_SAMPLES = 2**24  # in all registers, frames and fading together
_BATCH_SAMPLES = 2**23  # a second or less of decoding
_FEWEST_REPLICAS = 8  # for an interval from their spread


def simulate(model: Model) -> Experiment:
    model.protocol.check_receivers()
    _check_detection(model)
    tables = tables_for(model) if model.scenario.link_model == "table" else None
    if model.scenario.traffic is not None:
        from netsim.traffic.experiment import QueuedSimulation

        return QueuedSimulation(model, tables)
    return Simulation(model.protocol, tables)


def _check_detection(model: Model) -> None:
    if model.physical.code.detects_errors:
        return
    scenario = model.scenario
    given, relays = scenario.protocol.model_fields_set, model.protocol.rehearsal.relays
    arrays = any(len(members) > 1 for members in model.protocol.network.stations.values())
    needs = {
        "traffic.retries": scenario.traffic and scenario.traffic.retries,
        "protocol.on_failure": not scenario.traffic and relays and scenario.silent_on_failure,
        "protocol.selection": arrays and scenario.protocol.selection == "decoded",
    }
    problem = (
        "needs a node to know that it failed, and with neither CRC nor parity checks it cannot. "
        "Add code.crc: 16."
    )
    for key in (key for key, needed in needs.items() if needed):
        if key == "traffic.retries" or key.partition(".")[2] in given:
            raise BadKey(key, problem)
        warnings.warn(f"{key} has no effect: it {problem}", InputWarning, stacklevel=2)


class Simulation(Experiment):
    """Each replica warms up, and then counts `cycles` cycles with its sources still sending."""

    def __init__(
        self, protocol: Protocol, tables: Tables | None = None, cycles: int | None = None
    ) -> None:
        self.protocol, self.tables = protocol, tables
        self.source = "table" if tables else "bits"
        warm_up = protocol.rehearsal.warm_up
        # A large network's replicas are kept shorter, so that a batch does not dwarf the limits.
        enough = max(2 * warm_up, _PACKETS_A_REPLICA // len(protocol.rehearsal.lags))
        cycles = cycles or max(1, min(_CYCLES_A_WARM_UP * warm_up, enough))
        self.cycles = range(warm_up, warm_up + cycles)

        network, physical = protocol.network, protocol.physical
        antennas = max(map(network.antennas, network.stations))
        samples = physical.code.n * antennas
        steps = sum(map(len, protocol.steps.values()))
        moving = physical.fading.ofdm or physical.fading.coherence == "symbol"
        held = samples * (steps + warm_up * len(network.flows) // 8)
        held += samples * 4 * network.graph.number_of_edges() if moving else 0
        self._at_once = max(1, min(max(16, _CACHED_SAMPLES // samples), _HELD_SAMPLES // held))
        work = samples * self.cycles.stop * sum(len(slot.receives) for slot in protocol.plan.slots)
        self.largest_batch = max(_FEWEST_REPLICAS, 1 << (_BATCH_SAMPLES // work).bit_length() >> 1)
        self.first_batch = min(self.largest_batch, max(_FEWEST_REPLICAS, 32 // len(self.cycles)))

    def prepare(self) -> None:
        # A few cycles reach every kernel, those for superposed frames too.
        self._play(10.0, 1, np.random.default_rng(0), range(min(3, self.cycles.stop)), count=False)

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        counts = Counts()
        for start in range(0, replicas, self._at_once):
            counts.add(self._play(esn0_db, min(self._at_once, replicas - start), rng, self.cycles))
        return counts

    def trace(self, esn0_db: float, rng: np.random.Generator, trace: Trace) -> None:
        """Play one replica until its first packets have arrived, and tell `trace` each event."""
        self._play(esn0_db, 1, rng, range(self.cycles.start + 3), count=False, trace=trace)

    def _play(
        self,
        esn0_db: float,
        replicas: int,
        rng: np.random.Generator,
        cycles: range,
        count: bool = True,
        trace: Trace | None = None,
    ) -> Counts:
        protocol = self.protocol
        symbols = protocol.slot_symbols
        slots = len(symbols)
        medium = Medium(
            protocol.network, protocol.physical, esn0_db, replicas, rng, slots, max(symbols)
        )
        env, scorer = medium.env, Scorer(medium, protocol.rehearsal, cycles if count else range(0))
        for station in protocol.steps:
            radio = (
                TableRadio(station, medium, self.tables) if self.tables else Radio(station, medium)
            )
            env.process(protocol.process(Node(radio, scorer, slots, trace)))

        def close_cycles() -> Process:
            yield env.timeout(0.5)  # after all that happens as a cycle ends
            for cycle in range(cycles.stop):
                yield env.timeout(slots)
                scorer.close(cycle)

        env.run(env.process(close_cycles()))
        return scorer.counts(slots, sum(symbols))
