"""What the benchmarks share: one core, CPU time, peers written in C or C++, rows of ratios."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

HERE = Path(__file__).parent
BUILD = HERE.parent / "build"


class MissingPeer(Exception):
    """A peer is not installed. The message says how to get it."""


def pin_to_one_core() -> None:
    """Keep this process, and those that it starts, on one core where the system allows it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `repeats` calls, after one call that compiles and warms up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@contextmanager
def time_inside(owner: type, *methods: str, clock: Callable[[], float]) -> Iterator[list[float]]:
    """Yields a list that gets the seconds of each call of these methods."""
    seconds: list[float] = []

    def clocked(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = clock()
            answer = method(*arguments)
            seconds.append(clock() - start)
            return answer

        return call

    with patch.multiple(owner, **{name: clocked(getattr(owner, name)) for name in methods}):
        yield seconds


def build(source: str, *libraries: str, needs: str = "a C compiler") -> Path:
    """Compile a file of this folder into build/, as in build("peer.cpp", "itpp", needs=...)."""
    path = HERE / source
    program = BUILD / path.stem
    compiler = os.environ.get("CC", "cc") if path.suffix == ".c" else os.environ.get("CXX", "c++")
    links = [f"-l{library}" for library in (*libraries, "m")]
    BUILD.mkdir(exist_ok=True)
    try:
        command = [compiler, "-O3", "-march=native", "-o", str(program), str(path), *links]
        subprocess.run(command, check=True, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise MissingPeer(f"{source} needs {needs}: there is no {compiler}") from error
    except subprocess.CalledProcessError as error:
        reason = error.stderr.strip().partition("\n")[0]
        raise MissingPeer(f"{source} needs {needs}: {reason}") from error
    return program


def run(program: Path, *arguments: object) -> dict[str, Any]:
    """Run a built peer, whose last line of output is JSON."""
    command = [str(program), *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def print_heading(title: str, unit: str) -> None:
    print(f"\n{title}\n{unit:<44}{'ours':>9}  {'peer':<18}{'':>9}{'ratio':>9}  goal")


def print_ratio(
    case: str, ours: float, peer: str, theirs: float, goal: float | None = None, rate: bool = False
) -> None:
    """How many times as fast we are. The figures are costs, or with `rate`, speeds."""
    ratio = ours / theirs if rate else theirs / ours
    verdict = "" if goal is None else f"  {goal:g}x {'met' if ratio >= goal else 'MISSED'}"
    print(f"{case:<44}{ours:>9.4g}  {peer:<18}{theirs:>9.4g}{ratio:>8.2f}x{verdict}", flush=True)


def print_missing(peer: str, reason: object) -> None:
    print(f"{peer} is missing: {reason}", flush=True)
