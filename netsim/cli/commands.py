"""What each command does at the terminal."""

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from rich.console import Console

from netsim.errors import RESUMES, InputError
from netsim.protocols import PROTOCOLS
from netsim.report.labels import printable
from netsim.study.curves import Study, expand
from netsim.study.examples import find_scenario
from netsim.study.plugins import load_plugins
from netsim.study.source import read


def usual_folder(file: Path, suffix: str = "") -> Path:
    return Path("results", (file.stem.strip(". ") or "scenario") + suffix)


def load(
    file: Path, settings: Sequence[str], plugins: Sequence[Path], comparing: bool = False
) -> Study:
    load_plugins(plugins)
    return _study(file, settings, list(PROTOCOLS) if comparing else ())


def _study(file: Path, settings: Sequence[str], protocols: Sequence[str] = ()) -> Study:
    if (found := find_scenario(file)) != file:
        _say(f"There is no {file} here, so the bundled {found.name} is used.", error=True)
    return expand(read(found, settings), protocols)


def spare(
    option: str, target: Path | None, study: Study, plugins: Sequence[Path], out: Path
) -> None:
    """Refuse a target that is a folder, an input, or one of the run's own files."""
    if target is None:
        return
    from netsim.campaign.store import STORE_NAME
    from netsim.report.folder import REPORT
    from netsim.report.overlay import RECORD, RESULTS

    if os.path.isdir(target):
        raise InputError(f'{option} "{target}" is a folder. Name a file.')
    kept = [Path(study.source.name), *plugins]
    kept += [out / name for name in (STORE_NAME, RESULTS, RECORD, REPORT)]
    for scenario in (curve.scenario for curve in study.curves):
        kept += [scenario.file(p) for p in (scenario.code.path, scenario.topology.path) if p]
    if os.path.realpath(target) in map(os.path.realpath, kept):
        raise InputError(f'{option} "{target}" is a file that the run needs. Name another.')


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
    """False if Ctrl-C ended it early."""
    from netsim.campaign.processes import head_start, importing
    from netsim.methods import warm_up

    with nullcontext() if cluster else head_start(workers, warm_up):
        with importing():
            from netsim.report.progress import live_progress
            from netsim.report.table import print_results
            from netsim.study.execute import execute, write_trace
            from netsim.study.prepared import prepare

        prepared = prepare(study, comparing)
        for why in prepared.left_out:
            _say(why, error=quiet)
        if trace is not None:
            write_trace(prepared, trace)
        with nullcontext() if quiet else live_progress(Console(stderr=True)) as watch:
            outcome = execute(prepared, out, workers, cluster, fresh, watch)
    if not quiet:
        print_results(Console(), outcome.rows, prepared.layout)
        _wrote(outcome.files)
    if outcome.interrupted:
        _say(f"Interrupted. The files hold the results so far; {RESUMES}.", error=True)
    return not outcome.interrupted


def show(study: Study, out: Path, alist: Path | None) -> None:
    from netsim.files.matrix import write_alist
    from netsim.report.folder import write_pictures
    from netsim.report.overview import overview
    from netsim.study.prepared import prepare

    prepared = prepare(study)
    for line in overview({built.curve.label: built.model for built in prepared.curves}):
        _say(line)
    if alist is not None:
        coded = [b for b in prepared.curves if hasattr(b.model.physical.code, "matrix")]
        if not coded:
            name = study.source.name
            raise InputError(f"{name}: --alist needs a code.kind with a matrix, such as ldpc.")
        write_alist(coded[0].model.physical.code.matrix, alist)  # type: ignore[attr-defined]
        _say(f'Wrote the matrix of "{coded[0].curve.label}" to {alist}')
    _wrote(write_pictures(out, prepared.drawings()))


def threshold(file: Path, settings: Sequence[str], out: Path) -> None:
    study = _study(file, settings)

    from netsim.methods.pexit import thresholds
    from netsim.report.atomic import write_file
    from netsim.report.csv_file import to_csv

    rows = thresholds(study)
    width = max(len(row["variant"]) for row in rows)
    _say(f"{'PEXIT threshold':{width}}  Es/N0 (dB)  Eb/N0 (dB)")
    for row in rows:
        _say(f"{row['variant']:{max(width, 15)}}  {row['esn0_db']:10.3f}  {row['ebn0_db']:10.3f}")
    _wrote([write_file(out / "thresholds.csv", to_csv(rows, list(rows[0])))])


def plot(folders: Sequence[Path], out: Path | None, format: str, target: float | None) -> None:
    from netsim.report.folder import replot
    from netsim.report.table import print_summary

    rows, layout, files = replot(folders, out, format, target)
    print_summary(Console(), rows, layout)
    _wrote(files)


def _wrote(files: Sequence[Path]) -> None:
    _say(f"Wrote {', '.join(file.name for file in files)} in {files[0].parent}")


def _say(text: str, error: bool = False) -> None:
    print(printable(text), file=sys.stderr if error else sys.stdout)
