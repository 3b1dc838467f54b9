"""A quick start for queues that take thousands of slots to settle.

A saturated network whose timetable serves each queue only just as fast as it fills has such queues.
Decoding all the frames of that time would cost many times more than the frames that are counted. So
the queues are first brought near their steady state without decoding, on links that lose frames as
often as the plan expects. The usual warm-up with real frames follows, and only then is anything
counted.

A replication is an independent run of the network. Its grant says who sends which frame in a slot,
and who listens. Under opportunistic routing, a broadcast is one sender's frames with its listeners.
"""

from collections.abc import Sequence
from functools import cache
from random import Random

from netsim.engine.channel_process import Times
from netsim.engine.medium import Medium
from netsim.protocols.opportunistic import Opportunistic
from netsim.protocols.protocol import Protocol
from netsim.traffic.access import Grant
from netsim.traffic.links import Decisions, LinkModel

_HIGHEST_PER = 0.01
"""The highest error target at which the decoder's failures are left out. Without them the relays'
queues start too full, and can add up to that share to the throughput as they drain."""


def losses_are_known(protocol: Protocol) -> bool:
    """Return whether the plan says how often each of its receptions fails.

    In a planned slot, link adaptation keeps the decoder's failures within its target. Arrays and
    soft combining make an outcome depend on more than its link.
    """
    has_arrays = any(len(members) > 1 for members in protocol.network.stations.values())
    combines = protocol.settings.combining != "none"
    rarely_fails = protocol.airtime is not None and protocol.airtime.rates.per <= _HIGHEST_PER
    return rarely_fails and protocol.scheduled and not (has_arrays or combines)


class ExpectedLinks(LinkModel):
    """The link model that decodes nothing, and draws each outcome with the chance in the plan."""

    def __init__(self, medium: Medium, protocol: Protocol, random: Random) -> None:
        super().__init__(medium)
        self._draw, self._delivery = random.random, cache(protocol.network.delivery)
        timetable = protocol.scheduled_broadcasts if isinstance(protocol, Opportunistic) else ()
        self._slots = len(protocol.plan.slots)
        self._predicted = {
            number: {each.station: each.delivery for each in broadcasts}
            for number, broadcasts in enumerate(timetable)
        }
        """Under opportunistic routing, each listener's chance, by slot and sender. A format need
        not be strong enough for all of them."""

    def exchange(self, slot: int, grants: Sequence[Grant], starts: Times) -> Decisions:
        """Return each listener's decision: the right payload, and whether the frame arrived."""
        predicted = self._predicted.get(slot % self._slots)
        decisions: Decisions = [{} for _ in grants]
        for grant, decided in zip(grants, decisions, strict=True):
            for listener, senders in grant.listeners.items():
                chance = 1.0
                for each in senders:
                    chance *= (
                        predicted[each][listener] if predicted else self._delivery(each, listener)
                    )
                decided[listener] = self._draw() < chance, grant.on_air(senders), ()
        return decisions
