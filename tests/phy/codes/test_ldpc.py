import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.codegen import get_host_cpu_features

from netsim.files.matrix import read_matrix
from phy.codes.ldpc import LdpcCode
from phy.modem.evidence import PairEvidence
from phy.simd.lanes import WIDTH
from phy.structure.matrix import ParityCheck
from tests.phy.plain_ldpc import (
    failed_checks,
    link_llrs,
    random_matrix,
    random_words,
    relay_evidence,
    word_decoder,
)

ROOT = Path(__file__).parents[3]
IRREGULAR = read_matrix(ROOT / "benchmarks" / "irr_1000_188.alist")
REPETITION = ParityCheck.from_rows([[0, 1], [1, 2], [2, 3], [3, 4]], 5)

both_schedules = pytest.mark.parametrize("schedule", ["flooding", "layered"])
all_decoders = pytest.mark.parametrize("decoder", ["sum_product", "min_sum", "pair"])


def transmission(matrix, decoder, frames, esn0_db, **options):
    """The payloads, and a function that decodes a slice of their frames."""
    rng = np.random.default_rng(1)
    code = LdpcCode(matrix, rule="min_sum" if decoder == "min_sum" else "sum_product", **options)
    payload = rng.integers(0, 2, (frames, code.payload_bits), dtype=np.uint8)
    if decoder != "pair":
        llrs = link_llrs(rng, code.encode(payload), esn0_db)
        return payload, lambda part: code.decode(llrs[part])
    other = random_words(rng, code, frames)
    evidence = relay_evidence(rng, code.encode(payload) ^ other, other, esn0_db + 2)
    return payload, lambda part: code.decode_pair(PairEvidence(*(x[part] for x in evidence)))


@both_schedules
@all_decoders
def test_a_frame_gets_the_same_result_in_any_batch(schedule, decoder):
    punctured = ParityCheck(IRREGULAR.starts, IRREGULAR.variables, np.arange(1000) % 50 > 0)
    _, decode = transmission(punctured, decoder, 45, -6.3, schedule=schedule, iterations=25)
    whole = decode(slice(None))
    assert 0 < whole.ok.sum() < 45
    for size in 1, 14, 17:
        parts = [decode(slice(first, first + size)) for first in range(0, 45, size)]
        for field, pieces in zip(whole, zip(*parts, strict=True), strict=True):
            np.testing.assert_array_equal(field, np.concatenate(pieces))


@both_schedules
@all_decoders
@pytest.mark.parametrize("frames", [0, 1, 33])
@pytest.mark.parametrize("esn0_db", [3, 64])
def test_frames_well_above_the_noise_arrive(schedule, decoder, frames, esn0_db):
    payload, decode = transmission(IRREGULAR, decoder, frames, esn0_db, crc=16, schedule=schedule)
    decoded = decode(slice(None))
    np.testing.assert_array_equal(decoded.payload, payload)
    assert decoded.ok.all() and not decoded.doubt.any()


@both_schedules
@all_decoders
def test_frames_far_below_the_noise_fail_and_say_so(schedule, decoder):
    _, decode = transmission(IRREGULAR, decoder, 20, -50, schedule=schedule, iterations=5)
    assert decode(slice(None)).doubt.min() > 100


@both_schedules
@pytest.mark.parametrize("rule", ["sum_product", "min_sum"])
def test_huge_llrs_with_a_few_wrong_signs_are_mended(schedule, rule):
    rng = np.random.default_rng(2)
    code = LdpcCode(IRREGULAR, rule=rule, schedule=schedule)
    words = random_words(rng, code, 20)
    decoded = code.decode(1e7 - 2e7 * (words ^ (rng.random(words.shape) < 0.01)))
    np.testing.assert_array_equal(code.encode(decoded.payload), words)


@both_schedules
def test_tiny_llrs_with_the_right_signs_give_their_word(schedule):
    code = LdpcCode(IRREGULAR, schedule=schedule)
    words = random_words(np.random.default_rng(2), code, 20)
    np.testing.assert_array_equal(code.encode(code.decode(1e-6 - 2e-6 * words).payload), words)


