"""Trials of formats: a prediction only proposes a format, and real frames decide whether it stands.

A format is a modulation and coding scheme (MCS), which fixes the length of a frame. A transmission
group is a set of frames that are sent in the same slot.

Where a decoding fails its trial, `Airtime` learns that it needs more symbols, and the plan is made
again. The planner may then lengthen the slot, change the modulation, or find another way.

`Airtime` predicts the symbols that each reception needs. A decoding is one run of a decoder, on one
frame or on several copies of a packet. Soft values are received samples that are kept undecoded. A
station is a node, or an array of nodes (its members) that act as one. Lattice frames are codewords
for compute-and-forward: two that are sent at once decode to their sum.

A copy (`SoftCopy`) is one frame of a packet as it reaches the decoder. The *own* copy comes over
the route's hop into that station, and any others were overheard from earlier hops. A copy has:
- `path`: the receptions that brought it, each as (index of its group, reception). There are several
  where relays amplify the frame. A reception has its listener, `station`, and its wanted `senders`.
- `origin`: the index of the group in which its frame was encoded, which is the first on the path.
- `cancelled`: the sender of a superposed frame that the decoder knows and subtracts, or None.

A `Listen` is a reception that keeps soft values. `on_air` lists all stations that send in a slot.
`heard_at(listener)[sender].strongest` is the mean power between two stations' best pair of members.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeVar

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.length_table import Lengths
from netsim.plan.decoding import Decoding, SignalPath, TrialLink, TrialReception
from netsim.plan.steps import Listen, Receive, Send, Slot
from netsim.planner.formats.airtime import NEGLIGIBLE_INR, Airtime
from netsim.planner.formats.lattice import LatticeFrames
from netsim.planner.formats.soft_paths import SoftCopy, soft_decodings
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.adaptive import slot_model_for
from netsim.topology.network import Network

Planned = TypeVar("Planned")

_STEP_GROWTH = 1.3  # with each further failure, a frame's relative lengthening grows by this factor
_MAX_ROUNDS = 60  # after which the plan stands, and its result rows say if it misses the target
_ROOMY = 1.25  # a frame this many times longer than predicted gets a shorter trial


def plan_with_trials(
    airtime: Airtime, make: Callable[[], Planned], slots_of: Callable[[Planned], Sequence[Slot]]
) -> Planned:
    """Call `make` until every decoding in its result passes its trial, and return that result.

    `make` plans with `airtime`, and `slots_of` extracts the slots from its result. Each failure
    corrects `airtime` so that the failed format is not proposed again. The corrections grow, so few
    rounds are needed.
    """
    lengthenings: dict[object, float] = {}
    planned = make()
    if not airtime.per_test:  # there is no way to send real frames, or the codes are ideal
        return planned
    for _ in range(_MAX_ROUNDS):
        if not _correct_failures(airtime, slots_of(planned), lengthenings):
            break
        planned = make()
    return planned


def tried_lengths(airtime: Airtime, receive: Receive, on_air: Sequence[str]) -> Lengths:
    """Return the symbols that a reception needs in each modulation, in a slot that is in no plan.

    Without a fixed schedule, the stations' queues decide who sends in each slot. There are then too
    many possible sets of senders to run a trial for each. So the reception is tried once with its
    strongest interferer, and that correction is applied whichever other stations are `on_air`. The
    result depends on no earlier call, so a simulation's results are the same on any number of
    worker processes.
    """
    return _tried_alone(airtime, [receive], on_air).lengths([receive], on_air)


def tried_lattice_frames(
    airtime: Airtime, receives: Sequence[Receive], on_air: Sequence[str]
) -> LatticeFrames | None:
    """Return the lattice frames for all receptions of one superposed pair, as `tried_lengths` does
    for ordinary frames. The result is None if no lattice frames serve them."""
    if not airtime.lattice_frames(receives, on_air):
        return None
    return _tried_alone(airtime, receives, on_air, lattice=True).lattice_frames(receives, on_air)


def _tried_alone(
    airtime: Airtime, receives: Sequence[Receive], on_air: Sequence[str], lattice: bool = False
) -> Airtime:
    """Return the `Airtime` that trials of `receives` leave, with the strongest interferer that the
    first of them meets. With `lattice`, the frames may be lattice frames."""
    senders = list(dict.fromkeys(sender for receive in receives for sender in receive.senders))
    heard = airtime.network.heard_at(receives[0].station)
    interferers = [each for each in on_air if each in heard and each not in senders]
    weakest_first = sorted(interferers, key=lambda each: (heard[each].strongest, each))
    strongest = weakest_first[-1:]  # a list of one, or empty without interferers
    key = (*((receive.station, receive.senders) for receive in receives), *strongest, lattice)
    # `tried_alone` caches the results, each of which starts from a copy without corrections.
    if key not in airtime.tried_alone:
        corrected = airtime.tried_alone[key] = airtime.uncorrected()
        model = slot_model_for(corrected)
        # The empty tuple names no packet: only who sends matters here.
        sends = [Send(each, ()) for each in (*senders, *strongest)]
        groups = [TransmissionGroup(sends, list(receives), may_use_lattice=lattice)]

        def slots() -> list[Slot]:
            return [model.formatted(groups)] if model.duration(groups) < math.inf else []

        plan_with_trials(corrected, slots, list)  # run only for the corrections that it leaves
    return airtime.tried_alone[key]


def lone_decoding(network: Network, slot: Slot, receive: Receive, noise_power: float) -> Decoding:
    """Return the decoding of one ordinary reception in `slot`, whose sends all have formats."""
    builder = _DecodingBuilder(network, [TransmissionGroup.of_slot(slot)], noise_power)
    return builder.build([SoftCopy(((0, receive),))])


def _correct_failures(
    airtime: Airtime, slots: Sequence[Slot], lengthenings: dict[object, float]
) -> bool:
    """Try every decoding, correct `airtime` for those that fail, and return whether any failed.

    `lengthenings` holds, for each decoding that has ever failed, the fraction by which its frame
    was last lengthened. It is updated in place.
    """
    # `test` sends the real frames, and `rates` holds the modulations and the physical layer.
    test, rates = airtime.per_test, airtime.rates
    failed = set()
    assert test is not None
    groups = [TransmissionGroup.of_slot(slot) for slot in slots]
    network = airtime.network.only({station for group in groups for station in group.stations})
    starts = _slot_starts(rates.physical, slots) if rates.physical.doppler else ()
    for (own, *overheard), is_soft in _all_decodings(groups):
        receptions = [receive for copy in (own, *overheard) for _, receive in copy.path]
        # An overheard copy that crosses a lossy link may never come, so the trial goes without it.
        copies = [own, *(copy for copy in overheard if copy.is_never_erased(network))]
        decoding = _DecodingBuilder(network, groups, airtime.noise_power, starts).build(copies)
        key = tuple((receive.station, receive.senders) for receive in receptions)
        # No trial is needed for a kind of decoding on which the predictions were calibrated.
        if key in failed or not test.is_needed(decoding):
            continue
        # Of several copies, the last to be encoded makes up what the others lack.
        last = max(range(len(copies)), key=lambda index: copies[index].origin)
        format = decoding.paths[last].format
        on_air = groups[copies[last].origin].senders
        symbols = rates.physical.symbols(format)
        predicted: float = symbols
        # An ordinary frame may be longer than predicted, to fill its slot.
        if not (is_soft or format.is_lattice):
            lengths = airtime.lengths(receptions, on_air)
            predicted = min(lengths[rates.modulations.index(format.modulation)], symbols)
        retried = key in lengthenings
        roomy = symbols > _ROOMY * predicted
        # 0 if the decoding passes, or else the fraction by which to lengthen its frame.
        shortfall = test.shortfall(decoding, retried, roomy)
        if shortfall:
            failed.add(key)
            lengthenings[key] = max(_STEP_GROWTH * lengthenings.get(key, 0), shortfall)
            longer = symbols * (1 + lengthenings[key]) + 1
            # `raise_floor` sets a least length in symbols for the last frame of a decoding of soft
            # values. `stretch` multiplies the predicted length of one reception by a factor.
            if is_soft:
                airtime.raise_floor(receptions, format.modulation, longer)
            elif format.is_lattice and airtime.lattice:
                airtime.lattice.stretch(receptions[0], longer / predicted)
            else:
                airtime.stretch(receptions[0], on_air, format.modulation, longer / predicted)
    return bool(failed)


def _slot_starts(physical: PhysicalLayer, slots: Sequence[Slot]) -> list[float]:
    """Return the time in symbols at which each slot starts, and then the length of the cycle."""
    starts = [0.0]
    for slot in slots:
        # A slot states its frames' length only where that is not its longest format's.
        symbols = slot.symbols or max((physical.symbols(s.format) for s in slot.sends), default=0)
        starts.append(starts[-1] + physical.slot_length(symbols, slot.receives))
    return starts


def _all_decodings(groups: Sequence[TransmissionGroup]) -> Iterator[tuple[list[SoftCopy], bool]]:
    """Yield the copies of each decoding, and whether it works on amplified or stored soft values.

    An ordinary reception is given as one copy with a path of one step.
    """
    soft = soft_decodings(groups)
    yield from ((copies, True) for copies in soft)
    # The last reception of each decoding's own copy, as (index of its group, reception).
    already_listed = {copies[0].path[-1] for copies in soft}
    for index, group in enumerate(groups):
        for receive in group.receives:
            if not isinstance(receive, Listen) and (index, receive) not in already_listed:
                yield [SoftCopy(((index, receive),))], False


class _DecodingBuilder:
    """Extracts one decoding from a plan, with the stations and links that take part in it.

    Stations are numbered as they appear, so decodings that differ only in names come out equal.
    Under a Doppler shift, `starts` has the time of each group and then the length of the cycle.
    """

    def __init__(
        self,
        network: Network,
        groups: Sequence[TransmissionGroup],
        noise_power: float,
        starts: Sequence[float] = (),
    ) -> None:
        self._network, self._groups, self._noise_power = network, groups, noise_power
        self._starts = starts
        self._numbers: dict[str, int] = {}
        self._links: dict[TrialLink, None] = {}  # an ordered set

    def build(self, copies: Sequence[SoftCopy]) -> Decoding:
        """Return the decoding that combines `copies`. Call this once for each builder."""
        paths = tuple(map(self._path, copies))  # this also numbers the stations and records links
        nodes = self._network.graph.nodes
        members = (self._network.stations[station] for station in self._numbers)
        antennas = tuple(tuple(int(nodes[node]["antennas"]) for node in each) for each in members)
        return Decoding(paths, antennas, tuple(self._links))

    def _path(self, copy: SoftCopy) -> SignalPath:
        """Return the format and the receptions of one copy, with stations given by number."""
        receptions = tuple(self._reception(index, receive) for index, receive in copy.path)
        if starts := self._starts:
            receptions = tuple(
                reception._replace(start=(starts[index] - starts[copy.origin]) % starts[-1])
                for reception, (index, _) in zip(receptions, copy.path, strict=True)
            )
        _, first = copy.path[0]
        cancelled = self._numbers.get(copy.cancelled) if copy.cancelled else None
        format = self._format(copy.origin, first.senders[0]).at_full_power
        return SignalPath(format, receptions, cancelled)

    def _reception(self, index: int, receive: Receive) -> TrialReception:
        """Return a reception of group number `index`, with the interferers that matter to it."""
        listener, heard = receive.station, self._network.heard_at(receive.station)
        senders = tuple(self._add_links(index, sender, listener) for sender in receive.senders)
        interferers = tuple(
            (self._add_links(index, each, listener), self._format(index, each).at_full_power)
            for each in self._groups[index].senders
            if each in heard and each not in receive.senders
            if heard[each].strongest > NEGLIGIBLE_INR * self._noise_power
        )
        return TrialReception(self._numbers[listener], senders, interferers)

    def _format(self, index: int, station: str) -> Format:
        """Return the format in which `station` sends in group number `index`."""
        format = next(send.format for send in self._groups[index].sends if send.station == station)
        assert format is not None
        return format

    def _add_links(self, index: int, sender: str, listener: str) -> int:
        """Record the links between the members of two stations, and return the sender's number.

        Their SNRs include the sender's back-off in group number `index`.
        """
        network, numbers = self._network, self._numbers
        # A back-off leaves `power_share` of the sender's full power, which is like more noise.
        noise_power = self._noise_power / self._format(index, sender).power_share
        for station in (sender, listener):
            numbers.setdefault(station, len(numbers))
        pairs = product(enumerate(network.stations[sender]), enumerate(network.stations[listener]))
        for (sending, a), (listening, b) in pairs:
            if network.graph.has_edge(a, b):
                ends = (numbers[sender], sending), (numbers[listener], listening)
                snr_db = round(10 * math.log10(network.power(a, b) / noise_power), 3)
                self._links[TrialLink(*ends, snr_db, network.graph[a][b]["phase_deg"])] = None
        return numbers[sender]
