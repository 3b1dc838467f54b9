"""Which batches run next. The choice decides how long a run takes, never what it counts."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Sequence

from netsim.campaign.batches import Batch, Job, Series
from netsim.campaign.point import Point
from netsim.campaign.tally import Tally
from netsim.campaign.total import Total

JOBS_AHEAD = 16
"""For each worker, how many jobs of a point may wait for an earlier one. This bounds memory."""


class Agenda:
    def __init__(self, points: Sequence[Point], stored: Callable[[Point], Total]) -> None:
        self.tallies: list[Tally] = []
        """One for each point. Points that differ only in their label share theirs."""
        self._waiting: deque[Tally] = deque()
        self._open: list[Tally] = []
        for first in reversed(self._link(points, stored)):
            self._release([first])

    @property
    def finished(self) -> bool:
        return not self._open and not self._waiting

    def next_job(
        self, models: Collection[str], workers: int, seconds: float
    ) -> tuple[Tally, Job] | None:
        """About `seconds` of work for one of `workers`, which has `models` prepared."""
        tally = self._choose(models, workers)
        if tally is None:
            return None
        return tally, tally.issue(seconds, sharers=1 if self._waiting else workers)

    def accept(self, tally: Tally, job: Job, batches: list[Batch]) -> None:
        if tally.finished:
            return
        tally.accept(job, batches)
        if tally.finished:
            self._open.remove(tally)
        self._release(self._settle(tally))

    def _choose(self, models: Collection[str], workers: int) -> Tally | None:
        needy = [
            tally
            for tally in self._open
            if not tally.jobs_out
            or (tally.jobs_out < JOBS_AHEAD * workers and tally.replicas_wanted() > 0)
        ]
        if self._waiting:
            needy.append(self._waiting[0])
        if not needy:
            # Work that may prove needless, for a worker that would otherwise stand idle.
            needy = [t for t in self._open if t.point.experiment.draws and t.jobs_out < workers]
            needy.sort(key=lambda tally: tally.jobs_out)
        chosen = min(needy, key=lambda tally: tally.series.model not in models, default=None)
        if self._waiting and chosen is self._waiting[0]:
            self._open.append(self._waiting.popleft())
        return chosen

    def _link(self, points: Sequence[Point], stored: Callable[[Point], Total]) -> list[Tally]:
        """Make the tallies, and return those that wait for no other, model by model."""
        curves: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        firsts: dict[str, str] = {}
        for index, point in enumerate(points):
            # Where higher SNRs may be skipped, a curve stays whole even if its plan changes.
            first = firsts.setdefault(point.variant, point.model)
            curves[first if point.stop.skip_after_zero else point.model][point.variant].append(
                index
            )
        made: dict[object, Tally] = {}
        placed: dict[int, Tally] = {}
        free: list[Tally] = []
        for curve in (curve for model in curves.values() for curve in model.values()):
            lower = None
            for index in sorted(curve, key=lambda index: points[index].esn0_db):
                point = points[index]
                series = Series.of(point)
                if lower and lower.series == series:
                    placed[index] = lower
                    continue
                identity = series, point.stop, lower
                if identity not in made:
                    made[identity] = Tally(point, stored(point))
                    (lower.higher if lower else free).append(made[identity])
                placed[index] = made[identity]
                skips = point.stop.skip_after_zero and point.experiment.draws
                lower = made[identity] if skips else None
        self.tallies = [placed[index] for index in range(len(points))]
        return free

    def _release(self, tallies: list[Tally]) -> None:
        """Queue these first, with the higher SNRs that their stored counts already allow."""
        for tally in tallies:
            tallies.extend(self._settle(tally))
        self._waiting.extendleft(tally for tally in reversed(tallies) if not tally.finished)

    @staticmethod
    def _settle(tally: Tally) -> list[Tally]:
        """The points above `tally`, once it is known whether they are skipped."""
        if not tally.higher or not (tally.finished or tally.total.progress.errors):
            return []
        higher, tally.higher = tally.higher, []
        for above in higher:
            above.skipped = tally.skipped or tally.below_measure
        return higher
