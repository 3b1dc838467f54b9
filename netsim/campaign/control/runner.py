"""Run points until they meet their stop rules, on any number of workers, saving along the way.

A point is one curve at one SNR. The store is the file of counts from which a run resumes. A job
is some consecutive batches of one point's simulation, which go to a worker together.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from netsim.campaign.control.dispatch import Dispatcher
from netsim.campaign.control.job_scheduler import JobScheduler
from netsim.campaign.control.workers import Workers
from netsim.campaign.point import Point
from netsim.campaign.result import Interrupted, PointResult
from netsim.campaign.storage.lock import lock_folder
from netsim.campaign.storage.store import Store
from netsim.campaign.total import RunningTotal
from netsim.campaign.workers.pool import Pool
from netsim.status import doing

__all__ = ["Interrupted", "PointResult", "run_points"]

SAVE_SECONDS = 1.0
"""The usual interval between two saves to the store."""
WATCH_SECONDS = 0.25
"""The usual interval between two updates of the progress display."""
PERIODIC_TASK_SHARE = 0.01
"""The fraction of a run's time that saving, or showing progress, should take at most."""

Watch = Callable[[Sequence[PointResult]], None]
"""A callback that is given the results so far of all points."""


def run_points(
    points: Sequence[Point],
    *,
    folder: Path | None,
    workers: Workers | int | None = None,
    cluster: str | None = None,
    fresh: bool = False,
    watch: Watch | None = None,
) -> list[PointResult]:
    """Measure `points`, and return one result for each, in the same order.

    The counts depend on the points alone, and not on the workers or on interruptions. If `folder`
    is given, the run saves to the store there and resumes from it; `fresh` sets an existing store
    aside first. `workers` is the number of local processes, by default one for each usable core.
    `cluster` is the address or scheduler file of a Dask cluster to use in their place. The run
    may instead be given `Workers` that are already there, and closes them. `watch` is
    called a few times a second, and at the end. Ctrl-C raises `Interrupted`.
    """
    team = workers if isinstance(workers, Workers) else Workers(workers, cluster)
    with ExitStack() as stack:
        store = None
        if folder is not None:
            stack.enter_context(lock_folder(folder))
            store = stack.enter_context(closing(Store(folder, fresh)))
        scheduler = JobScheduler(points, store.load if store else lambda point: RunningTotal())

        def results() -> list[PointResult]:
            pairs = zip(scheduler.states, points, strict=True)
            return [state.result(point) for state, point in pairs]

        def show() -> None:
            if watch is not None:
                watch(results())

        try:
            if not scheduler.finished:
                with closing(team):
                    _run_jobs(scheduler, team.pool, store, show)
            show()
        except (KeyboardInterrupt, SystemError) as error:
            # Ctrl-C inside a compiled kernel arrives as the cause of a SystemError.
            if not _is_interrupt(error):
                raise
            so_far = [
                result if result.finished else replace(result, stopped_by="interrupted")
                for result in results()
            ]
            raise Interrupted(so_far) from None
        return results()


def _run_jobs(
    scheduler: JobScheduler, pool: Pool, store: Store | None, show: Callable[[], None]
) -> None:
    """Run jobs until all points are finished. The totals are saved however the run ends."""
    dispatcher = Dispatcher(scheduler, pool)

    def save() -> None:
        if store is not None:
            store.save(
                (state.sequence, state.total) for state in dispatcher.unsaved if state.total.batches
            )
        dispatcher.unsaved.clear()

    tasks = _PeriodicTask(save, SAVE_SECONDS), _PeriodicTask(show, WATCH_SECONDS)
    try:
        with doing(dispatcher.oldest_job):
            while not scheduler.finished:
                dispatcher.supply()
                for task in tasks:
                    task.do_if_due()
                dispatcher.receive(timeout=WATCH_SECONDS)
    finally:
        save()


class _PeriodicTask:
    """An action that is repeated every `seconds`.

    A slow action is repeated up to 30 times less often, to keep it to `PERIODIC_TASK_SHARE` of the
    time.
    """

    def __init__(self, action: Callable[[], None], seconds: float) -> None:
        self._action = action
        self._seconds = seconds
        self._due = 0.0

    def do_if_due(self) -> None:
        """Do the action if its time has come, and set the next time from how long it took."""
        start = time.monotonic()
        if start >= self._due:
            self._action()
            end = time.monotonic()
            pause = min((end - start) / PERIODIC_TASK_SHARE, 30 * self._seconds)
            self._due = end + max(self._seconds, pause)


def _is_interrupt(error: BaseException | None) -> bool:
    """Return whether `error`, or any error in its chain of causes, is a KeyboardInterrupt."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__
    return error is not None
