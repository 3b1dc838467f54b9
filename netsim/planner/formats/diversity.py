"""The selection diversity that an array gives each reception, as a law of fading."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from netsim.link.physical import PhysicalLayer
from netsim.plan.steps import Plan
from netsim.planner.hops import Hop
from netsim.topology.network import Network
from phy.channel.fading import Fading

_MOST = 8  # members, or links weighed at once: more would change little, and take long to draw
_STEP_DB = 3


class SelectionDiversity:
    """What `protocol.selection` achieves on the links that a plan uses, and no more.

    A listening array has a choice under every rule but `first`. Its sender was chosen by what it
    heard, so the way out has a choice only under `max_min`. The more links one member has to serve
    at once, the less the choice does for each of them.
    """

    def __init__(
        self,
        network: Network,
        physical: PhysicalLayer,
        frames: Iterable[tuple[str, Sequence[str]]],
        coded: bool,
    ) -> None:
        """`frames` has the sender and the listeners of each frame of a cycle. Where they may be
        `coded`, one member may need all that its array, or the station before it, hears."""
        self._fading, self._rule, self._coded = physical.fading, physical.selection, coded
        self.network = network
        self._known: dict[tuple[str, tuple[str, ...], bool], Fading] = {}
        self._senders: dict[str, Counter[str]] = defaultdict(Counter)
        self._listeners: dict[str, list[Sequence[str]]] = defaultdict(list)
        for sender, listeners in frames:
            self._listeners[sender].append(listeners)
            for listener in listeners:
                self._senders[listener][sender] += 1

    @classmethod
    def along(
        cls, network: Network, physical: PhysicalLayer, hops: Iterable[Hop], coded: bool
    ) -> "SelectionDiversity":
        """Return the diversity on these hops of routes."""
        return cls(network, physical, ((hop.sender, hop.listeners) for hop in hops), coded)

    @classmethod
    def of_plan(cls, network: Network, physical: PhysicalLayer, plan: Plan) -> "SelectionDiversity":
        """Return the diversity in a finished plan."""
        frames = [
            (send.station, [step.station for step in slot.receives if send.station in step.senders])
            for slot in plan.slots
            for send in slot.sends
        ]
        mixes = any(len(send.xor) > 1 for slot in plan.slots for send in slot.sends)
        coded = mixes or any(step.then or len(step.senders) > 1 for step in plan.receives())
        return cls(network, physical, frames, coded)

    def fading(self, listener: str, senders: tuple[str, ...], amplified: bool = False) -> Fading:
        """Return the law of a wanted sender's gain, between the members that are selected.

        Where what is heard is `amplified`, no member decodes, and the strongest is selected.
        """
        if (key := (listener, senders, amplified)) not in self._known:
            self._known[key] = self._selected(*key)
        return self._known[key]

    def _selected(self, listener: str, senders: tuple[str, ...], amplified: bool) -> Fading:
        network, fading = self.network, self._fading
        array = listener
        if len(network.counted(listener)) == 1 == len(senders) and self._rule == "max_min":
            array = senders[0]
        members = len(network.counted(array))
        in_blocks = fading.kind != "none" and fading.coherence == "cycle"
        if members == 1 or self._rule == "first" or not in_blocks:
            return fading
        # Further members first have to make up for the slots in which a link is not there.
        if network.lossy and any(network.erases(sender, listener) for sender in senders):
            return fading
        powers, links = self._weighed(array)
        other_links, other_links_db = min(max(links, len(senders)), _MOST) - 1, 0
        if other_links and (amplified or self._rule != "decoded"):  # powers count, not outcomes
            own = max(network.reach(sender, listener) for sender in senders)
            ratio_db = 10 * math.log10(min([own, *powers]) / own + 1e-30)
            other_links_db = _STEP_DB * math.floor(ratio_db / _STEP_DB + 1e-6)
        return replace(
            fading,
            members=min(members, _MOST),
            other_links=other_links,
            other_links_db=other_links_db,
        )

    def _weighed(self, array: str) -> tuple[list[float], int]:
        """Return the mean powers of the links that may bear on a choice, and how many at once."""
        reach, senders = self.network.reach, self._senders.get(array, Counter())
        powers, links = [reach(sender, array) for sender in senders], min(len(senders), 1)
        if self._coded:
            # A listener cancels what the relay before it mixed, unless it sent that itself.
            mixed = (self._senders.get(sender, Counter()) for sender in senders)
            links = max([senders.total(), *(each.total() - each[array] for each in mixed)])
        if self._rule == "max_min":
            frames = self._listeners.get(array, [])
            ends = {end for listeners in frames for end in listeners}
            powers += [reach(array, end) for end in ends]
            links += len(ends) if self._coded else max(map(len, frames), default=0)
        return powers, links
