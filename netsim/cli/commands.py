"""The work of each command, and what it prints. Importing this module loads numba and scipy.

A *study* is a scenario expanded into its curves, and a *curve* is one configuration that is
simulated at each signal-to-noise ratio. A row of results has its curve's label under "variant".
`prepare` builds and checks every curve. `out` is the output folder.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

from rich.console import Console

from netsim.campaign.control.workers import Workers
from netsim.cli.compiling import compile_notice
from netsim.cli.terminal import say
from netsim.errors import RESUMES, InputError
from netsim.files.matrix import write_alist
from netsim.report.answer.findings import Findings
from netsim.report.answer.verdict import verdict_of
from netsim.report.store.atomic import write_file
from netsim.report.store.csv_file import to_csv
from netsim.report.store.folder import replot, write_pictures
from netsim.report.text.overview import overview
from netsim.report.text.progress import Watch, live_progress
from netsim.report.text.terminal import print_paragraphs, print_results, print_summary, print_table
from netsim.report.text.use_tables import airtime_table
from netsim.status import doing
from netsim.study.curves import Study
from netsim.study.execute import execute, write_trace
from netsim.study.planning import Planning
from netsim.study.prepared import prepare
from netsim.study.thresholds import thresholds


def run(
    study: Study,
    comparing: bool,
    out: Path,
    workers: int | None,
    cluster: str | None,
    fresh: bool,
    trace: Path | None,
    quiet: bool,
) -> bool:
    """Simulate a study, and print its results. Return False if Ctrl-C ended it early.

    With `comparing`, protocols that do not suit the network are left out, and the reason is
    printed. The other arguments are the options of `netsim run` with the same names.
    """
    progress = nullcontext() if quiet else _showing_progress()
    with closing(Workers(workers, cluster)) as team, progress as watch:
        # `Planning` finds each point's schedule and routes, or fetches them from `out`.
        planning = Planning(study, out, team, fresh)
        prepared = prepare(study, comparing, planning)
        if trace is not None:
            write_trace(prepared, trace)
        outcome = execute(prepared, out, team, fresh=planning.fresh, watch=watch)
    if quiet:
        for why in prepared.left_out:
            say(why, error=True)
    else:
        _print_findings(outcome.findings, notes=prepared.left_out)
        _report_files(outcome.files)
    if outcome.interrupted:
        say(f"Interrupted. The files hold the results so far; {RESUMES}.", error=True)
    return not outcome.interrupted


def show(study: Study, out: Path, alist: Path | None) -> None:
    """Print a study's description, and save its drawings in `out`.

    If `alist` is given, the first parity-check matrix of any curve is written to that file.
    """
    with _showing_progress():
        prepared = prepare(study)
        pictures = list(prepared.drawings())
    for line in overview(prepared.descriptions()):
        say(line)
    if alist is not None:
        for built in prepared.curves:
            matrix = built.model.physical.code.matrix
            if matrix is not None:
                write_alist(matrix, alist)
                say(f'Wrote the matrix of "{built.curve.label}" to {alist}')
                break
        else:
            name = study.source.name
            raise InputError(f"{name}: --alist needs a code.kind with a matrix, such as ldpc.")
    _report_files(write_pictures(out, pictures))


def threshold(study: Study, out: Path) -> None:
    """Print the decoding threshold of each curve's protograph, and write thresholds.csv.

    A protograph is the small graph from which a code is lifted. Its threshold is the lowest
    signal-to-noise ratio at which an infinitely long such code decodes, by protograph extrinsic
    information transfer (PEXIT) analysis.
    """
    with _showing_progress(), doing("searching for thresholds"):
        rows = thresholds(study)
    width = max(len(row["variant"]) for row in rows)
    say(f"{'PEXIT threshold':{width}}  Es/N0 (dB)  Eb/N0 (dB)")
    for row in rows:
        power = "" if row.get("power_dbm") is None else f"  at {row['power_dbm']:.3f} dBm"
        snrs = f"{row['esn0_db']:10.3f}  {row['ebn0_db']:10.3f}{power}"
        # 15 is the width of the heading "PEXIT threshold".
        say(f"{row['variant']:{max(width, 15)}}  {snrs}")
    _report_files([write_file(out / "thresholds.csv", to_csv(rows, list(rows[0])))])


def plot(
    folders: Sequence[Path], out: Path | None, format: str, target: float | None, style: str | None
) -> None:
    """Redraw the runs in `folders`, and print their summary and their answer.

    The other arguments are the options of `netsim plot`: `format` is the type of image file,
    `target` the error rate at which curves are compared, and `style` "screen" or "paper".
    """
    with _showing_progress(), doing("drawing"):
        rows, layout, files, densities = replot(folders, out, format, target, style)
    print_summary(Console(), rows, layout)
    verdict = verdict_of(rows, layout, densities)
    print_paragraphs(Console(), "Answer", [" ".join(verdict.sentences)])
    _report_files(files)


def _print_findings(findings: Findings, notes: Sequence[str]) -> None:
    """Print the tables and the notes, and last the answer, which thus stays on the screen."""
    console = Console()
    print_results(console, findings.rows, findings.layout)
    print_paragraphs(console, "Notes", notes)
    print_paragraphs(console, "Answer", [" ".join(findings.verdict.sentences)])
    # `why` holds the sentences that explain the answer. The table of how each curve spends its
    # airtime is printed only if there are several curves to compare.
    if findings.why:
        print_paragraphs(console, findings.why_heading, [" ".join(findings.why)])
    if (table := airtime_table(findings)) and len(table.labels) > 1:
        print_table(console, table, repeated=0)


@contextmanager
def _showing_progress() -> Iterator[Watch]:
    """Say on standard error what the block is busy with, and provide a `watch` for a run."""
    notice = compile_notice(lambda line: say(line, error=True))
    with notice, live_progress(Console(stderr=True)) as watch:
        yield watch


def _report_files(files: Sequence[Path]) -> None:
    """Print the names of the files that were written, which share one folder."""
    if files:
        say(f"Wrote {', '.join(file.name for file in files)} in {files[0].parent}")
