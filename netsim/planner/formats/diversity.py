"""The selection diversity of virtual antenna arrays, as each reception's fading distribution.

The planner predicts frame lengths and interference margins from that distribution. A station is a
node, or an array of nodes that act as one.

The rule of selection takes a member that `decoded`, the one with the `strongest` incoming channel,
always the `first`, or (`max_min`) the one whose weaker link, incoming or outgoing, is strongest.
`network.reach` is a link's mean power gain. A plan is the repeating schedule of one cycle of slots.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from netsim.link.physical import PhysicalLayer
from netsim.plan.steps import Plan
from netsim.planner.hops import Hop
from netsim.topology.network import Network
from phy.channel.fading import Fading

_MAX_COUNTED = 8  # members, or links that a member serves: more change little, and are slow to draw
_STEP_DB = 3  # to which power ratios are rounded down, so that similar receptions share one law


class SelectionDiversity:
    """A cautious estimate of what relay selection (`protocol.selection`) gains on a plan's links.

    An array is a station with several members, of which one is selected to send. A link into an
    array gains from the selection under every rule but `first`. A link out of it gains only under
    `max_min`, since the other rules look only at what the members received. The more links the one
    member has to serve, the less each of them gains. So it is too with the age of the gains on
    which the selection acts, `protocol.csi_delay`.
    """

    def __init__(
        self,
        network: Network,
        physical: PhysicalLayer,
        frames: Iterable[tuple[str, Sequence[str]]],
        coded: bool,
    ) -> None:
        """`frames` gives the sender and the listeners of each frame of a cycle.

        If packets may be `coded` together, one member may need every frame that its array receives,
        or as many as the station before it receives.
        """
        self._fading, self._rule = physical.fading, physical.selection
        self._csi_correlation = physical.csi_correlation
        self.network, self.coded = network, coded
        self.frames = tuple((sender, tuple(listeners)) for sender, listeners in frames)
        self._laws: dict[tuple[str, tuple[str, ...], bool], Fading] = {}
        # For each station: the frames that it gets from each sender, and its own frames' listeners.
        self._incoming: dict[str, Counter[str]] = defaultdict(Counter)
        self._outgoing: dict[str, list[Sequence[str]]] = defaultdict(list)
        for sender, listeners in self.frames:
            self._outgoing[sender].append(listeners)
            for listener in listeners:
                self._incoming[listener][sender] += 1

    @classmethod
    def along(
        cls, network: Network, physical: PhysicalLayer, hops: Iterable[Hop], coded: bool
    ) -> "SelectionDiversity":
        """Return the diversity on routes with these hops, before there is a plan."""
        return cls(network, physical, ((hop.sender, hop.listeners) for hop in hops), coded)

    @classmethod
    def of_plan(cls, network: Network, physical: PhysicalLayer, plan: Plan) -> "SelectionDiversity":
        """Return the diversity in a finished plan."""
        frames = [
            (send.station, [step.station for step in slot.receives if send.station in step.senders])
            for slot in plan.slots
            for send in slot.sends
            if send.xor  # a retry frame only repeats one of the others
        ]
        # A send's `xor` names the packets in its frame. A reception's `then` lists the operations
        # that follow it, such as undoing an XOR.
        sends_xor = any(len(send.xor) > 1 for slot in plan.slots for send in slot.sends)
        coded = sends_xor or any(step.then or len(step.senders) > 1 for step in plan.receives())
        return cls(network, physical, frames, coded)

    def fading(self, listener: str, senders: tuple[str, ...], amplified: bool = False) -> Fading:
        """Return the distribution (law) of a wanted sender's gain between the selected members.

        If the reception is `amplified`, no member decodes it, so the strongest one is selected.
        """
        if (key := (listener, senders, amplified)) not in self._laws:
            self._laws[key] = self._find_law(*key)
        return self._laws[key]

    def _find_law(self, listener: str, senders: tuple[str, ...], amplified: bool) -> Fading:
        """Compute `fading`. `network.counted` gives the members that a plan relies on."""
        network, fading = self.network, self._fading
        array = listener  # the end of the link at which selection helps
        single_link = len(network.counted(listener)) == 1 and len(senders) == 1
        if single_link and self._rule == "max_min":
            array = senders[0]
        members = len(network.counted(array))
        block_fading = fading.kind != "none" and fading.coherence == "cycle"
        if members == 1 or self._rule == "first" or not block_fading:
            return fading
        # On a lossy link, further members first have to make up for the erasures.
        if network.lossy and any(network.erases(sender, listener) for sender in senders):
            return fading
        powers, links = self._competing_links(array)
        # The selected member must also serve these other links, which may be weaker than this one.
        other_links = min(max(links, len(senders)), _MAX_COUNTED) - 1
        other_links_db = 0
        selects_by_power = amplified or self._rule != "decoded"
        if other_links and selects_by_power:
            own = max(network.reach(sender, listener) for sender in senders)
            ratio_db = 10 * math.log10(min([own, *powers]) / own + 1e-30)
            other_links_db = _STEP_DB * math.floor(ratio_db / _STEP_DB + 1e-6)
        # The gain of the member that is selected among `members`. Each member has `other_links`
        # that count in the selection too, at `other_links_db` relative to this link. The
        # correlation is that between the gains that selection sees and those that the frame meets.
        return replace(
            fading,
            members=min(members, _MAX_COUNTED),
            other_links=other_links,
            other_links_db=other_links_db,
            selection_correlation=self._csi_correlation if selects_by_power else 1,
        )

    def _competing_links(self, array: str) -> tuple[list[float], int]:
        """Return the mean powers of the links that may bear on the selection in `array`, and how
        many links one selection has to serve."""
        reach = self.network.reach
        incoming = self._incoming.get(array, Counter())
        powers = [reach(sender, array) for sender in incoming]
        links = 1 if incoming else 0  # an uncoded packet depends on one incoming link
        if self.coded:
            # To undo a relay's XOR, the array needs each packet in it that it did not send itself.
            at_relays = (self._incoming.get(sender, Counter()) for sender in incoming)
            links = max([incoming.total(), *(each.total() - each[array] for each in at_relays)])
        if self._rule == "max_min":
            frames = self._outgoing.get(array, [])
            listeners = {listener for frame in frames for listener in frame}
            powers += [reach(array, listener) for listener in listeners]
            links += len(listeners) if self.coded else max(map(len, frames), default=0)
        return powers, links
