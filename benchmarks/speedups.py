"""The decoders, an adapted comparison and the first run, each beside commit f0751ba.

    python -m benchmarks.speedups [kernels] [adapted] [main_job] [compiling] [--matrix FILE]

The two source trees take turns on one core, and the least CPU time of each counts.
"""

import argparse
import csv
import os
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean
from subprocess import PIPE

from benchmarks.peers import HERE, pin_to_one_core, print_heading, print_missing, print_ratio
from netsim.files.matrix import write_alist
from phy.codes.peg import build_ldpc

BASELINE = "f0751ba"
ROUNDS = 5
_NR, _MACKAY, _TURBO = 121_344 * 20, 24_000 * 20, 1500
"""Edges times iterations of the LDPC codes, and the turbo code's message bits."""
KERNELS = (
    # title, our case, the baseline's case, units in a frame, goal
    ("NR, fixed: 1 frame beside its 64", "nr fixed 1", "nr fixed 64", _NR, 1.5),
    ("NR, fixed: 8 frames beside its 64", "nr fixed 8", "nr fixed 64", _NR, 1.5),
    ("NR, fixed: 64 frames", "nr fixed 64", "nr fixed 64", _NR, 1.5),
    ("NR, sum-product: 1 frame beside its 64", "nr sum_product 1", "nr sum_product 64", _NR, 1.3),
    ("NR, sum-product: 64 frames", "nr sum_product 64", "nr sum_product 64", _NR, 1.3),
    ("NR, min-sum: 16 frames", "nr min_sum 16", "nr min_sum 16", _NR, None),
    ("NR, four states: 8 frames", "nr four_states 8", "nr four_states 8", _NR, None),
    ("MacKay's code, fixed: 64 frames", "mackay fixed 64", "mackay fixed 64", _MACKAY, 1.25),
    ("turbo, fixed, ns a bit: 256 frames", "turbo fixed 256", "turbo fixed 256", _TURBO, 1.55),
)

Trees = tuple[Path, Path]
"""Our source tree, and the baseline's."""


def kernels(trees: Trees, scratch: Path, matrix: Path | None) -> None:
    """Time the decoders. Without a `matrix`, a PEG code of the same size stands in for MacKay's."""
    if matrix is None:
        write_alist(build_ldpc(8000, 0.5, column_weight=3), matrix := scratch / "peg.alist")
    print_heading("Layered decoders, 20 full iterations (turbo: 8)", "ns an edge and iteration")
    command = [sys.executable, str(HERE / "timed_decoders.py"), str(matrix.resolve())]
    with ExitStack() as stack:
        timers = [
            stack.enter_context(
                subprocess.Popen(command, stdin=PIPE, stdout=PIPE, env=_environment(tree))
            )
            for tree in trees
        ]
        for title, *cases, units, goal in KERNELS:
            rounds = [list(map(_ask, timers, map(str, cases))) for _ in range(ROUNDS)]
            ours, theirs = (1e9 * min(times) / units for times in zip(*rounds, strict=True))
            print_ratio(title, ours, BASELINE, theirs, goal)


def _ask(timer: "subprocess.Popen[bytes]", case: str) -> float:
    assert timer.stdin and timer.stdout
    timer.stdin.write(f"{case}\n".encode())
    timer.stdin.flush()
    return float(timer.stdout.readline())


def adapted(trees: Trees, scratch: Path) -> None:
    """Time `netsim compare adapted.yaml` with warm caches, and compare its throughputs."""
    command = "compare", "scenarios/adapted.yaml"
    _compare_warm("netsim compare adapted.yaml", trees, scratch, command, goal=3)
    ours, theirs = (_throughputs(scratch / f"out{side}") for side in range(2))
    for curve, values in ours.items():
        ratios = [new / old for new, old in zip(values, theirs[curve], strict=True) if old]
        spread = f"{min(ratios):.3f} to {max(ratios):.3f}"
        print(f"  throughput of {curve}: {fmean(ratios):.3f} times the baseline's ({spread})")


def _throughputs(folder: Path) -> dict[str, list[float]]:
    curves = defaultdict(list)
    with (folder / "results.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["source"] == "bits" and row["scope"] == "total":
                curves[row["variant"]].append(float(row["throughput"]))
    return curves


def main_job(trees: Trees, scratch: Path) -> None:
    """Time the main job with the same number of packets at every point."""
    command = "run", "scenarios/vaa_4hop.yaml", "--set=stop.packets=512", "--set=stop.errors=9999"
    _compare_warm("vaa_4hop.yaml, 512 packets a point", trees, scratch, command, goal=1)


def _compare_warm(
    title: str, trees: Trees, scratch: Path, command: tuple[str, ...], goal: float
) -> None:
    print_heading("A whole run, with warm caches", "CPU seconds")
    rounds = [
        [_netsim(tree, scratch / f"out{side}", command) for side, tree in enumerate(trees)]
        for _ in range(2)
    ]
    ours, theirs = map(min, zip(*rounds, strict=True))
    print_ratio(title, ours, BASELINE, theirs, goal)
    print(f"  largest process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10} MB")


def compiling(trees: Trees, scratch: Path) -> None:
    """Time a short main job with empty caches, less the same with only its kernels cached."""
    command = "run", "scenarios/vaa_4hop.yaml", "--set=stop.packets=1", "--set=decoder.iterations=1"
    seconds = []
    for side, tree in enumerate(trees):
        caches = {"NUMBA_CACHE_DIR": str(scratch / f"kernels{side}")}
        cold, warm = (
            _netsim(tree, scratch / "out", command, **caches, NETSIM_CACHE=f"{scratch}/{side}{run}")
            for run in ("cold", "warm")
        )
        seconds.append(cold - warm)
    print_heading("The first `make run`", "CPU seconds")
    print_ratio("compiling", seconds[0], BASELINE, seconds[1], 2)


def _environment(tree: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(tree)}


def _netsim(tree: Path, out: Path, arguments: tuple[str, ...], **variables: str) -> float:
    """Run a tree's netsim in one process, and return its CPU seconds."""
    command = sys.executable, "-m", "netsim", *arguments, "--workers=1", "--fresh", f"--out={out}"
    before = os.times()
    environment = _environment(tree) | variables
    subprocess.run(command, cwd=tree, env=environment, check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - sum(before[2:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all four")
    parser.add_argument("--matrix", type=Path, help="MacKay's (8000, 4000) code")
    parser.add_argument("--baseline", type=Path, help=f"a checkout of {BASELINE}")
    given = parser.parse_args()
    pin_to_one_core()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if (baseline := given.baseline) is None:
            (baseline := scratch / BASELINE).mkdir()
            archive = f"git -C '{HERE.parent}' archive {BASELINE} | tar -x"
            if subprocess.run(archive, shell=True, cwd=baseline, check=False).returncode:
                return print_missing(BASELINE, "it needs a clone with the whole history")
        trees = HERE.parent, baseline.resolve()
        if not given.parts or "kernels" in given.parts:
            kernels(trees, scratch, given.matrix)
        for part in (adapted, main_job, compiling):
            if not given.parts or part.__name__ in given.parts:
                part(trees, scratch)


if __name__ == "__main__":
    main()
