"""The order of the events that fall on one instant of simulated time.

SimPy fires the simultaneous events with the lowest priority number first. At the end of a cycle,
receptions come first (`NORMAL`), then the deliveries that wait for them, then the scoring. Then the
sources take their next packets, and last, stations send what cables have brought them.

A cycle is one pass through the repeating schedule of slots. Scoring compares the packets that were
due in it with what was sent.
"""

import simpy
from simpy.events import NORMAL, EventPriority

CLOSING = EventPriority(NORMAL + 1)
"""The priority of a station's last deliveries in a cycle, after all arrivals by radio and cable."""
SCORING = EventPriority(NORMAL + 2)
"""The priority of scoring a cycle, which must follow the cycle's last receptions and deliveries."""
TAKING = EventPriority(NORMAL + 3)
"""The priority of a source taking a packet. It follows the scoring, which decides on retries."""
FORWARDING = EventPriority(NORMAL + 4)
"""The priority of sending what came by cable, perhaps from a source that has only just taken it."""


class LateTimeout(simpy.Event):
    """A timeout of `delay` symbols that fires after all ordinary events of its instant."""

    def __init__(self, env: simpy.Environment, delay: float, priority: EventPriority) -> None:
        super().__init__(env)
        # As in simpy.Timeout, which offers no choice of priority: the event has already succeeded.
        self._ok = True
        self._value = None
        env.schedule(self, priority, delay)
