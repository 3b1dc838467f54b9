"""Run points to their limits, on any number of workers, and save as they go."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from netsim.campaign.control.dispatch import Dispatcher
from netsim.campaign.control.job_scheduler import JobScheduler
from netsim.campaign.point import Point
from netsim.campaign.result import Interrupted, PointResult
from netsim.campaign.storage.lock import lock_folder
from netsim.campaign.storage.store import Store
from netsim.campaign.total import RunningTotal
from netsim.campaign.workers.cores import usable_cores
from netsim.campaign.workers.pool import InProcessPool, Pool
from netsim.campaign.workers.processes import ProcessPool
from netsim.errors import InputError

__all__ = ["Interrupted", "PointResult", "run_points"]

SAVE_SECONDS = 1.0
WATCH_SECONDS = 0.25
PERIODIC_TASK_SHARE = 0.01
MOST_WORKERS = 1024

Watch = Callable[[Sequence[PointResult]], None]


def run_points(
    points: Sequence[Point],
    *,
    folder: Path | None,
    workers: int | None = None,
    cluster: str | None = None,
    fresh: bool = False,
    watch: Watch | None = None,
) -> list[PointResult]:
    """One result for each point, in their order, with counts that depend on the points alone.

    The run resumes from the store in `folder`, if one is given. `watch` sees all points a few times
    a second, and at the end. Ctrl-C raises `Interrupted`.
    """
    whole = isinstance(workers, Integral)
    if workers is not None and not (whole and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"workers must be from 1 to {MOST_WORKERS}, not {workers!r}.")
    with ExitStack() as stack:
        store = None
        if folder is not None:
            stack.enter_context(lock_folder(folder))
            store = stack.enter_context(closing(Store(folder, fresh)))
        scheduler = JobScheduler(points, store.load if store else lambda point: RunningTotal())

        def results() -> list[PointResult]:
            return [t.result(point) for t, point in zip(scheduler.states, points, strict=True)]

        def show() -> None:
            if watch is not None:
                watch(results())

        try:
            if not scheduler.finished:
                with closing(_pool(workers, cluster)) as pool:
                    _work(scheduler, pool, store, show)
            show()
        except (KeyboardInterrupt, SystemError) as error:
            # Ctrl-C inside a compiled kernel surfaces as a SystemError that it caused.
            if not _is_interrupt(error):
                raise
            so_far = [r if r.finished else replace(r, stopped_by="interrupted") for r in results()]
            raise Interrupted(so_far) from None
        return results()


def _pool(workers: int | None, cluster: str | None) -> Pool:
    if cluster is not None:
        try:
            from netsim.campaign.workers.dask.cluster import DaskPool
        except ImportError as error:
            raise InputError(
                f'A cluster needs Dask: {error}. Install it with: pip install "distributed>=2024.8"'
            ) from error
        return DaskPool(str(cluster))
    count = workers or usable_cores()
    return InProcessPool() if count == 1 else ProcessPool(count)


def _work(
    scheduler: JobScheduler, pool: Pool, store: Store | None, show: Callable[[], None]
) -> None:
    dispatcher = Dispatcher(scheduler, pool)

    def save() -> None:
        if store is not None:
            store.save((t.sequence, t.total) for t in dispatcher.unsaved if t.total.batches)
        dispatcher.unsaved.clear()

    tasks = _PeriodicTask(save, SAVE_SECONDS), _PeriodicTask(show, WATCH_SECONDS)
    try:
        while not scheduler.finished:
            dispatcher.supply()
            for task in tasks:
                task.do_if_due()
            dispatcher.receive(timeout=WATCH_SECONDS)
    finally:
        save()


class _PeriodicTask:
    """Done every `seconds`, or up to 30 times less often, to keep it to a small share of a run."""

    def __init__(self, action: Callable[[], None], seconds: float) -> None:
        self._action = action
        self._seconds = seconds
        self._due = 0.0

    def do_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self._action()
            end = time.monotonic()
            pause = min((end - start) / PERIODIC_TASK_SHARE, 30 * self._seconds)
            self._due = end + max(self._seconds, pause)


def _is_interrupt(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__
    return error is not None
