"""The LDPC decoders beside two_way.c, IT++, PyPI's ldpc and Sionna, on one core.

    python -m benchmarks.ldpc_kernels [--matrix MACKAY_4000_8000.alist]

A kernel's time is that of a whole call, conversions included, on frames too noisy to end early.
The peers are optional: libitpp-dev from Debian, ldpc and sionna-no-rt from PyPI.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from benchmarks.peers import (
    BUILD,
    HERE,
    MissingPeer,
    build,
    cpu_seconds,
    pin_to_one_core,
    print_heading,
    print_missing,
    print_ratio,
    run,
)
from netsim.errors import InputError
from netsim.files.matrix import read_matrix, write_alist
from phy.arrays import Bits, Llrs
from phy.codes.ldpc import LdpcCode
from phy.codes.peg import build_ldpc
from phy.modem.evidence import PairEvidence
from phy.simd.lanes import WIDTH
from phy.structure.matrix import ParityCheck

ITERATIONS, BATCH, NOISY_DB = 20, 64, -8.0
ROUNDS = 5
"""Both sides are timed in turn this often, and the best of each counts."""
IRREGULAR = HERE / "irr_4000_1000.alist"

Timer = Callable[[], float]
"""Measures nanoseconds for each edge and iteration."""


def heard(code: LdpcCode, senders: int, frames: int, esn0_db: float) -> tuple[Bits, Llrs]:
    """The XOR of random payloads, and 4y/N0 for the sum of their words at equal gains."""
    rng, n0 = np.random.default_rng(1), 10 ** (-esn0_db / 10)
    payloads = rng.integers(0, 2, (senders, frames, code.k), dtype=np.uint8)
    y = rng.normal(0, (n0 / 2) ** 0.5, (frames, code.n))
    y += sum(1 - 2.0 * code.encode(payload) for payload in payloads)
    return np.bitwise_xor.reduce(payloads), (4 / n0 * y).astype(np.float32)


def as_pairs(llrs: Llrs, esn0_db: float) -> PairEvidence:
    coupling = np.full((len(llrs), 1, 1, 1), 4 * 10 ** (esn0_db / 10), np.float32)
    return PairEvidence(llrs, llrs, coupling)


def timer(matrix: ParityCheck, frames: int, work: Callable[[], object], repeats: int) -> Timer:
    return lambda: 1e9 * cpu_seconds(work, repeats) / frames / ITERATIONS / len(matrix.variables)


def ours(
    matrix: ParityCheck, rule: Any, schedule: Any, frames: int = BATCH, precision: str = "float"
) -> Timer:
    pairs = rule == "four_states"
    rule = "sum_product" if pairs else rule
    code = LdpcCode(
        matrix, rule=rule, schedule=schedule, iterations=ITERATIONS, precision=precision
    )
    _, llrs = heard(code, 1 + pairs, frames, NOISY_DB)
    evidence = as_pairs(llrs, NOISY_DB)

    def work() -> None:
        if (code.decode_pair(evidence) if pairs else code.decode(llrs)).ok.any():
            raise SystemExit("this code decodes the noisy frames, so they may end early")

    return timer(matrix, frames, work, repeats=4)


def two_way(alist: Path, receiver: str) -> Timer:
    program = build("two_way.c")
    return lambda: run(program, alist, receiver, NOISY_DB, ITERATIONS, 10)["ns_per_edge_iteration"]


def itpp(alist: Path, rule: str) -> Timer:
    program = build("ldpc_itpp.cpp", "itpp", needs="a C++ compiler and libitpp-dev")
    return lambda: run(program, alist, rule, ITERATIONS, 10)["ns_per_edge_iteration"]


def sparse(matrix: ParityCheck) -> csr_matrix:
    ones = np.ones(len(matrix.variables), np.uint8)
    return csr_matrix((ones, matrix.variables, matrix.starts), (matrix.checks, matrix.columns))


def pypi_ldpc(matrix: ParityCheck, method: str) -> Timer:
    try:
        from ldpc import BpDecoder
    except ImportError as error:
        raise MissingPeer("pip install ldpc") from error
    llrs = heard(LdpcCode(matrix), 1, 1, NOISY_DB)[1][0].astype(float)
    decoder = BpDecoder(
        sparse(matrix),
        error_channel=1 / (1 + np.exp(np.abs(llrs))),
        max_iter=ITERATIONS,
        bp_method=method,
        ms_scaling_factor=0.8,
        input_vector_type="received_vector",
    )
    return timer(matrix, 1, lambda: decoder.decode((llrs < 0).astype(np.uint8)), repeats=3)


def sionna(matrix: ParityCheck, update: str) -> Timer:
    try:
        import torch
        from sionna.phy.fec.ldpc import LDPCBPDecoder
    except ImportError as error:
        raise MissingPeer("pip install sionna-no-rt") from error
    torch.set_num_threads(1)
    decoder = LDPCBPDecoder(sparse(matrix), cn_update=update, num_iter=ITERATIONS, device="cpu")
    logits = torch.from_numpy(-heard(LdpcCode(matrix), 1, 16, NOISY_DB)[1])
    return timer(matrix, 16, torch.inference_mode()(lambda: decoder(logits)), repeats=1)


def compare(
    case: str, mine: Timer, peer: str, make: Callable[[], Timer], goal: float | None = None
) -> None:
    try:
        theirs = make()
    except MissingPeer as reason:
        print_missing(peer, reason)
        return
    best = np.min([(mine(), theirs()) for _ in range(ROUNDS)], axis=0)
    print_ratio(case, best[0], peer, best[1], goal)


def fixed_kernels(matrix: ParityCheck) -> None:
    cases = ("layered", BATCH, 2.5), ("flooding", BATCH, None), ("layered", 1, None)
    for schedule, frames, goal in cases:
        floats = partial(ours, matrix, "min_sum", schedule, frames)
        case = f"min-sum on bytes, {schedule}, batches of {frames}"
        compare(case, floats(precision="fixed"), "ours on floats", floats, goal)


def regular_kernels(matrix: ParityCheck, title: str) -> None:
    alist = BUILD / "ldpc_kernels.alist"
    BUILD.mkdir(exist_ok=True)
    write_alist(matrix, alist)
    goals = (30, 75, 15) if WIDTH == 16 else (None, None, None)
    print_heading(f"{title}, {ITERATIONS} iterations", "ns for each edge and iteration")
    case, mine = "sum-product, flooding", ours(matrix, "sum_product", "flooding")
    compare(case, mine, "IT++", lambda: itpp(alist, "sum_product"), goals[0])
    compare(case, mine, "two_way.c", lambda: two_way(alist, "link"))
    compare(case, mine, "ldpc", lambda: pypi_ldpc(matrix, "product_sum"))
    compare(case, mine, "Sionna", lambda: sionna(matrix, "boxplus"))
    case, mine = "min-sum, layered", ours(matrix, "min_sum", "layered")
    compare(case, mine, "IT++ (flooding)", lambda: itpp(alist, "min_sum"), goals[1])
    case, mine = "min-sum, flooding", ours(matrix, "min_sum", "flooding")
    compare(case, mine, "ldpc", lambda: pypi_ldpc(matrix, "minimum_sum"))
    compare(case, mine, "Sionna", lambda: sionna(matrix, "minsum"))
    fixed_kernels(matrix)
    for schedule in "flooding", "layered":
        case, mine = f"four states, {schedule}", ours(matrix, "four_states", schedule)
        compare(case, mine, "two_way.c", lambda: two_way(alist, "g_jcnc"), goals[2])


def irregular_kernels(matrix: ParityCheck) -> None:
    print_heading("Irregular, N 4000, rate 0.25, flooding", "ns for each edge and iteration")
    for rule, receiver in ("sum_product", "link"), ("four_states", "g_jcnc"):
        for frames in BATCH, 4:
            compare(
                f"{rule.replace('_', ' ')}, batches of {frames}",
                ours(matrix, rule, "flooding", frames),
                "two_way.c",
                lambda receiver=receiver: two_way(IRREGULAR, receiver),
                10 if WIDTH == 16 else 8,
            )


def whole_frames(matrix: ParityCheck, esn0_db: float = -3.6, frames: int = 6 * BATCH) -> None:
    print_heading(f"G-JCNC on that code at {esn0_db} dB, 50 iterations at most", "frames a second")
    try:
        theirs = run(build("two_way.c"), IRREGULAR, "g_jcnc", esn0_db, 50, frames)
    except MissingPeer as reason:
        print_missing("two_way.c", reason)
        return
    for schedule, goal in ("flooding", 10), ("layered", 20):
        code = LdpcCode(matrix, schedule=schedule)
        payloads, llrs = heard(code, 2, frames, esn0_db)
        batches = [as_pairs(part, esn0_db) for part in np.split(llrs, frames // BATCH)]

        def decode(code: LdpcCode = code, batches: list[PairEvidence] = batches) -> Bits:
            return np.concatenate([code.decode_pair(batch).payload for batch in batches])

        fer = (decode() != payloads).any(axis=1).mean()
        case, peer = f"decoder alone, {schedule}, FER {fer:.3f}", f"C, FER {theirs['fer']:.3f}"
        speed = frames / cpu_seconds(decode)
        print_ratio(case, speed, peer, theirs["frames_per_second"], goal, rate=True)


def main(matrix_path: Path | None = None) -> None:
    pin_to_one_core()
    print(f"{WIDTH} lanes{'' if WIDTH == 16 else ' (no AVX-512)'}, batches of {BATCH} frames")
    if matrix_path:
        regular_kernels(read_matrix(matrix_path), matrix_path.name)
    else:
        title = "No --matrix: a (3,6) PEG code of the size of MacKay's (8000, 4000)"
        regular_kernels(build_ldpc(8000, 0.5, column_weight=3), title)
    irregular = read_matrix(IRREGULAR)
    irregular_kernels(irregular)
    whole_frames(irregular)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--matrix", type=Path, help="MacKay's (8000, 4000) code, as an alist")
    try:
        main(parser.parse_args().matrix)
    except InputError as error:
        parser.error(str(error))
