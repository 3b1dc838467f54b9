"""Run one SimPy process for each station of a plan, and score the packets after every cycle.

A plan is a repeating schedule of who sends and who listens, and a cycle is one pass through its
slots. A station is a single node, or an array of nodes that act as one.
"""

from collections.abc import Callable

import simpy

from netsim.engine.instants import SCORING, LateTimeout
from netsim.engine.node import Node, Process, Trace
from netsim.engine.plan_executor import PlanExecutor
from netsim.engine.radio import Radio
from netsim.engine.sources import Sources
from netsim.engine.table_radio import TableRadio
from netsim.link.prediction.outcome_tables import Lookups


class PlanFollowingNode(Node):
    """The `node` that a protocol's process is given. It can also execute its part of the plan."""

    def follow_plan(self) -> Process:
        """Return the default process, which does this station's steps of the plan for ever."""
        return PlanExecutor(self).play()


class CycleRunner:
    """A running simulation of one plan: the SimPy environment with every station's process.

    `sources` makes and scores the packets, and holds the plan and the radio medium.
    `process` makes a station's process from its node. With `lookups`, receptions are looked up in a
    link table (outcomes measured in advance) instead of being decoded. Many independent copies of
    the network run at once, and `trace` is called with each event of the first.
    """

    def __init__(
        self,
        sources: Sources,
        process: Callable[[PlanFollowingNode], Process],
        lookups: Lookups | None = None,
        trace: Trace | None = None,
    ) -> None:
        self._sources = sources
        self._env = simpy.Environment()
        self.played = 0
        """The number of cycles that have been simulated so far."""
        sources.trace = trace
        medium = sources.medium
        nodes: dict[str, PlanFollowingNode] = {}
        for station in sources.compiled_plan.steps:
            radio = TableRadio(station, medium, lookups) if lookups else Radio(station, medium)
            nodes[station] = PlanFollowingNode(self._env, radio, sources, nodes)
            self._env.process(process(nodes[station]))

    @property
    def cycles_so_far(self) -> float:
        """The simulated time in cycles, with the part of the present one that has passed."""
        # SimPy's time is in symbols, and the last item of `starts` is the length of a cycle.
        return float(self._env.now / self._sources.compiled_plan.starts[-1])

    def play(self, cycles: int) -> None:
        """Simulate `cycles` more cycles, and score the packets that are due in each."""
        for cycle in range(self.played, self.played + cycles):
            cycle_symbols = self._sources.compiled_plan.starts[-1]
            # Stop at the end of the cycle, but after the receptions that end at that same instant.
            # `SCORING` is the priority that puts this timeout behind them.
            self._env.run(LateTimeout(self._env, cycle_symbols, SCORING))
            self._sources.close(cycle)
        self.played += cycles
