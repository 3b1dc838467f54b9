"""Declares the commands, options and help texts of the command line.

The work is done in `loading` and `commands`. Those are imported only when a command runs, so that
`--help` answers at once. `commands` loads the rest of netsim, which is quicker while the garbage
collector rests.

typer makes a command of each function with `@app.command`, and an option or argument of each of its
parameters. A *study* is a scenario expanded into its curves, and a *curve* is one configuration
over a range of signal-to-noise ratios (SNRs).
"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli import terminal
from netsim.errors import InputError
from netsim.report.results.labels import printable
from netsim.study.examples import copy_examples, summaries
from netsim.version import __version__

app = typer.Typer(
    help="Simulate multi-hop wireless relaying bit by bit, with channel codes and noise.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file, in YAML or JSON.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Output folder; by default results/<name>/.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a scenario key, as in stop.packets=1000."
    ),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", help="Load your own protocols or receivers from this file."
    ),
]


def _version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if wanted:
        print(f"netsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Declare the options that come before a command. Their callbacks do the work."""


@app.command("compare", help="Run the scenario with every protocol that suits its network.")
@app.command("run", help="Simulate a scenario, and write tables and plots. Run again to resume.")
def run(
    context: typer.Context,
    file: File,
    out: Out = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Number of worker processes; by default one a core."),
    ] = None,
    settings: Settings = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start anew, and set the stored counts aside.")
    ] = False,
    cluster: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on a Dask cluster: its scheduler's address or file."
        ),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the events of the first cycles as JSON lines."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Carry out `netsim run` or `netsim compare`, which take the same options."""
    from netsim.cli import loading

    comparing = context.info_name == "compare"
    study = loading.load(file, settings or (), plugins or (), comparing)
    out = out or loading.default_folder(file, "-compare" if comparing else "")
    other_inputs = [*(plugins or ()), *([Path(cluster)] if cluster else ())]  # it may be a file
    loading.check_output_path("--trace", trace, study, other_inputs, out)
    with loading.workers_starting(workers, cluster):
        with loading.without_garbage_collection():
            from netsim.cli import commands
        finished = commands.run(study, comparing, out, workers, cluster, fresh, trace, quiet)
        if not finished:
            raise typer.Exit(130)  # the shell's exit status for Ctrl-C


@app.command()
def show(
    file: File,
    out: Out = None,
    settings: Settings = None,
    alist: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the code's parity-check matrix as an alist file."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Check and describe a scenario, without simulating.

    This prints and draws its topology, routes, slots and code.
    """
    from netsim.cli import loading

    study = loading.load(file, settings or (), plugins or ())
    out = out or loading.default_folder(file)
    loading.check_output_path("--alist", alist, study, plugins or (), out)
    with loading.without_garbage_collection():
        from netsim.cli import commands
    commands.show(study, out, alist)


@app.command()
def threshold(file: File, out: Out = None, settings: Settings = None) -> None:
    """Find the decoding threshold of each curve's code.

    The threshold is the lowest SNR at which an infinitely long code of the same protograph decodes,
    by protograph extrinsic information transfer (PEXIT) analysis.
    """
    from netsim.cli import loading

    study = loading.load(file, settings or (), ())
    with loading.without_garbage_collection():
        from netsim.cli import commands
    commands.threshold(study, out or loading.default_folder(file))


@app.command()
def plot(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders of results.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Output folder for the plots.")
    ] = None,
    format: Annotated[
        str, typer.Option(metavar="png|svg|pdf", help="File format of the plots.")
    ] = "png",
    target: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="Compare the curves' SNRs at this error rate."),
    ] = None,
    style: Annotated[
        str | None,
        typer.Option(
            metavar="screen|paper", help="With paper, plots are one column wide, in 8 pt."
        ),
    ] = None,
) -> None:
    """Redraw a run's plots, or overlay several runs.

    This uses the saved results, and simulates nothing.
    """
    from netsim.cli import loading

    with loading.without_garbage_collection():
        from netsim.cli import commands
    commands.plot(folders, out, format, target, style)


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
    """Run the command line. Bad input prints one message and exits with status 2."""
    # netsim works in parallel with processes, so the threads of OpenBLAS (numpy's linear algebra
    # library) would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    terminal.set_up()
    try:
        app(prog_name="netsim")
    except InputError as error:
        print(printable(str(error)), file=sys.stderr)
        sys.exit(2)