def test_the_repetition_code_adds_its_llrs():
    code = LdpcCode(REPETITION)
    llrs = np.random.default_rng(3).normal(0, 2, (999, 5))
    assert (code.k, code.n) == (1, 5)
    np.testing.assert_array_equal(code.decode(llrs).payload[:, 0], llrs.sum(axis=1) < 0)


@given(st.integers(0, 12), st.integers(13, 40), st.integers(0, 30), st.booleans(), st.integers(0))
def test_doubt_counts_the_failed_checks_of_any_matrix(checks, columns, frames, layered, seed):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(rng, checks, columns, [0, 1, 2, 3, 13], punctured=seed % 3)
    sizes = 10.0 ** rng.integers(-6, 8, (3, frames, 1))
    llr_a, llr_b, coupling = (rng.normal(0, sizes, (3, frames, matrix.sent.sum()))).astype("f4")
    decoder = word_decoder(matrix, 3, layered, stop_early=True)
    evidence = PairEvidence(llr_a, llr_b, coupling.reshape(frames, 1, 1, llr_a.shape[1]))
    for bits, failed in decoder.decode(llr_a), decoder.decode_pair(evidence):
        np.testing.assert_array_equal(failed, failed_checks(matrix, bits))


def test_decoding_leaves_denormal_numbers_switched_on():
    LdpcCode(REPETITION).decode(np.ones((40, 5)))
    assert (np.float32(1e-30) * np.float32(1e-10)).view(np.int32) > 0


def test_a_used_code_pickles_small_and_decodes_alike():
    rng = np.random.default_rng(4)
    code = LdpcCode(IRREGULAR, schedule="layered", iterations=3)
    unused = len(pickle.dumps(code))
    llrs = link_llrs(rng, random_words(rng, code, 20), -6)
    before = code.decode(llrs)
    assert len(pickle.dumps(code)) == unused < 100_000
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(code)).decode(llrs).doubt, before.doubt)


@pytest.mark.parametrize(
    "options",
    [{"rule": "bp"}, {"schedule": "serial"}, {"iterations": 0}, {"scale": 0}, {"crc": 16}],
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=f"(?i){next(iter(options)).rstrip('s')}"):
        LdpcCode(REPETITION, **options)


def test_input_of_the_wrong_shape_never_reaches_a_kernel():
    code, llrs = LdpcCode(REPETITION), np.ones((2, 5))
    with pytest.raises(ValueError, match="shape"):
        code.decode(llrs[:, :4])
    for coupling in (2, 2, 2, 1), (1, 1, 1, 1), (2, 1, 1, 3), (2, 5):
        with pytest.raises(ValueError, match="shape"):
            code.decode_pair(PairEvidence(llrs, llrs, np.ones(coupling)))
    with pytest.raises(ValueError, match="sum_product"):
        LdpcCode(REPETITION, rule="min_sum").decode_pair(PairEvidence(llrs, llrs, llrs))


EIGHT_LANES = """
from phy.simd.lanes import WIDTH
from tests.phy.codes.test_ldpc import test_a_frame_gets_the_same_result_in_any_batch as same
from tests.phy.decoders.test_pair import test_the_kernels_decide_like_plain_convolution as plain
assert WIDTH == 8
for layered in False, True:
    plain(layered, 40)
    same("layered" if layered else "flooding", "pair")
"""


@pytest.mark.skipif(
    not {"+avx2", "+fma"} <= set(get_host_cpu_features().split(",")), reason="needs AVX2"
)
@pytest.mark.skipif(WIDTH == 8, reason="all other tests run with eight lanes here")
def test_the_kernels_work_with_eight_lanes():
    processor = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    command = [sys.executable, "-c", EIGHT_LANES]
    subprocess.run(command, env=os.environ | processor, cwd=ROOT, check=True)
