"""The order of the events that fall on one instant of simulated time."""

import simpy
from simpy.events import NORMAL, EventPriority

SCORING = EventPriority(NORMAL + 1)
"""A cycle is scored after the receptions and deliveries with which it ends."""
TAKING = EventPriority(NORMAL + 2)
"""A source takes a packet after the scoring, which tells it what to send again."""


class LateTimeout(simpy.Event):
    """A timeout of `delay` symbols that fires after all ordinary events of its instant."""

    def __init__(self, env: simpy.Environment, delay: float, priority: EventPriority) -> None:
        super().__init__(env)
        self._ok, self._value = True, None  # triggered, as simpy's own Timeout is
        env.schedule(self, priority, delay)
