"""Try before trusting: predictions propose formats, and real frames decide whether they stand.

Where a decoding fails its trial, `Airtime` learns that it needs more symbols, and the plan is made
again. The planner may then lengthen the slot, change the modulation, or find another way.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeVar

from netsim.link.format import Format
from netsim.link.prediction.length_table import Lengths
from netsim.plan.decoding import Decoding, SignalPath, TrialLink, TrialReception
from netsim.plan.steps import Listen, Receive, Send, Slot
from netsim.planner.formats.airtime import HARMLESS, Airtime
from netsim.planner.formats.soft_paths import Copy, decodings
from netsim.planner.hops import TransmissionGroup
from netsim.topology.network import Network

Result = TypeVar("Result")

_GROWTH = 1.3  # of the step, with each further failure
_ROUNDS = 60  # after which the plan stands, and its rows say whether it misses the target
_ROOMY = 1.25  # times the symbols that a decoding is predicted to need


def tried(
    airtime: Airtime, make: Callable[[], Result], slots_of: Callable[[Result], Sequence[Slot]]
) -> Result:
    """Call `make` until every decoding in the slots of its result passes its trial.

    Each failure rules out the format that failed, in steps that grow, so few rounds are needed.
    """
    steps: dict[object, float] = {}
    result = make()
    for _ in range(_ROUNDS if airtime.per_test else 0):
        if not _corrected(airtime, slots_of(result), steps):
            break
        result = make()
    return result


def tried_lengths(airtime: Airtime, receive: Receive, on_air: Sequence[str]) -> Lengths:
    """Return the symbols that a reception needs in each modulation, in a slot that no plan holds.

    Queues make too many such slots to try each. So the reception is tried once with its strongest
    interferer, and the correction applies with the others too. It depends on no earlier call, which
    keeps counts the same on any number of workers.
    """
    heard = airtime.network.heard_at(receive.station)
    interferers = [each for each in on_air if each in heard and each not in receive.senders]
    strongest = sorted(interferers, key=lambda each: (heard[each].strongest, each))[-1:]
    if (key := (receive.station, receive.senders, *strongest)) not in airtime.tried_alone:
        alone = airtime.tried_alone[key] = airtime.uncorrected()
        burst = TransmissionGroup(
            [Send(each, ()) for each in (*receive.senders, *strongest)], [receive]
        )

        def slots() -> list[Slot]:
            return [alone.formatted([burst])] if alone.need(burst) < math.inf else []

        tried(alone, slots, list)
    return airtime.tried_alone[key].lengths([receive], on_air)


def _corrected(airtime: Airtime, slots: Sequence[Slot], steps: dict[object, float]) -> bool:
    """Try every decoding, correct `airtime` for those that fail, and return whether any did.

    `steps` holds the share by which each decoding that has failed was last lengthened.
    """
    test, rates, failed = airtime.per_test, airtime.rates, set()
    assert test is not None
    groups = [TransmissionGroup(list(slot.sends), list(slot.receives)) for slot in slots]
    network = airtime.network.only({station for burst in groups for station in burst.stations})
    for heard, is_soft in _all_decodings(groups):
        receptions = [receive for copy in heard for _, receive in copy.path]
        # The first copy is the hop's own. Another that crosses a lossy link may never come.
        copies = [heard[0], *(copy for copy in heard[1:] if _is_sure(copy, network))]
        decoding = _Cutter(network, groups, airtime.noise_power).decoding(copies)
        key = tuple((receive.station, receive.senders) for receive in receptions)
        if key in failed or not test.is_needed(decoding):
            continue
        # Of several copies, the last to be encoded makes up what the others lack.
        last = max(range(len(copies)), key=lambda index: copies[index].origin)
        format, on_air = decoding.paths[last].format, groups[copies[last].origin].senders
        symbols = rates.physical.symbols(format)
        needed: float = symbols
        if not is_soft:
            lengths = airtime.lengths(receptions, on_air)
            needed = min(lengths[rates.modulations.index(format.modulation)], symbols)
        if shortfall := test.shortfall(decoding, key in steps, symbols > _ROOMY * needed):
            failed.add(key)
            steps[key] = max(_GROWTH * steps.get(key, 0), shortfall)
            longer = symbols * (1 + steps[key]) + 1
            if is_soft:
                airtime.raise_floor(receptions, format.modulation, longer)
            else:
                airtime.stretch(receptions[0], on_air, format.modulation, longer / needed)
    return bool(failed)


def _is_sure(copy: Copy, network: Network) -> bool:
    links = [(sender, step.station) for _, step in copy.path for sender in step.senders]
    return all(network.delivery(*link) == 1 for link in links)


def _all_decodings(groups: Sequence[TransmissionGroup]) -> Iterator[tuple[list[Copy], bool]]:
    """Yield the copies in each decoding, and whether they are soft values that were kept."""
    soft = decodings(groups)
    yield from ((copies, True) for copies in soft)
    amplified = {copies[0].path[-1] for copies in soft}
    for index, burst in enumerate(groups):
        for receive in burst.receives:
            if not isinstance(receive, Listen) and (index, receive) not in amplified:
                yield [Copy(((index, receive),))], False


class _Cutter:
    """Cuts one decoding out of a plan: it numbers the stations, and collects their links."""

    def __init__(
        self, network: Network, groups: Sequence[TransmissionGroup], noise_power: float
    ) -> None:
        self._network, self._bursts, self._noise_power = network, groups, noise_power
        self._numbers: dict[str, int] = {}
        self._links: dict[TrialLink, None] = {}

    def decoding(self, copies: Sequence[Copy]) -> Decoding:
        paths, nodes = tuple(map(self._path, copies)), self._network.graph.nodes
        members = (self._network.stations[station] for station in self._numbers)
        antennas = tuple(tuple(int(nodes[node]["antennas"]) for node in each) for each in members)
        return Decoding(paths, antennas, tuple(self._links))

    def _path(self, copy: Copy) -> SignalPath:
        receptions = tuple(self._reception(*step) for step in copy.path)
        format = self._format(copy.origin, copy.path[0][1].senders[0])
        return SignalPath(format, receptions, self._numbers.get(copy.cancelled or ""))

    def _reception(self, index: int, receive: Receive) -> TrialReception:
        listener, heard = receive.station, self._network.heard_at(receive.station)
        senders = tuple(self._link(sender, listener) for sender in receive.senders)
        interferers = tuple(
            (self._link(each, listener), self._format(index, each))
            for each in self._bursts[index].senders
            if each in heard and each not in receive.senders
            if heard[each].strongest > HARMLESS * self._noise_power
        )
        return TrialReception(self._numbers[listener], senders, interferers)

    def _format(self, index: int, station: str) -> Format:
        format = next(send.format for send in self._bursts[index].sends if send.station == station)
        assert format is not None
        return format

    def _link(self, sender: str, listener: str) -> int:
        """Note the links from one station to another, and return the sender's number."""
        network, numbers = self._network, self._numbers
        ends = [
            [
                ((numbers.setdefault(station, len(numbers)), member), node)
                for member, node in enumerate(network.stations[station])
            ]
            for station in (sender, listener)
        ]
        for (start, a), (end, b) in product(*ends):
            if network.graph.has_edge(a, b):
                snr_db = round(10 * math.log10(network.power(a, b) / self._noise_power), 3)
                self._links[TrialLink(start, end, snr_db, network.graph[a][b]["phase_deg"])] = None
        return numbers[sender]
