"""Frame error rates with random codewords, against benchmarks/two_way.c and against AFF3CT."""

import csv
from pathlib import Path

import numpy as np
import pytest

from netsim.files.matrix import read_matrix
from phy.codes.ldpc import LdpcCode
from tests.phy.plain_ldpc import link_llrs, random_words, relay_evidence, word_decoder

BENCHMARKS = Path(__file__).parents[3] / "benchmarks"


def sigmas_above(errors, frames, their_errors, their_frames):
    pooled = (errors + their_errors) / (frames + their_frames)
    deviation = np.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / their_frames))
    return (errors / frames - their_errors / their_frames) / deviation


def counted_columns(matrix):
    """two_way.c counts errors outside the first independent columns."""
    echelon = {}
    for row in matrix.rows():
        bits = sum(1 << column for column in row.tolist())
        while bits & -bits in echelon:
            bits ^= echelon[bits & -bits]
        if bits:
            echelon[bits & -bits] = bits
    return [column for column in range(matrix.columns) if 1 << column not in echelon]


@pytest.mark.parametrize(
    ("name", "receiver", "esn0_db", "iterations", "phase_deg", "theirs"),
    [
        ("irr_1000_188", "s_jcnc", -3.5, 20, 0, (1316, 4000)),
        ("irr_1000_188", "g_jcnc", -4.0, 20, 0, (730, 4000)),
        ("irr_4000_1000", "link", -5.6, 50, 0, (439, 1000)),
        ("irr_4000_1000", "s_jcnc", -3.0, 50, 0, (153, 1000)),
        ("irr_4000_1000", "g_jcnc", -3.6, 50, 0, (709, 2000)),
        ("irr_4000_1000", "g_jcnc", -4.9, 50, 45, (96, 1000)),
    ],
)
def test_error_rates_match_the_c_baseline(name, receiver, esn0_db, iterations, phase_deg, theirs):
    matrix, rng = read_matrix(BENCHMARKS / f"{name}.alist"), np.random.default_rng(1)
    code, frames = LdpcCode(matrix), 2_000_000 // matrix.columns
    decoder = word_decoder(matrix, iterations, layered=False, stop_early=True)
    a, b = random_words(rng, code, frames), random_words(rng, code, frames)
    evidence = relay_evidence(rng, a, b, esn0_db, phase_deg)
    if receiver == "link":
        bits, _ = decoder.decode(link_llrs(rng, a ^ b, esn0_db))
    elif receiver == "s_jcnc":
        llrs = np.logaddexp(evidence.llr_a, -evidence.llr_a) - np.log(2, dtype=np.float32)
        bits, _ = decoder.decode(llrs - evidence.coupling[:, 0, 0])
    else:
        bits, _ = decoder.decode_pair(evidence)
    errors = (bits != a ^ b)[:, counted_columns(matrix)].any(axis=1).sum()
    assert abs(sigmas_above(errors, frames, *theirs)) < 3


def test_at_equal_gains_four_states_round_no_worse_and_no_better_than_the_c_baseline():
    """Coarser arithmetic tells the senders apart sooner, and gives 0.30 here in place of 0.36."""
    code, rng = LdpcCode(read_matrix(BENCHMARKS / "irr_4000_1000.alist")), np.random.default_rng(3)
    errors = 0
    for _ in range(8):
        a, b = rng.integers(0, 2, (2, 500, code.k), dtype=np.uint8)
        decoded = code.decode_pair(relay_evidence(rng, code.encode(a), code.encode(b), -3.6))
        errors += (decoded.payload != a ^ b).any(axis=1).sum()
    assert abs(sigmas_above(errors, 4000, 1798, 5000)) < 3


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("curve", "points", "frames"),
    [
        ("wimax576_flooding_spa_i100", (1.25, 2.0), 3000),
        ("wimax576_layered_spa_i100", (1.25, 2.0), 3000),
        ("wimax576_layered_nms_i100", (1.25, 2.0), 3000),
        ("ccsds128_layered_spa_i50", (2.0, 3.5), 10000),
        ("dvbs2_r8_9_flooding_spa_i10", (3.8, 3.9), 300),
        ("dvbs2_r8_9_layered_nms_i10", (3.6, 3.7), 200),
    ],
)
def test_error_rates_match_the_published_curves(reference, curve, points, frames):
    """Layered ones within 0.1 dB, since the order of the checks differs."""
    (setup,) = (r for r in table(reference / "curves/INDEX.csv") if r["file"] == f"{curve}.csv")
    published = {float(r["ebn0_db"]): r for r in table(reference / "curves" / setup["file"])}
    code = LdpcCode(
        read_matrix(reference / "matrices" / setup["matrix"]),
        rule="min_sum" if setup["scale"] else "sum_product",
        schedule=setup["schedule"],
        iterations=int(setup["iterations"]),
        scale=float(setup["scale"] or 1),
    )
    rng = np.random.default_rng(2)

    def excess(ebn0_db, shift_db):
        payload = rng.integers(0, 2, (frames, code.k), dtype=np.uint8)
        esn0_db = ebn0_db + shift_db + 10 * np.log10(code.k / code.n)
        decoded = code.decode(link_llrs(rng, code.encode(payload), esn0_db))
        errors, theirs = (decoded.payload != payload).any(axis=1).sum(), published[ebn0_db]
        return sigmas_above(errors, frames, int(theirs["frame_errors"]), int(theirs["frames"]))

    for ebn0_db in points:
        if setup["schedule"] == "flooding":
            assert abs(excess(ebn0_db, 0)) < 3
        else:
            assert excess(ebn0_db, 0.1) < 2
            assert excess(ebn0_db, -0.1) > -2
