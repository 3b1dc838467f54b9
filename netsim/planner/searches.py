"""The results of the planner's searches for one point, in a form that can be sent and stored.

A point is one configuration at one signal-to-noise ratio, and a plan is its repeating schedule.
Planning a point may take several searches, such as one for each size of a virtual antenna array.
They always come in the same order. So a worker process, or an earlier run, can note their results,
and this process takes them in turn in place of searching. `Airtime` predicts the lengths of frames,
and each search leaves corrections in its `state`. `@tagged` gives a record the fixed name under
which it is stored.
"""

from collections.abc import Callable
from typing import NamedTuple

from netsim.plan.optimum import Optimum, PlannedRoutes
from netsim.plan.steps import Plan
from netsim.planner.formats.airtime import Airtime, AirtimeState
from netsim.stable_hash import from_json, tagged, to_json


@tagged("search result")
class _Result(NamedTuple):
    routes: tuple[tuple[str, tuple[tuple[str, tuple[str, ...]], ...]], ...]
    """The name of each flow that is served, with its route as pairs of (sender, listeners)."""
    plan: Plan
    optimum: Optimum | None
    """What the optimal planner reports about the plan, if it was used."""
    airtime: AirtimeState


class Searches:
    """The searches of one point. `text` is that of an earlier instance, if there is one."""

    def __init__(self, text: str = "[]") -> None:
        self._results: list[_Result] = list(from_json(text))
        self._taken = 0

    @property
    def is_empty(self) -> bool:
        return not self._results

    @property
    def text(self) -> str:
        """All results so far, as JSON."""
        return to_json(self._results)

    def rewind(self) -> None:
        """Start again at the first search."""
        self._taken = 0

    def result(self, search: Callable[[], PlannedRoutes], airtime: Airtime) -> PlannedRoutes:
        """Return the next search's result, and call `search` only if that is not yet known.

        Either way, `airtime` is left as the search leaves it.
        """
        if self._taken == len(self._results):
            routes, plan, optimum = search()
            named = tuple((flow.name, tuple(route.items())) for flow, route in routes.items())
            self._results.append(_Result(named, plan, optimum, airtime.state))
        named, plan, optimum, airtime.state = self._results[self._taken]
        self._taken += 1
        flows = {flow.name: flow for flow in airtime.network.flows}
        return PlannedRoutes({flows[name]: dict(route) for name, route in named}, plan, optimum)
