"""Planning all points of a study: on the workers, with progress, and only once for a folder.

A study is all the curves of one run, and a point is one curve at one signal-to-noise ratio (SNR).
Under link adaptation each point has its own plan (its repeating schedule), which may take seconds
to find. The planner's results are kept in the output folder's store, beside the counts. A resumed
run therefore goes on with the same plans, even where the solver would now find others.

A `Model` holds what was built for one curve, and its `protocol_at` plans a point. `Searches`
records the results of the planner's searches, as text that can be stored or sent between processes.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import NamedTuple

from netsim.campaign.control.workers import Computation, Task, Workers
from netsim.campaign.storage.lock import lock_folder
from netsim.campaign.storage.store import STORE_NAME, Store
from netsim.errors import InputError
from netsim.planner.searches import Searches
from netsim.protocols import PROTOCOLS
from netsim.protocols.opportunistic import Opportunistic
from netsim.report.store.foreign import check_for_foreign_files
from netsim.status import doing
from netsim.study.curves import Study
from netsim.study.key import plan_key
from netsim.study.model import Model
from netsim.study.protected_files import check_output_folder
from phy.receivers import RECEIVERS

_LOCAL_SECONDS = 1.0  # of planning in this process, after which the workers take over
_LOCAL_STATIONS = 20  # the most in a network that is likely to be planned within that time


@contextmanager
def output_folder(study: Study, out: Path) -> Iterator[None]:
    """Lock the folder `out` for a run. Raise InputError if the run would destroy a file there."""
    check_output_folder(study, out)
    with lock_folder(out):
        check_for_foreign_files(out, is_resumed=(out / STORE_NAME).exists())
        yield


class _Point(NamedTuple):
    """One point to plan."""

    model: Model
    esn0_db: float
    curve_key: str
    """A hash of all that the curve's plans depend on. It is "" without link adaptation."""

    @property
    def key(self) -> str:
        """The name of the point's plan in the store."""
        # Adding 0.0 turns −0 into 0.
        return f"{self.curve_key} {round(self.esn0_db, 10) + 0.0}"


class Planning:
    """Makes or fetches the plans of a study's points.

    Plans are kept in the folder `out`, if one is given. With `fresh`, its store is set aside first.
    """

    def __init__(
        self,
        study: Study,
        out: Path | None = None,
        workers: Workers | None = None,
        fresh: bool = False,
    ) -> None:
        self._study, self._out, self._workers = study, out, workers
        self._status = ""
        self.fresh = fresh
        """Whether the folder's store has yet to be set aside."""
        self._store: Store | None = None
        self._held = ExitStack()
        """The folder's lock and the open store, which are released when planning ends."""

    def plan(self, models: Sequence[Model]) -> None:
        """Plan all points of the `models`, so that `protocol_at` need not search again.

        A curve that cannot be planned is passed over. Its error comes again when it is built.
        """
        with self._held, doing(lambda: self._status):
            try:
                self._plan(models)
            finally:
                self._store = None

    def _plan(self, models: Sequence[Model]) -> None:
        """Fetch the stored plans. Make the others here while that is quick, and else on workers."""
        points = []
        for model in models:
            with suppress(InputError):
                key = plan_key(model.scenario, model.network, model.physical) if model.rates else ""
                points += [_Point(model, esn0_db, key) for esn0_db in model.esn0_db]
        waiting = [point for point in points if not self._fetch(point)]
        planned, start = len(points) - len(waiting), time.monotonic()
        # The models that cannot be planned, and the points that are left to the workers.
        failed, sent = set(), []
        for point in waiting:
            is_large = len(point.model.network.stations) > _LOCAL_STATIONS
            is_slow = is_large or time.monotonic() > start + _LOCAL_SECONDS
            if is_slow and len(waiting) > 1 and self._can_send(point):
                sent.append(point)
                continue
            self._report(planned, len(points))
            planned += 1
            try:
                if point.model not in failed:
                    point.model.protocol_at(point.esn0_db)
            except InputError:
                failed.add(point.model)
            else:
                self._keep(point)
        if self._workers and sent:
            self._report(planned, len(points))
            searches = {point.model: _Search(point.model) for point in sent}
            tasks = [Task(each.curve_key, searches[each.model], each.esn0_db) for each in sent]
            for index, text in self._workers.run(tasks):
                planned += 1
                self._report(planned, len(points))
                if text is not None:
                    sent[index].model.searches[sent[index].esn0_db] = Searches(text)
                    self._keep(sent[index])

    def _report(self, planned: int, points: int) -> None:
        self._status = f"planning, with {planned} of {points} points planned"

    def _can_send(self, point: _Point) -> bool:
        """Return whether a worker can plan a point. Workers cannot look up a user's plug-ins."""
        settings = point.model.scenario.protocol
        is_plug_in = PROTOCOLS.is_added(settings.kind) or RECEIVERS.is_added(settings.receiver)
        if issubclass(PROTOCOLS[settings.kind], Opportunistic):  # it has no searches to send back
            return False
        has_workers = self._workers is not None and self._workers.are_other_processes
        return has_workers and bool(point.curve_key) and not is_plug_in

    def _fetch(self, point: _Point) -> bool:
        """Give a point's model the stored results of its searches, and return whether any were."""
        # Only plans under link adaptation are stored, and only those have a `curve_key`.
        if not point.curve_key or self.fresh or not self._out:
            return False
        if (self._out / STORE_NAME).exists() and (text := self._opened().load_plan(point.key)):
            with suppress(ValueError):  # what cannot be read is planned again
                point.model.searches[point.esn0_db] = Searches(text)
        return point.esn0_db in point.model.searches

    def _keep(self, point: _Point) -> None:
        """Store the results of a point's searches, if it had any."""
        searches = point.model.searches.get(point.esn0_db)
        if self._out and searches and not searches.is_empty:
            self._opened().save_plan(point.key, searches.text)

    def _opened(self) -> Store:
        """Return the store, which stays open until planning ends."""
        assert self._out is not None
        if self._store is None:
            self._held.enter_context(output_folder(self._study, self._out))
            self._store = self._held.enter_context(closing(Store(self._out, self.fresh)))
            self.fresh = False
        return self._store


class _Search(Computation):
    """The planning of one curve's points on a worker."""

    def __init__(self, model: Model) -> None:
        self._model = copy(model)
        self._model.forget_plans()

    def compute(self, esn0_db: float) -> str:
        """Plan one point, and return the results of its searches."""
        with warnings.catch_warnings(action="ignore"):  # they come again when the point is built
            self._model.protocol_at(esn0_db)
        text = self._model.searches[esn0_db].text
        self._model.forget_plans()
        return text
