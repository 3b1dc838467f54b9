"""Show a run's progress: as a live table in a terminal or notebook, or as lines in a log.

A point is one curve at one SNR, and runs until it reaches a limit on errors, packets or seconds.
`campaign.control.runner.run_points` passes the results so far of all points to its `watch` callback
a few times a second.
"""

import io
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from netsim.campaign.result import PointResult
from netsim.campaign.total import Progress
from netsim.report.results.labels import printable
from netsim.report.text.notebook import NotebookDisplay
from netsim.report.text.terminal import encodable

SHOWN_POINTS = 10
"""The most points that the live table shows."""
FIRST_PAUSE_SECONDS = 5.0
"""The shortest pause between two lines of a log. Pauses grow to `LONGEST_PAUSE_SECONDS`."""
LONGEST_PAUSE_SECONDS = 600.0


@contextmanager
def live_progress(console: Console) -> Iterator[Callable[[Sequence[PointResult]], None]]:
    """Provide a `watch` callback for `run_points` that shows progress on `console`.

    A terminal gets a table that is redrawn in place and erased at the end. Any other output gets a
    line now and then.
    """
    start = time.monotonic()
    if not console.is_terminal or console.is_dumb_terminal:
        yield _plain_watch(console, start)
        return
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield lambda results: live.update(_view(console, results, start), refresh=True)


@contextmanager
def notebook_progress() -> Iterator[Callable[[Sequence[PointResult]], None]]:
    """Provide a `watch` callback for `run_points` that shows the live table in a notebook cell.

    At the end, only the line with the time and the number of finished points stays. No widgets are
    needed.
    """
    start, display = time.monotonic(), NotebookDisplay()
    console = Console(file=io.StringIO(), width=88, color_system=None, force_jupyter=False)
    headline = ""

    def watch(results: Sequence[PointResult]) -> None:
        nonlocal headline
        headline = _headline(results, start)
        with console.capture() as table:
            console.print(_view(console, results, start))
        display.show(table.get())

    try:
        yield watch
    finally:
        if headline:
            display.show(headline)


def _plain_watch(console: Console, start: float) -> Callable[[Sequence[PointResult]], None]:
    """Return a callback that prints single lines. `start` is the run's `time.monotonic()`."""
    due = start

    def watch(results: Sequence[PointResult]) -> None:
        nonlocal due
        now = time.monotonic()
        if now < due and not all(result.finished for result in results):
            return
        # Pauses grow with the run, so a night's log stays short.
        due = now + min(max(FIRST_PAUSE_SECONDS, (now - start) / 2), LONGEST_PAUSE_SECONDS)
        line = _headline(results, start)
        running = next((r for r in results if r.seconds and not r.finished), None)
        if running:
            errors, packets, _ = _progress(running)
            point, units = running.point, running.point.units
            at = f"{units.power_dbm:g} dBm" if units else f"Es/N0 {point.esn0_db:.4g} dB"
            line += f"; {printable(point.variant)} at {at}"
            line += f": {errors} errors in {packets} packets"
        console.out(encodable(console, line), highlight=False)

    return watch


def _headline(results: Sequence[PointResult], start: float) -> str:
    """Return the line with the elapsed time and the number of finished points."""
    elapsed = timedelta(seconds=round(time.monotonic() - start))
    return f"{elapsed}  {sum(r.finished for r in results)} of {len(results)} points done"


def _progress(result: PointResult) -> Progress:
    """Return the errors, packets and seconds of a point, as its stop rule counts them."""
    experiment, counts = result.point.experiment, result.counts
    # There is nothing to count for an analysis, which draws no random numbers, or at the start.
    if not experiment.draws or not (counts.ratios or counts.histograms):
        return Progress()
    return Progress(*experiment.progress(counts), result.seconds)


def _view(console: Console, results: Sequence[PointResult], start: float) -> Group:
    """Return the live table: the running points, after as many finished ones as fit."""
    room = max(min(SHOWN_POINTS, console.height - 4), 1)  # the rows that fit on the screen
    running = [r for r in results if r.seconds and not r.finished][:room]
    shown = [*(r for r in results if r.finished), *running][-room:]
    table = Table(box=None, pad_edge=False)
    # The other columns need about 56 characters.
    table.add_column("curve", no_wrap=True, max_width=max(console.width - 56, 8))
    in_real_units = all(result.point.units for result in results)
    for heading in ("dBm" if in_real_units else "Es/N0 dB", "errors", "packets"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("stopped by", no_wrap=True)
    for result in shown:
        point = result.point
        errors, packets, seconds = _progress(result)
        fraction_done = max(
            errors / max(point.stop.errors, 1),
            packets / max(point.stop.packets, 1),
            seconds / point.stop.seconds if point.stop.seconds else 0,
        )
        label = Text(encodable(console, printable(point.variant)))
        level = point.units.power_dbm if in_real_units and point.units else point.esn0_db
        counts = (str(errors), str(packets)) if packets else ("", "")
        if result.finished:
            status: str | ProgressBar = result.stopped_by or "done"
        else:
            status = ProgressBar(total=1, completed=fraction_done, width=12)
        table.add_row(label, f"{level:.2f}", *counts, status)
    headline = Text(_headline(results, start), style="bold")
    return Group(table, headline) if shown else Group(headline)
