"""A plan with all that the engine must know to play it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from netsim.plan.rehearsal import End, Rehearsal
from netsim.plan.steps import Listen, Plan, Receive, Send
from netsim.plan.symbolic import Roles


@dataclass(frozen=True)
class Script:
    plan: Plan
    rehearsal: Rehearsal
    slot_symbols: tuple[int, ...]
    on_failure: str
    ideal: frozenset[End]
    """The last hops that are taken never to fail."""

    @cached_property
    def starts(self) -> list[int]:
        """Of each slot and of the next cycle, in symbols."""
        return [0, *accumulate(self.slot_symbols)]

    @cached_property
    def steps(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        """Each station's part of the plan."""
        return self.plan.by_station()

    def is_ideal(self, step: Receive) -> bool:
        return bool(self.ideal) and any((name, step.station) in self.ideal for name in step.writes)

    @cached_property
    def omitted(self) -> Roles:
        """The roles in frames whose senders leave out what they did not decode."""
        roles = self.rehearsal.roles
        return {
            key: roles[key]
            for slot in self.plan.slots
            for send in slot.sends
            if (send.on_failure or self.on_failure) == "omit"
            for receive in slot.receives
            if receive.senders == (send.station,)
            for key in roles.keys() & {(receive.station, work) for work in receive.then}
        }

    @cached_property
    def amplified(self) -> set[str]:
        """The registers of soft values that are sent on."""
        heard = {step.into for step in self.plan.receives() if isinstance(step, Listen)}
        return heard & {send.xor[0] for slot in self.plan.slots for send in slot.sends if send.xor}

    @cached_property
    def combining(self) -> set[str]:
        """The stations that XOR separate receptions, all of which one member must then have."""
        combining = set()
        for station, steps in self.steps.items():
            receives = [step for _, step in steps if isinstance(step, Receive)]
            mixes = any(isinstance(step, Send) and len(step.xor) > 1 for _, step in steps)
            if (mixes and len(receives) > 1) or any(receive.then for receive in receives):
                combining.add(station)
        return combining
