"""Play a plan through with names in place of bits, to prove it and to learn its timing."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import reduce
from operator import or_

from netsim.plan.steps import Plan
from netsim.plan.symbolic import Registers, Roles, bits_of, faulty
from netsim.topology.network import Network

End = tuple[str, str]
"""A flow and one of its destinations."""


@dataclass(frozen=True)
class Rehearsal:
    lags: dict[End, int]
    """The cycles from a packet's making to its delivery."""
    carries: dict[tuple[int, str], tuple[str, ...]]
    """For each slot and sender, the flows mixed into its frame."""
    relays: tuple[str, ...]
    """The stations that send other stations' packets."""
    last_hops: frozenset[End]
    """The destinations that get a flow from a relay, and do not pass it on."""
    roles: Roles

    @property
    def warm_up(self) -> int:
        """Cycles to fill the pipeline, and as many for packets to cross it once it is full."""
        return 2 * max(self.lags.values(), default=0)


def rehearse(plan: Plan, network: Network) -> Rehearsal:
    """Raises Unfit unless every destination gets each of its packets, alone and in order."""
    _check_slots(plan, network)
    flows, registers = network.flows, Registers(plan)
    wanted = {(f.name, end): i for i, f in enumerate(flows) for end in f.destinations}
    lags: dict[End, int] = {}
    for cycle in range(2 * len(list(plan.steps())) + 4):
        for index, each in enumerate(flows):
            registers.words[each.name, each.source] = 1 << cycle * len(flows) + index
        registers.play_cycle()
        for (name, end), index in wanted.items():
            if got := registers.words[name, end]:
                lags.setdefault((name, end), cycle)
            if (name, end) in lags and got != 1 << (cycle - lags[name, end]) * len(flows) + index:
                raise faulty(f'gives "{end}" something other than the next packet of {name}')
        if len(lags) == len(wanted) and cycle > 2 * max(lags.values(), default=0) + 1:
            break
    for name, end in wanted:
        if (name, end) not in lags:
            raise faulty(f'never writes the register "{name}" at "{end}"')

    carries = {}
    senders = defaultdict(set)
    for (slot, station), frame in registers.frames.items():
        indices = {bit % len(flows) for bit in bits_of(reduce(or_, frame.values(), 0))}
        carries[slot, station] = tuple(flows[index].name for index in sorted(indices))
        for index in indices:
            senders[flows[index]].add(station)
    passing = {station for f, each in senders.items() for station in each - {f.source}}
    last_hops = frozenset(
        (name, step.station)
        for step in plan.receives()
        for name in step.writes
        if (name, step.station) in wanted
        and (flow := flows[wanted[name, step.station]]).source not in step.senders
        and step.station not in senders[flow]
    )
    relays = tuple(station for station in network.stations if station in passing)
    return Rehearsal(
        {end: lags[end] for end in wanted}, carries, relays, last_hops, registers.roles
    )


def _check_slots(plan: Plan, network: Network) -> None:
    for number, slot in enumerate(plan.slots, 1):
        senders = [send.station for send in slot.sends]
        formats = {send.station: send.format for send in slot.sends}
        for station, uses in Counter(senders + [r.station for r in slot.receives]).items():
            if station not in network.stations:
                raise faulty(f'names "{station}", which is no node')
            if uses > 1:
                raise faulty(f'gives "{station}" two things to do in slot {number}')
        for receive in slot.receives:
            if not 1 <= len(receive.senders) <= 2:
                raise faulty(f'has "{receive.station}" decode other than one or two senders')
            for sender in receive.senders:
                if sender not in senders or not network.reach(sender, receive.station):
                    raise faulty(
                        f'has "{receive.station}" listen in slot {number} to "{sender}", '
                        "which is silent or out of reach"
                    )
            if len({formats[sender] for sender in receive.senders}) > 1:
                raise faulty(f'superposes frames of two formats at "{receive.station}"')
