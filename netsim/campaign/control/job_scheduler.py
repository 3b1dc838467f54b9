"""Which batches run next. The choice decides how long a run takes, never what it counts."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Sequence

from netsim.campaign.batches import Batch, BatchSequence, Job
from netsim.campaign.control.point_state import PointState
from netsim.campaign.point import Point
from netsim.campaign.total import RunningTotal

JOBS_AHEAD = 16
"""For each worker, how many jobs of a point may wait for an earlier one. This bounds memory."""


class JobScheduler:
    def __init__(self, points: Sequence[Point], stored: Callable[[Point], RunningTotal]) -> None:
        self.states: list[PointState] = []
        """One for each point. Points that differ only in their label share theirs."""
        self._waiting: deque[PointState] = deque()
        self._open: list[PointState] = []
        for first in reversed(self._link(points, stored)):
            self._release([first])

    @property
    def finished(self) -> bool:
        return not self._open and not self._waiting

    def next_job(
        self, models: Collection[str], workers: int, seconds: float
    ) -> tuple[PointState, Job] | None:
        """About `seconds` of work for one of `workers`, which has `models` prepared."""
        state = self._choose(models, workers)
        if state is None:
            return None
        return state, state.issue(seconds, sharers=1 if self._waiting else workers)

    def accept(self, state: PointState, job: Job, batches: list[Batch]) -> None:
        if state.finished:
            return
        state.accept(job, batches)
        if state.finished:
            self._open.remove(state)
        self._release(self._settle(state))

    def _choose(self, models: Collection[str], workers: int) -> PointState | None:
        needy = [
            state
            for state in self._open
            if not state.jobs_out
            or (state.jobs_out < JOBS_AHEAD * workers and state.replicas_wanted() > 0)
        ]
        if self._waiting:
            needy.append(self._waiting[0])
        if not needy:
            # Work that may prove needless, for a worker that would otherwise stand idle.
            needy = [t for t in self._open if t.point.experiment.draws and t.jobs_out < workers]
            needy.sort(key=lambda state: state.jobs_out)
        chosen = min(needy, key=lambda state: state.sequence.model not in models, default=None)
        if self._waiting and chosen is self._waiting[0]:
            self._open.append(self._waiting.popleft())
        return chosen

    def _link(
        self, points: Sequence[Point], stored: Callable[[Point], RunningTotal]
    ) -> list[PointState]:
        """Make the states, and return those that wait for no other, model by model."""
        curves: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        firsts: dict[str, str] = {}
        for index, point in enumerate(points):
            # Where higher SNRs may be skipped, a curve stays whole even if its plan changes.
            first = firsts.setdefault(point.variant, point.model)
            curves[first if point.stop.skip_after_zero else point.model][point.variant].append(
                index
            )
        made: dict[object, PointState] = {}
        placed: dict[int, PointState] = {}
        free: list[PointState] = []
        for curve in (curve for model in curves.values() for curve in model.values()):
            lower = None
            for index in sorted(curve, key=lambda index: points[index].esn0_db):
                point = points[index]
                sequence = BatchSequence.of(point)
                if lower and lower.sequence == sequence:
                    placed[index] = lower
                    continue
                identity = sequence, point.stop, lower
                if identity not in made:
                    made[identity] = PointState(point, stored(point))
                    (lower.higher if lower else free).append(made[identity])
                placed[index] = made[identity]
                skips = point.stop.skip_after_zero and point.experiment.draws
                lower = made[identity] if skips else None
        self.states = [placed[index] for index in range(len(points))]
        return free

    def _release(self, states: list[PointState]) -> None:
        """Queue these first, with the higher SNRs that their stored counts already allow."""
        for state in states:
            states.extend(self._settle(state))
        self._waiting.extendleft(state for state in reversed(states) if not state.finished)

    @staticmethod
    def _settle(state: PointState) -> list[PointState]:
        """The points above `state`, once it is known whether they are skipped."""
        if not state.higher or not (state.finished or state.total.progress.errors):
            return []
        higher, state.higher = state.higher, []
        for above in higher:
            above.skipped = state.skipped or state.ended_without_errors
        return higher
