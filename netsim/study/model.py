"""The model of one curve: the network, physical layer and protocols that its scenario describes.

A curve is one variant of a scenario, and a point is that curve at one signal-to-noise ratio (SNR).
A plan is a protocol's periodic schedule of slots, and a station is a node or an array of nodes.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

from netsim.campaign.point import Experiment, RealUnits
from netsim.errors import BadKey
from netsim.link.adaptive import AdaptivePhysicalLayer
from netsim.link.channel import checked_pilots, doppler_of, fading_of
from netsim.link.codes import CODES
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import GAUSSIAN
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.methods import METHODS
from netsim.methods.setup import MethodSetup
from netsim.methods.unserved import PartlyServed
from netsim.planner.searches import Searches
from netsim.protocols import PROTOCOLS
from netsim.protocols.protocol import Protocol
from netsim.scenario.schema import MODULATIONS
from netsim.study.array_sizes import with_best_members
from netsim.study.fingerprint import fingerprint
from netsim.study.key import curve_key
from netsim.study.route_choice import RouteChoice
from netsim.study.scenario import Scenario
from netsim.topology.build import build_network
from netsim.topology.members import with_ranked_members
from netsim.topology.network import Network
from phy.channel.alignment import AlignmentError
from phy.codes.code import Code
from phy.modem.constellation import Modulation
from phy.modem.modulation import BITS_PER_SYMBOL, Waveform
from phy.receivers import RECEIVERS


class Model:
    """Builds the parts of one curve, and hands each part the sections of the scenario that it
    reads.

    The network is built at once. The physical layer and each point's protocol are built when first
    needed.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        # `located` resolves a section's `path` against the scenario's folder.
        topology, code = scenario.located(scenario.topology), scenario.located(scenario.code)
        if topology.seed is None:
            topology = topology.model_copy(update={"seed": scenario.seed})
        network = build_network(topology, scenario.flows, scenario.channel, scenario.radio)
        fades = scenario.channel.fading != "none" or bool(scenario.channel.ofdm)
        # The nodes of each array are put in order of their gains, best first.
        self.network = with_ranked_members(network, scenario.protocol.selection, fades)
        self.code = CODES[code.kind](code, scenario.decoder, bool(scenario.link_adaptation))
        self.method = METHODS[scenario.method]
        self._protocols: dict[float, Protocol] = {}
        self.searches: dict[float, Searches] = {}
        """Under link adaptation, the results of the planner's searches at each Es/N0 in dB. They
        may come from a worker or from the output folder, and are then reused in place of a
        search."""

    def forget_plans(self) -> None:
        """Drop all plans, and the results of the searches for them."""
        self._protocols, self.searches = {}, {}

    def with_traffic_of(self, scenario: Scenario) -> "Model":
        """Return the model of a `scenario` that differs only in its sources, queues or retries.

        It shares this one's network. Call this before any protocol is built.
        """
        other = copy(self)
        other.scenario, other._protocols = scenario, {}
        return other

    @cached_property
    def physical(self) -> PhysicalLayer:
        """The code, modulation, fading and receiver that all stations share."""
        scenario, settings = self.scenario, self.scenario.protocol
        alamouti, receiver = settings.space_time != "none", RECEIVERS[settings.receiver]()
        receiver.options = settings.options
        bits_per_symbol = BITS_PER_SYMBOL[scenario.modulation]
        code = self.code.build()
        code = code.resized(code.n, bits_per_symbol) if code.rate_compatible else code
        # A recipe is a text that identifies a part, for keys of caches. That of a user's own
        # receiver (`is_added`) includes its options, and a hash of its source code (`fingerprint`).
        receiver_options = settings.options if RECEIVERS.is_added(settings.receiver) else ""
        receiver_recipe = f"{settings.receiver} {fingerprint(type(receiver))} {receiver_options}"
        fading = fading_of(scenario.channel, alamouti, scenario.radio)
        radio, csma = scenario.radio, scenario.traffic and scenario.traffic.carrier_sensing
        versions = settings.redundancy_versions if settings.combining == "incremental" else None
        physical = PhysicalLayer(
            code,
            Waveform(cast(Modulation, scenario.modulation), alamouti),
            fading,
            receiver,
            precoded=settings.space_time == "alamouti_precoded",
            selection=settings.selection,
            recipes=(self._code_recipe(code), receiver_recipe),
            overhead=scenario.frame.overhead,
            pilots=checked_pilots(scenario.frame.pilots, fading),
            timing_offset=scenario.channel.timing_offset,
            frequency_offset=scenario.channel.frequency_offset,
            alignment_error=AlignmentError(**scenario.channel.alignment_error.model_dump()),
            redundancy_versions=versions or (),
            # Carrier sensing's time around each data frame, in symbols: µs times MHz.
            access_overhead=round(csma.exchange_us * radio.bandwidth_mhz) if csma and radio else 0,
            # The signal-to-interference-plus-noise ratio (SINR) that a control frame needs. The
            # last factor lets a frame pass whose ratio equals the threshold, despite rounding.
            control_sinr=10 ** (csma.control_sinr_db / 10) * (1 - 1e-6) if csma else 0.0,
        )
        # The scenario gives Doppler shifts and delays per slot of a nominal length, whatever the
        # plan's slots last. That length is k symbols under link adaptation, and else `time_unit`.
        slot_symbols = code.k if scenario.link_adaptation else physical.time_unit
        doppler = doppler_of(scenario.channel, fading, scenario.radio, slot_symbols)
        if doppler is None:
            return physical
        return replace(physical, doppler=doppler, csi_delay=settings.csi_delay * slot_symbols)

    def _code_recipe(self, code: Code) -> str:
        """Return a text that identifies the built `code` and its decoder, for keys of caches."""
        code_keys = self.scenario.code.model_dump(
            exclude={"path", "k", "n", "rate", "crc"}, exclude_defaults=True
        )
        as_built = {"k": code.k, "crc": code.crc, "iterations": self.code.iterations}
        decoder_keys = self.scenario.decoder.model_dump(
            exclude={"iterations"}, exclude_defaults=True
        )
        recipe = code_keys | as_built | decoder_keys
        if chosen := self.code.chosen_decoder():
            recipe["decoder"] = chosen
        return repr(recipe)

    @cached_property
    def rates(self) -> McsSelection | None:
        """Under link adaptation, the selection of the modulation and coding scheme. Otherwise
        None."""
        if (adaptation := self.scenario.link_adaptation) is None:
            return None
        modulations = [each for each in MODULATIONS if each in adaptation.modulations]
        if self.method.gaussian_codes:
            modulations = [GAUSSIAN]
        return McsSelection(self.physical, adaptation.per, modulations)

    @property
    def _slot_symbols(self) -> float:
        """The symbols in the nominal slot, the unit of loads and delays: k if rates adapt."""
        return self.physical.code.k if self.rates else self.physical.time_unit

    def units_at(self, esn0_db: float) -> RealUnits | None:
        """Return what converts a point's results into physical units, if the scenario has
        `radio`."""
        if (radio := self.scenario.radio) is None:
            return None
        return RealUnits(radio.power_at(esn0_db), radio.bandwidth_mhz, self._slot_symbols)

    @cached_property
    def _scenario_in_slots(self) -> Scenario:
        """The scenario, with any load in Mb/s converted into packets per slot."""
        traffic, radio, physical = self.scenario.traffic, self.scenario.radio, self.physical
        if not (traffic and traffic.load_mbps and radio):
            return self.scenario
        # The bit rate in Mb/s of one packet per slot.
        mbps = physical.code.payload_bits / self._slot_symbols * radio.bandwidth_mhz
        load = traffic.load_mbps / mbps
        if not 1e-5 <= load <= 100:
            problem = f"is {load:.3g} packets a slot. Use {1e-5 * mbps:.3g} to {100 * mbps:.3g}."
            raise BadKey("traffic.load_mbps", problem)
        return self.scenario.model_copy(
            update={"traffic": traffic.model_copy(update={"load": load})}
        )

    def protocol_at(self, esn0_db: float) -> Protocol:
        """Return a point's planned protocol. At a fixed rate, points with equal routes share
        one."""
        if esn0_db not in self._protocols:
            if self.rates:
                physical = AdaptivePhysicalLayer.at(self.rates, esn0_db)
                searches = self.searches.setdefault(esn0_db, Searches())
                # Replay any recorded results of searches from the first one on.
                searches.rewind()
                build = partial(self._build, physical, searches=searches)
                # Leave out the weak nodes of an array if that raises the throughput.
                self._protocols[esn0_db] = with_best_members(self.network, build)
            else:
                self._protocols[esn0_db] = self.route_choice.at(esn0_db).at_snr(esn0_db)
        return self._protocols[esn0_db]

    @cached_property
    def route_choice(self) -> RouteChoice:
        """The plans among which the points choose at a fixed rate."""
        return RouteChoice(self.network, partial(self._build, self.physical))

    def _build(
        self, physical: PhysicalLayer, network: Network, searches: Searches | None = None
    ) -> Protocol:
        """Return the scenario's protocol, planned for this physical layer and network."""
        scenario = self._scenario_in_slots
        # `variant_for` may pick a class that is special to the topology `multi_way`. With
        # `as_graph` that topology is treated like any other.
        as_graph = bool(scenario.traffic or self.rates)
        protocol_class = PROTOCOLS[scenario.protocol.kind].variant_for(network, as_graph)
        protocol = protocol_class(scenario, network, physical)
        protocol.searches = searches
        protocol.plan_cycle()
        return protocol

    @property
    def protocol(self) -> Protocol:
        """The protocol of the middle point, which stands for the curve in drawings and records."""
        return self.protocol_at(sorted(self.esn0_db)[len(self.esn0_db) // 2])

    def points_of(self, protocol: Protocol) -> list[float]:
        """Return the Es/N0 in dB of the curve's points that run this protocol, in rising order."""
        return sorted(each for each in self.esn0_db if self.protocol_at(each) is protocol)

    def label_at(self, label: str, protocol: Protocol) -> str:
        """Return the curve's label, followed by the range of SNRs or powers that run `protocol`.

        The range is left out if the rate is fixed and all points share one plan.
        """
        points = self.points_of(protocol)
        if not self.rates and len(points) == len(self.esn0_db):
            return label
        radio = self.scenario.radio
        ends = (radio.power_at(each) if radio else each for each in (points[0], points[-1]))
        span = " to ".join(dict.fromkeys(f"{end:g}" for end in ends))
        return f"{label} at " + (f"{span} dBm" if radio else f"Es/N0 {span} dB")

    def setup(self, protocol: Protocol) -> MethodSetup:
        """Return what the scenario's method needs in order to measure `protocol`."""
        scenario, keys = self.scenario, self.method.keys
        return MethodSetup(
            name=scenario.method,
            protocol=protocol,
            code=self.code,
            seed=scenario.seed,
            tables=scenario.link_model == "table",
            importance=scenario.sampling == "importance",
            keys=keys(**scenario.model_dump(include=set(keys.model_fields))),
        )

    def optimality_gap(self, protocol: Protocol) -> float | None:
        """Return the most that another plan could gain, as a fraction, or None if that is unknown.

        With ideal (Gaussian) codes, the gap is that of the planner's linear program. Otherwise it
        is that of the plan, which is rounded to whole packets.
        """
        if not (protocol.optimum and protocol.scheduled and self.method.measures_delivery):
            return None
        return protocol.optimum.gap if self.method.gaussian_codes else protocol.optimum.plan_gap

    def experiment(self, protocol: Protocol) -> Experiment:
        """Return the experiment that measures `protocol` with the scenario's method.

        `PartlyServed` reports no throughput for the `unserved` flows, which no modulation and code
        rate can carry.
        """
        if not protocol.plan.slots:
            return PartlyServed(None, protocol.unserved)
        experiment = self.method.experiment(self.setup(protocol))
        return PartlyServed(experiment, protocol.unserved) if protocol.unserved else experiment

    @property
    def eb_over_es_db(self) -> float:
        """The difference Eb/N0 − Es/N0 in dB. It is NaN under link adaptation, where the rate
        varies."""
        if self.scenario.link_adaptation:
            return math.nan
        code = self.physical.code
        return -10 * math.log10(code.k / code.n * self.physical.waveform.bits_per_symbol)

    @property
    def esn0_db(self) -> list[float]:
        """The Es/N0 in dB of each of the curve's points, whatever unit the scenario gave them
        in."""
        unit, values = self.scenario.axis
        if radio := self.scenario.radio:
            return [radio.esn0_db(power_dbm) for power_dbm in values]
        # How far each unit lies above Es/N0, in dB. The noise variance per dimension is σ² = N0/2.
        offsets = {"esn0_db": 0, "ebn0_db": self.eb_over_es_db, "inv_sigma2_db": 10 * math.log10(2)}
        return [value - offsets[unit] for value in values]

    def resolved(self) -> dict[str, Any]:
        """Return the scenario with every default filled in, and with the code as it was built."""
        scenario, code = self.scenario, self.physical.code
        tree = scenario.model_dump(by_alias=True, exclude_none=True, exclude={"compare", "sweep"})
        tree["code"] |= {"k": code.k, "n": code.n, "crc": code.crc}
        tree["channel"]["fading"] = self.physical.fading.kind
        tree["decoder"]["iterations"] = self.code.iterations
        if self.code.chosen_decoder():  # any of the other keys would name another decoder
            tree["decoder"] = scenario.decoder.model_dump(include={"outer_iterations"})
        tree["protocol"]["on_failure"] = self.protocol.on_failure
        if self.protocol.may_use_lattice and scenario.protocol.receiver != "lattice":
            del tree["protocol"]["receiver"]  # to name one would take the planner's choice away
        return tree

    def describe_code(self) -> Iterator[str]:
        """Yield the lines that `netsim show` prints about the code."""
        scenario, code = self.scenario, self.physical.code
        crc = f" with a CRC of {code.crc}" if code.crc else ""
        sizes = f"n = {code.n}, k = {code.k}{crc}, rate {code.k / code.n:.4g}"
        if self.rates:
            sizes = f"k = {code.k}{crc}, in the format that each slot needs"
        yield f"Code: {scenario.code.kind}, {sizes}"
        if (matrix := code.matrix) is not None:
            # The parity-check matrix is stored sparsely, with one entry of `variables` for each 1.
            ones = len(matrix.variables)
            yield f"  matrix: {matrix.checks} rows, {matrix.columns} columns, {ones} ones"
        if blocks := self.code.describe_blocks():
            yield f"  code blocks: {blocks}"
        if decoder := self.code.describe_decoder():
            yield f"  decoder: {decoder}"
        if not self.rates:
            yield f"  a frame: {self.physical.frame_symbols} {scenario.modulation.upper()} symbols"

    def key(self, protocol: Protocol) -> str:
        """Return the hash under which the counts of the points that run `protocol` are stored."""
        return curve_key(self._scenario_in_slots, protocol)
