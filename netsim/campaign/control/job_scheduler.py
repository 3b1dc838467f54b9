"""Choose which batches run next. The choice affects how long a run takes, but never its counts.

A batch is a number of replicas (independent copies of the network) that are simulated together. An
experiment is the measurement behind a curve; its `draws` is false if it uses no random numbers, so
that one batch is its whole result. `dispatch.Dispatcher` takes the chosen jobs to the workers.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Sequence

from netsim.campaign.batches import Batch, BatchSequence, Job
from netsim.campaign.control.point_state import PointState
from netsim.campaign.point import Point
from netsim.campaign.total import RunningTotal

JOBS_AHEAD = 16
"""The most jobs of one point, for each worker, that may be handed out and not yet added to its
total. Results that arrive early wait in memory for the earlier ones, so this bounds memory."""


class JobScheduler:
    """Hands out jobs (consecutive batches of one point) until every point has met its stop rule.

    A point is one curve at one SNR. The stop rule's `skip_after_zero` skips the SNRs above one
    without errors, so under it a point starts only when the next lower SNR of its curve has seen an
    error or has finished. A model is the hash of a curve's settings. Points with the same model
    share an experiment, which each worker must prepare once.
    """

    def __init__(self, points: Sequence[Point], stored: Callable[[Point], RunningTotal]) -> None:
        """`stored` returns the total from which a point resumes."""
        self.states: list[PointState] = []
        """The state of each point, in order. Points that differ only in label share one state."""
        self._waiting: deque[PointState] = deque()
        """The points that may start, and have had no job yet."""
        self._started: list[PointState] = []
        """The unfinished points that have had a job."""
        for first in reversed(self._create_states(points, stored)):
            self._enqueue([first])

    @property
    def finished(self) -> bool:
        """Whether every point has met its stop rule or was skipped."""
        return not self._started and not self._waiting

    def next_job(
        self, models: Collection[str], workers: int, seconds: float
    ) -> tuple[PointState, Job] | None:
        """Return a point's state and a job of about `seconds` for it, or None if there is no work.

        The job is for a worker that has prepared the experiments of `models`, and `workers` is the
        number of all workers.
        """
        state = self._choose(models, workers)
        if state is None:
            return None
        # While other points wait to start, the other workers will take those.
        sharers = 1 if self._waiting else workers
        return state, state.issue(seconds, sharers)

    def accept(self, state: PointState, job: Job, batches: list[Batch]) -> None:
        """Add the batches of a finished job, and queue the points that waited for this one."""
        if state.finished:
            return
        state.accept(job, batches)
        if state.finished:
            self._started.remove(state)
        self._enqueue(self._decide_skipping(state))

    def _choose(self, models: Collection[str], workers: int) -> PointState | None:
        """Return the point that gets the next job, preferring one whose model is in `models`."""
        candidates = [
            state
            for state in self._started
            # A started point qualifies if it has no job out, or still needs more replicas.
            if not state.jobs_out
            or (state.jobs_out < JOBS_AHEAD * workers and state.replicas_wanted() > 0)
        ]
        if self._waiting:
            candidates.append(self._waiting[0])
        if not candidates:
            # Rather than leave a worker idle, give it batches that may prove needless.
            candidates = [
                state
                for state in self._started
                if state.point.experiment.draws and state.jobs_out < workers
            ]
            candidates.sort(key=lambda state: state.jobs_out)
        prepared = [state for state in candidates if state.sequence.model in models]
        chosen = next(iter(prepared or candidates), None)
        if self._waiting and chosen is self._waiting[0]:
            self._started.append(self._waiting.popleft())
        return chosen

    def _create_states(
        self, points: Sequence[Point], stored: Callable[[Point], RunningTotal]
    ) -> list[PointState]:
        """Fill `states`, and return the states that wait for no lower SNR, grouped by model."""
        distinct: dict[object, PointState] = {}
        state_of_point: dict[int, PointState] = {}
        ready: list[PointState] = []
        for curve in _curves_by_model(points):
            lower = None  # the state at the next lower SNR, if the next point must wait for it
            for index in sorted(curve, key=lambda index: points[index].esn0_db):
                point = points[index]
                sequence = BatchSequence.of(point)
                if lower and lower.sequence == sequence:  # the curve lists this SNR twice
                    state_of_point[index] = lower
                    continue
                identity = sequence, point.stop, lower
                if identity not in distinct:
                    distinct[identity] = PointState(point, stored(point))
                    if lower:
                        lower.higher.append(distinct[identity])
                    else:
                        ready.append(distinct[identity])
                state_of_point[index] = distinct[identity]
                may_skip_higher = point.stop.skip_after_zero and point.experiment.draws
                lower = distinct[identity] if may_skip_higher else None
        self.states = [state_of_point[index] for index in range(len(points))]
        return ready

    def _enqueue(self, states: list[PointState]) -> None:
        """Put `states` at the front of the queue, unless they are finished.

        The higher SNRs that the counts so far already allow to start are queued with them.
        """
        for state in states:  # the loop also visits the states that it appends
            states.extend(self._decide_skipping(state))
        self._waiting.extendleft(state for state in reversed(states) if not state.finished)

    @staticmethod
    def _decide_skipping(state: PointState) -> list[PointState]:
        """Release and return the points that wait for `state`, marked as skipped or not.

        The list is empty until `state` has seen an error or has finished.
        """
        if not state.higher or not (state.finished or state.total.progress.errors):
            return []
        higher, state.higher = state.higher, []
        for above in higher:
            above.skipped = state.skipped or state.ended_without_errors
        return higher


def _curves_by_model(points: Sequence[Point]) -> list[list[int]]:
    """Return the indices in `points` of each curve's points, with curves of one model adjacent."""
    curves: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    first_models: dict[str, str] = {}
    for index, point in enumerate(points):
        # Where higher SNRs may be skipped, a curve's points stay in one group even if its
        # schedule and rates, and so its model, change with the SNR.
        first_model = first_models.setdefault(point.variant, point.model)
        model = first_model if point.stop.skip_after_zero else point.model
        curves[model][point.variant].append(index)
    return [curve for by_label in curves.values() for curve in by_label.values()]
