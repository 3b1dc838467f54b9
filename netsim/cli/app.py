"""The command line: arguments and messages. The work is in `loading` and `commands`, imported
late so that `--help` answers at once."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from netsim.cli import terminal
from netsim.errors import InputError
from netsim.report.labels import printable
from netsim.study.examples import copy_examples, summaries
from netsim.version import __version__

app = typer.Typer(
    help="Simulate multi-hop wireless relaying, with real codes and real noise.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="The scenario, in YAML.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where files go; by default results/<name>/.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in stop.packets=1000."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", help="Run this file, to add protocols or receivers."
    ),
]


def _loading() -> Any:
    from netsim.cli import loading

    return loading


def _version(wanted: bool) -> None:
    if wanted:
        print(f"netsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command("compare", help="Like run, for every protocol that fits the topology and flows.")
@app.command("run", help="Simulate every point, and write tables and plots. Run again to resume.")
def run(
    context: typer.Context,
    file: File,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes; by default one for each core.")
    ] = None,
    settings: Settings = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress and no table.")] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Set the stored counts aside.")] = False,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, or scheduler file."),
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the events of the first cycles.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    loading = _loading()
    comparing = context.info_name == "compare"
    study = loading.load(file, settings or (), plugins or (), comparing)
    out = out or loading.default_folder(file, "-compare" if comparing else "")
    loading.check_output_path("--trace", trace, study, plugins or (), out)
    with loading.workers_starting(workers, cluster):
        if not loading.commands().run(study, comparing, out, workers, cluster, fresh, trace, quiet):
            raise typer.Exit(130)


@app.command()
def show(
    file: File,
    out: Out = None,
    settings: Settings = None,
    alist: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the code's parity-check matrix.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Check a scenario; print and draw its topology, routes, slots and code."""
    loading = _loading()
    study = loading.load(file, settings or (), plugins or ())
    out = out or loading.default_folder(file)
    loading.check_output_path("--alist", alist, study, plugins or (), out)
    loading.commands().show(study, out, alist)


@app.command()
def threshold(file: File, out: Out = None, settings: Settings = None) -> None:
    """Find the PEXIT threshold of each curve's protograph."""
    loading = _loading()
    study = loading.load(file, settings or (), ())
    loading.commands().threshold(study, out or loading.default_folder(file))


@app.command()
def plot(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders of results.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the plots go.")] = None,
    format: Annotated[str, typer.Option(metavar="png|svg|pdf")] = "png",
    target: Annotated[
        float | None, typer.Option(metavar="RATE", help="Compare curves at this error rate.")
    ] = None,
    style: Annotated[
        str | None, typer.Option(metavar="screen|paper", help="paper: one column wide, in 8 pt.")
    ] = None,
) -> None:
    """Redraw a run, or overlay several, without simulating."""
    loading = _loading()
    loading.commands().plot(folders, out, format, target, style)


@app.command()
def examples(folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None) -> None:
    """List the bundled scenarios, or copy them into DIR."""
    if folder is None:
        for name, summary in summaries().items():
            print(f"{name:28} {summary}")
        return
    copied, kept = copy_examples(folder)
    print(f"Copied {len(copied)} files into {printable(str(folder))}.")
    for path in kept:
        print(f"Kept your own {printable(str(path))}.")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only cost start-up time here
    terminal.set_up()
    try:
        app(prog_name="netsim")
    except InputError as error:
        print(printable(str(error)), file=sys.stderr)
        sys.exit(2)
