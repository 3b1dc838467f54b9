"""Every station's process on the one medium, played cycle by cycle."""

from collections.abc import Callable

import simpy

from netsim.engine.instants import SCORING, LateTimeout
from netsim.engine.node import Node, Process, Trace
from netsim.engine.plan_executor import PlanExecutor
from netsim.engine.radio import Radio
from netsim.engine.sources import Sources
from netsim.engine.table_radio import TableRadio
from netsim.link.tables import Lookups


class PlanFollowingNode(Node):
    def follow_plan(self) -> Process:
        return PlanExecutor(self).play()


class CycleRunner:
    def __init__(
        self,
        sources: Sources,
        process: Callable[[PlanFollowingNode], Process],
        lookups: Lookups | None = None,
        trace: Trace | None = None,
    ) -> None:
        self._sources, self._env, self.played = sources, simpy.Environment(), 0
        medium = sources.medium
        for station in sources.compiled_plan.steps:
            radio = TableRadio(station, medium, lookups) if lookups else Radio(station, medium)
            self._env.process(process(PlanFollowingNode(self._env, radio, sources, trace)))

    def play(self, cycles: int) -> None:
        for cycle in range(self.played, self.played + cycles):
            self._env.run(LateTimeout(self._env, self._sources.compiled_plan.starts[-1], SCORING))
            self._sources.close(cycle)
        self.played += cycles
