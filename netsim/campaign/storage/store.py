"""The store: an SQLite file of counts, from which a run resumes.

For each point (one curve at one SNR) it keeps running totals about 10% apart, and not single
batches. A point that runs all night takes a few hundred rows, and resuming needs only one of them.
The earlier totals serve runs with lower limits on errors, packets or seconds.

A batch is one seeded piece of a point's simulation, and a running total is the sum of the counts of
its first batches. A `BatchSequence` identifies the point by its settings, seed and SNR.

The file also keeps each point's plan (its schedule of time slots), as a string that this module
does not interpret.
"""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from netsim.campaign.batches import BatchSequence
from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Point
from netsim.campaign.total import Progress, RunningTotal
from netsim.errors import RESUMES, InputError

STORE_NAME = "counts.sqlite"
FORMAT = 1
"""The version of the file's format, which is kept as SQLite's `user_version`."""
APPLICATION_ID = int.from_bytes(b"nsim")
"""The number in SQLite's header that marks a file as a netsim store."""
SPACING = 1.1
"""The approximate ratio between the numbers of batches of two successive stored totals."""

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE totals (
    point TEXT NOT NULL,
    batches INTEGER NOT NULL,
    total BLOB NOT NULL,
    PRIMARY KEY (point, batches)
);
COMMIT;
"""


class Store:
    """The running totals of all points that have been simulated in one output folder.

    Every fault of the file is raised as an InputError that names the cure.
    """

    def __init__(self, folder: Path, fresh: bool = False) -> None:
        """Open or create the store in `folder`. With `fresh`, an existing one becomes a backup."""
        self.path = folder / STORE_NAME
        self._latest: dict[BatchSequence, int] = {}
        """For each point, the number of batches in the total that this run saved last."""
        with self._translating_errors():
            if fresh:
                self._set_aside()
            self._database = sqlite3.connect(self.path)
            try:
                self._create_or_check()
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._database.close()

    def load(self, point: Point) -> RunningTotal:
        """Return the longest stored total that a fresh run with this point's limits would reach.

        The total is empty if nothing is stored for the point.
        """
        key = BatchSequence.of(point).key
        query = "SELECT batches, total FROM totals WHERE point = ? ORDER BY batches DESC"
        with self._translating_errors():
            for batches, blob in self._database.execute(query, (key,)).fetchall():
                try:
                    total = _decode(blob, key, batches)
                except (zlib.error, ValueError, TypeError, KeyError) as error:
                    raise self._damaged("a total fails its check") from error
                # A fresh run always does one batch, and goes on while it is short of its limits.
                # `before` holds the errors, packets and seconds without the total's last batch.
                if total.batches == 1 or not total.before.limit_reached(point.stop):
                    return total
        return RunningTotal()

    def save(self, totals: Iterable[tuple[BatchSequence, RunningTotal]]) -> None:
        """Write `totals` in one transaction, so that either all or none are stored.

        A new total replaces the one that this run saved before it, if both lie in the same step of
        `SPACING`.
        """
        with self._translating_errors(), self._database as database:
            for sequence, total in totals:
                key, batches = sequence.key, total.batches
                row = key, batches, _encode(total, key)
                insertion = database.execute("INSERT OR IGNORE INTO totals VALUES (?,?,?)", row)
                if not insertion.rowcount:  # an earlier run has stored this total
                    continue
                latest = self._latest.get(sequence, batches)
                if latest < batches and _spacing_step(latest) == _spacing_step(batches):
                    query = "DELETE FROM totals WHERE point = ? AND batches = ?"
                    database.execute(query, (key, latest))
                self._latest[sequence] = batches

    def load_plan(self, key: str) -> str | None:
        """Return the text that `save_plan` stored under `key`, or None if absent or damaged."""
        with self._translating_errors():
            tables = self._database.execute("SELECT name FROM sqlite_master").fetchall()
            if ("plans",) not in tables:
                return None
            row = self._database.execute(
                "SELECT plan FROM plans WHERE point = ?", (key,)
            ).fetchone()
        try:
            return zlib.decompress(row[0]).decode() if row else None
        except (zlib.error, TypeError, UnicodeDecodeError):
            return None

    def save_plan(self, key: str, text: str) -> None:
        """Store a point's plan. The table is made on first use, so the file's format stays."""
        with self._translating_errors(), self._database as database:
            database.execute("CREATE TABLE IF NOT EXISTS plans (point TEXT PRIMARY KEY, plan BLOB)")
            row = key, zlib.compress(text.encode())
            database.execute("INSERT OR REPLACE INTO plans VALUES (?,?)", row)

    def _set_aside(self) -> None:
        """Rename the store and its rollback journal to a backup, replacing an older backup."""
        if self.path.exists():
            backup = self.path.replace(f"{self.path}.bak")
            Path(f"{backup}-journal").unlink(missing_ok=True)
            journal = Path(f"{self.path}-journal")
            if journal.exists():
                journal.replace(f"{backup}-journal")

    def _create_or_check(self) -> None:
        """Create the table in an empty file, and refuse a foreign, newer or damaged file."""

        def pragma(name: str) -> int | str:
            return self._database.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("page_count") == 0 and self.path.stat().st_size == 0:
            self._database.executescript(_SCHEMA)
        if pragma("application_id") != APPLICATION_ID:
            raise self._damaged("it is not a netsim store")
        version = int(pragma("user_version"))
        if version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, from a newer netsim; this one reads up to "
                f"{FORMAT}. It was left untouched. Upgrade, or choose another folder with --out."
            )
        if pragma("integrity_check(1)") != "ok":
            raise self._damaged("it fails SQLite's integrity check")

    def _damaged(self, reason: object) -> InputError:
        """Return the error for a store that cannot be trusted."""
        return InputError(
            f"{self.path} is damaged: {reason}. It was left untouched. "
            "Restore it from a copy, or start again with --fresh."
        )

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        """Turn the errors of SQLite and of the file system into an InputError with a cure."""
        try:
            yield
        except (sqlite3.DatabaseError, OSError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                cure = "Close the program that has it open"
            elif code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                cure = "Free some space on its disk"
            elif isinstance(error, OSError) or code.startswith(
                ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")
            ):
                cure = "Make it and its folder writable"
            else:
                raise self._damaged(error) from error
            raise InputError(
                f"Cannot write {self.path}: {error}. What it holds is safe. {cure}, and {RESUMES}."
            ) from error


def _spacing_step(batches: int) -> int:
    """Return the largest n for which SPACING^n ≤ `batches`."""
    return int(math.log(batches, SPACING))


def _encode(total: RunningTotal, key: str) -> bytes:
    """Return a total as compressed JSON. JSON restores floats exactly, and zlib adds a checksum."""
    record = {
        "point": key,
        "batches": total.batches,
        "replicas": total.replicas,
        "progress": total.progress,
        "before": total.before,
        "ratios": [[*name, *ratio] for name, ratio in total.counts.ratios.items()],
        "histograms": [[*name, bins] for name, bins in total.counts.histograms.items()],
        "totals": [[*name, amount] for name, amount in total.counts.totals.items()],
    }
    # JSON cannot write NumPy's scalars, so `item` turns them into Python numbers.
    text = json.dumps(record, default=lambda number: number.item())
    return zlib.compress(text.encode(), level=1)


def _decode(blob: bytes, key: str, batches: int) -> RunningTotal:
    """Restore a total from `_encode`, and check that it belongs to this key and batch count."""
    record = json.loads(zlib.decompress(blob))
    if (record["point"], record["batches"]) != (key, batches):
        raise ValueError("filed under another name")
    counts = Counts(
        {(scope, metric): Ratio(*sums) for scope, metric, *sums in record["ratios"]},
        {(scope, metric): bins for scope, metric, bins in record["histograms"]},
        {tuple(name): amount for *name, amount in record.get("totals", ())},
    )
    progress, before = Progress(*record["progress"]), Progress(*record["before"])
    return RunningTotal(batches, record["replicas"], counts, progress, before)
