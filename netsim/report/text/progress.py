"""Show a run's progress: as a live table in a terminal or notebook, or as lines in a log.

A point is one curve at one SNR, and runs until it reaches a limit on errors, packets or seconds.
`campaign.control.runner.run_points` passes the results so far of all points to its `watch` callback
a few times a second. Between those calls, as while planning or during a long batch, a thread of the
display shows what `netsim.status` says the process is busy with.
"""

import io
import threading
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
from netsim.status import busy_with

SHOWN_POINTS = 10
"""The most points that the live table shows."""
TICK_SECONDS = 1.0
"""The interval at which the display is brought up to date, even if no result has come."""
PAUSE_SECONDS = 3.0
"""The pause between two lines of a log, in a run's first `LONGEST_PAUSE_SECONDS`. After that it
grows to that length, so that a night's log stays short."""
LONGEST_PAUSE_SECONDS = 600.0

Results = Sequence[PointResult]
Watch = Callable[[Results], None]
"""A function that is given the results so far of all points, or none before they have begun."""


@contextmanager
def live_progress(console: Console) -> Iterator[Watch]:
    """Show progress on `console` during the block, and provide a `watch` for `run_points`.

    A terminal gets a table that is redrawn in place and erased at the end. Any other output gets a
    line now and then.
    """
    start = time.monotonic()
    if not console.is_terminal or console.is_dumb_terminal:
        with _repeating(_log_lines(console, start)) as watch:
            yield watch
        return
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:

        def draw(results: Results) -> None:
            live.update(_view(console, results, start), refresh=True)

        with _repeating(draw) as watch:
            yield watch


@contextmanager
def notebook_progress() -> Iterator[Watch]:
    """Show the live table in a notebook cell during the block, and provide a `watch` for it.

    At the end, only the line with the time and the number of finished points stays. No widgets are
    needed.
    """
    start, display = time.monotonic(), NotebookDisplay()
    console = Console(file=io.StringIO(), width=88, color_system=None, force_jupyter=False)
    headline = ""

    def draw(results: Results) -> None:
        nonlocal headline
        headline = _headline(results, start)
        with console.capture() as table:
            console.print(_view(console, results, start))
        display.show(table.get())

    try:
        with _repeating(draw) as watch:
            yield watch
    finally:
        if headline:
            display.show(headline)


@contextmanager
def _repeating(draw: Watch) -> Iterator[Watch]:
    """Provide a `watch` that calls `draw`, and repeat its last call every `TICK_SECONDS`."""
    latest: Results = ()
    drawing, ended = threading.Lock(), threading.Event()

    def watch(results: Results) -> None:
        nonlocal latest
        with drawing:
            latest = results
            draw(results)

    def repeat() -> None:
        while not ended.wait(TICK_SECONDS):
            with drawing:
                draw(latest)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield watch
    finally:
        ended.set()
        thread.join()


def _log_lines(console: Console, start: float) -> Watch:
    """Return a function that prints a line if one is due. `start` is a `time.monotonic()`.

    The start and the end of the simulation always get a line.
    """
    due = start + PAUSE_SECONDS
    stage = None  # whether all points were finished at the last call, once there are points

    def draw(results: Results) -> None:
        nonlocal due, stage
        now, before = time.monotonic(), stage
        stage = all(result.finished for result in results) if results else None
        if now < due and stage == before:
            return
        # After the first ten minutes, the pause is a tenth of the time since then, within its
        # limits.
        slower = (now - start - LONGEST_PAUSE_SECONDS) / 10
        due = now + min(max(PAUSE_SECONDS, slower), LONGEST_PAUSE_SECONDS)
        status = busy_with() or ("" if results else "preparing")
        parts = [status]
        if running := next((r for r in results if r.seconds and not r.finished), None):
            errors, packets, _ = _progress(running)
            counts = f"{errors} errors in {packets} packets"
            name = running.point.name
            parts = [status, counts] if name in status else [f"{name}: {counts}", status]
        line = _headline(results, start) + ("; " if results else "  ")
        line += printable("; ".join(filter(None, parts)))
        console.out(encodable(console, line.rstrip("; ")), highlight=False)

    return draw


def _headline(results: Sequence[PointResult], start: float) -> str:
    """Return the line with the elapsed time and the number of finished points."""
    elapsed = timedelta(seconds=round(time.monotonic() - start))
    if not results:
        return str(elapsed)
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
    headline.append(encodable(console, f"  {printable(busy_with())}"), style="not bold")
    return Group(table, headline) if shown else Group(headline)
