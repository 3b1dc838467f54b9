"""Play a plan through with names in place of bits, to prove it and to learn its timing."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from netsim.errors import Unfit
from netsim.plan.steps import Plan, Send
from netsim.topology.network import Network

Mixture = frozenset[tuple[str, int]]
"""The packets in a word, each as its flow and the cycle in which it was made."""


@dataclass(frozen=True)
class Rehearsal:
    lags: dict[tuple[str, str], int]
    """For each flow and destination, the cycles from a packet's making to its delivery."""
    carries: dict[tuple[int, str], tuple[str, ...]]
    """For each slot and sender, the flows mixed into its frame."""
    relays: tuple[str, ...]
    """The stations that send other stations' packets."""

    @property
    def warm_up(self) -> int:
        """Cycles to fill the pipeline, and as many for packets to cross it once it is full."""
        return 2 * max(self.lags.values())


def rehearse(plan: Plan, network: Network) -> Rehearsal:
    """Raises Unfit unless every destination gets each of its packets, alone and in order."""
    if not isinstance(plan, Plan):
        raise _faulty(f"is a {type(plan).__name__}, where make_plan must return a netsim.Plan")
    _check_slots(plan, network)
    wanted = [(flow.name, end) for flow in network.flows for end in flow.destinations]
    registers: dict[tuple[str, str], Mixture] = defaultdict(frozenset)
    on_air: dict[tuple[int, str], Mixture] = {}
    lags: dict[tuple[str, str], int] = {}

    def xor(station: str, names: tuple[str, ...]) -> Mixture:
        mixture: Mixture = frozenset()
        for name in names:
            mixture ^= registers[name, station]
        return mixture

    steps = list(plan.steps())
    for cycle in range(2 * len(steps) + 4):
        for flow in network.flows:
            registers[flow.name, flow.source] = frozenset({(flow.name, cycle)})
        for slot, step in steps:
            if isinstance(step, Send):
                on_air[slot, step.station] = xor(step.station, step.xor)
                if step.keep:
                    registers[step.keep, step.station] = on_air[slot, step.station]
                continue
            heard: Mixture = frozenset()
            for sender in step.senders:
                heard ^= on_air[slot, sender]
            registers[step.into, step.station] = heard
            for combine in step.then:
                registers[combine.into, step.station] = xor(step.station, combine.xor)
        for name, end in wanted:
            if got := registers[name, end]:
                lags.setdefault((name, end), cycle)
            if (name, end) in lags and got != {(name, cycle - lags[name, end])}:
                raise _faulty(f'gives "{end}" something other than the next packet of {name}')
        if len(lags) == len(wanted) and cycle > 2 * max(lags.values()) + 1:
            break
    for name, end in wanted:
        if (name, end) not in lags:
            raise _faulty(f'never writes the register "{name}" at "{end}"')

    order = {flow.name: index for index, flow in enumerate(network.flows)}
    carries = {
        key: tuple(sorted({name for name, _ in mixture}, key=order.__getitem__))
        for key, mixture in on_air.items()
    }
    passing = {
        station
        for (_, station), names in carries.items()
        if any(network.flows[order[name]].source != station for name in names)
    }
    relays = tuple(station for station in network.stations if station in passing)
    return Rehearsal({key: lags[key] for key in wanted}, carries, relays)


def _check_slots(plan: Plan, network: Network) -> None:
    for number, slot in enumerate(plan.slots, 1):
        senders = [send.station for send in slot.sends]
        for station, uses in Counter(senders + [r.station for r in slot.receives]).items():
            if station not in network.stations:
                raise _faulty(f'names "{station}", which is no node')
            if uses > 1:
                raise _faulty(f'gives "{station}" two things to do in slot {number}')
        for receive in slot.receives:
            if not 1 <= len(receive.senders) <= 2:
                raise _faulty(f'has "{receive.station}" decode other than one or two senders')
            for sender in receive.senders:
                if sender not in senders or not network.reach(sender, receive.station):
                    raise _faulty(
                        f'has "{receive.station}" listen in slot {number} to "{sender}", '
                        "which is silent or out of reach"
                    )


def _faulty(fault: str) -> Unfit:
    return Unfit("protocol.kind", f"has a plan that {fault}. Mend the protocol.")
