"""Whole runs: `netsim run` beside two_way.c, start-up, memory, and where the time goes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from netsim.campaign.point import Experiment
from netsim.campaign.workers.worker import Worker
from netsim.report.store.overlay import read_run
from netsim.study.curves import expand
from netsim.study.examples import bundled_folder
from netsim.study.prepared import BuiltCurve, prepare
from netsim.study.source import read
from phy.codes.ldpc import LdpcCode

MATRIX = peers.HERE / "irr_4000_1000.alist"
NETSIM = [sys.executable, "-m", "netsim"]


def relay(esn0_db: float, frames: int, schedule: str = "flooding") -> dict[str, Any]:
    return {
        "topology": "two_way",
        "code": {"kind": "file", "path": str(MATRIX)},
        "decoder": {"schedule": schedule},
        "protocol": {"kind": "plnc", "receiver": "g_jcnc", "broadcast": "ideal"},
        "snr": {"esn0_db": esn0_db},
        "stop": {"errors": 10**9, "packets": 2 * frames},
    }


@contextmanager
def command(scenario: dict[str, Any] | Path, *options: str) -> Iterator[tuple[list[str], Path]]:
    """A `netsim run` into a folder of its own."""
    with tempfile.TemporaryDirectory() as name:
        file = scenario if isinstance(scenario, Path) else Path(name, "s.yaml")
        if isinstance(scenario, dict):
            file.write_text(json.dumps(scenario))
        yield [*NETSIM, "run", str(file), "--out", name, *options], Path(name)


def netsim_run(scenario: dict[str, Any] | Path, *options: str) -> tuple[float, float, list[dict]]:
    """Wall seconds, the peak MB of its largest process, and its rows."""
    with command(scenario, "--quiet", *options) as (arguments, folder):
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(arguments).pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise SystemExit(f"{arguments} failed")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return seconds, megabytes, read_run(folder).rows


def beside_the_c(frames: int = 60_000, rounds: int = 2) -> None:
    """Both sides are timed in turn, and the best of each counts."""
    peers.print_heading(
        "netsim run, start-up and plots included: G-JCNC at -3.6 dB", "frames a second"
    )
    try:
        program = peers.build("two_way.c")
    except peers.MissingPeer as reason:
        peers.print_missing("two_way.c", reason)
        return
    for schedule, goal in (("flooding", 10), ("layered", 20)):
        netsim_run(relay(-3.6, 64, schedule), "--workers", "1")  # fills the caches
        speed = their_speed = 0.0
        for _ in range(rounds):
            theirs = peers.run(program, MATRIX, "g_jcnc", -3.6, 50, 1000)
            seconds, _, rows = netsim_run(relay(-3.6, frames, schedule), "--workers", "1")
            row = next(row for row in rows if row["scope"] == "node:R")
            speed = max(speed, row["packets"] / seconds)
            their_speed = max(their_speed, theirs["frames_per_second"])
        case, peer = f"{schedule}, FER {row['per']:.3f}", f"C, FER {theirs['fer']:.3f}"
        peers.print_ratio(case, speed, peer, their_speed, goal, rate=True)


def uncoded(frames: int = 300_000, bits: int = 1000, esn0_db: float = 6) -> None:
    """All that surrounds a decoder. The peer is the few lines of numpy that one would write."""
    peers.print_heading("An uncoded BPSK link, without start-up", "ns a bit")
    rng, deviation = np.random.default_rng(1), np.float32(10 ** (-esn0_db / 20) / np.sqrt(2))

    def plain_numpy() -> None:
        for _ in range(100):
            sent = rng.integers(0, 2, (256, bits), np.int8)
            heard = 1 - 2 * sent + deviation * rng.standard_normal(sent.shape, np.float32)
            ((heard < 0) != sent).sum(axis=1)

    scenario = {
        "topology": "link",
        "code": {"k": bits},
        "snr": {"esn0_db": esn0_db},
        "stop": {"errors": 10**9, "packets": frames},
    }
    rows = [netsim_run(scenario, "--workers", "1")[2][0] for _ in range(3)]
    ours = min(1e9 * row["seconds"] / row["packets"] / bits for row in rows)
    theirs = 1e9 * peers.cpu_seconds(plain_numpy) / (100 * 256 * bits)
    peers.print_ratio(f"{bits} bits a frame", ours, "numpy", theirs)


def experiment_of(built: BuiltCurve) -> Experiment:
    """At a fixed rate, one serves all SNRs."""
    (experiment,) = built.experiments.values()
    return experiment


def decoding_share(built: BuiltCurve, esn0_db: float, replicas: int) -> float:
    rng, experiment = np.random.Generator(np.random.SFC64(1)), experiment_of(built)
    experiment.run(esn0_db, min(replicas, 32), rng)
    with peers.time_inside(LdpcCode, "decode", "decode_pair", clock=time.process_time) as decoding:
        start = time.process_time()
        experiment.run(esn0_db, replicas, rng)
        return sum(decoding) / (time.process_time() - start)


def half_fail_db(built: BuiltCurve) -> float:
    low, high, rng = (
        min(built.model.esn0_db) - 3,
        max(built.model.esn0_db),
        np.random.default_rng(1),
    )
    for _ in range(7):
        middle = (low + high) / 2
        errors = experiment_of(built).run(middle, 16, rng).ratios["node:R", "per"]
        low, high = (middle, high) if errors.x > errors.y / 2 else (low, middle)
    return (low + high) / 2


def profiles() -> None:
    Worker()  # sets up memory as a run has it
    print("\nThe decoder's share of the time (goal: over half)")
    (built,) = prepare(expand(read(relay(0, 1)))).curves
    for esn0_db in (0, 4, 10):
        print(f"  that relay at {esn0_db} dB: {decoding_share(built, esn0_db, 16_384):.0%}")
    for name in ("fang_fig3", "wu_ofdm_fig4", "wu_ofdm_fig5"):
        curves = prepare(expand(read(bundled_folder() / f"{name}.yaml"))).curves
        simulated = [built for built in curves if experiment_of(built).source == "bits"]
        shares = [decoding_share(built, half_fail_db(built), 32) for built in simulated]
        print(f"  {name}, where half the frames fail: {min(shares):.0%} to {max(shares):.0%}")


def start_up() -> None:
    def help_seconds() -> float:
        start = time.perf_counter()
        subprocess.run([*NETSIM, "--help"], check=True, capture_output=True)
        return time.perf_counter() - start

    def first_batch_seconds() -> float:
        """Until the store has the one tiny batch of a run, which is an upper bound."""
        settings = ["--set", "stop.packets=1", "--set", "snr.esn0_db=10", "--set", "compare=null"]
        with command(bundled_folder() / "vaa_4hop.yaml", *settings) as (arguments, _):
            start = time.perf_counter()
            with subprocess.Popen(
                arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            ) as run:
                assert run.stderr is not None
                next(line for line in run.stderr if b"1 of 1" in line)
                return time.perf_counter() - start

    print(f"\nnetsim --help: {min(help_seconds() for _ in range(3)):.2f} s (goal: 0.5)")
    print(
        f"First batch done: {min(first_batch_seconds() for _ in range(3)):.2f} s (goal: begun in 2)"
    )


def main_job() -> None:
    path = bundled_folder() / "vaa_4hop.yaml"
    two, large, _ = netsim_run(path, "--workers", "2")
    one, alone, _ = netsim_run(path, "--workers", "1")
    _, small, _ = netsim_run(path, "--workers", "1", "--set", "stop.packets=500")
    print(f"\nThe main job: {two:.0f} s on two workers (goal: 90), {one:.0f} s on one")
    print(f"  two workers over one: {one / two:.2f} (goal: 1.8)")
    print(f"  largest process: {large:.0f} MB on two, {alone:.0f} MB on one (goal: 500)")
    print(f"  with 500 packets a point, on one: {small:.0f} MB")


def main() -> None:
    start_up()
    main_job()
    peers.pin_to_one_core()
    beside_the_c()
    uncoded()
    profiles()


if __name__ == "__main__":
    main()
