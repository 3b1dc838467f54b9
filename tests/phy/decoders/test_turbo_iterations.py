import numpy as np
import pytest

from phy.codes.turbo import TurboCode
from phy.decoders.turbo import turbo_decode
from phy.structure.crc import crc_holds
from tests.phy.plain_turbo import bpsk_llrs, plain_turbo_decode, random_payloads


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def without_stopping(code, llrs, soft=False):
    settings = code.k, code.crc, code.iterations
    return turbo_decode(llrs, code.positions, *settings, soft=soft, stop_early=False)


@pytest.mark.parametrize("esn0_db", [-6, -3, 2])
def test_eight_iterations_decide_as_plain_log_map_does(esn0_db, rng):
    code = TurboCode(100, 312, 0)
    llrs = bpsk_llrs(code.encode(random_payloads(code, 50, rng)), 10 ** (esn0_db / 10), rng)
    expected = plain_turbo_decode(llrs, 100, 8)
    messages, _, extrinsic = without_stopping(code, llrs, soft=True)
    assert np.array_equal(messages, (llrs + expected)[:, :300:3] < 0)
    np.testing.assert_allclose(extrinsic.clip(-15, 15), expected.clip(-15, 15), atol=0.02)


@pytest.mark.parametrize("crc", [0, 16])
def test_a_frame_decodes_alike_alone_and_in_any_batch(crc, rng):
    code = TurboCode(120, 250, crc)
    llrs = bpsk_llrs(code.encode(random_payloads(code, 70, rng)), np.geomspace(0.2, 20, 70), rng)
    llrs = rng.permutation(llrs)

    def everything(llrs):
        decoded, extrinsic = code.decode_soft(llrs)
        return np.column_stack([*code.decode(llrs), *decoded, extrinsic])

    assert np.array_equal(everything(llrs), np.vstack([everything(row[None]) for row in llrs]))


@pytest.mark.parametrize(
    ("crc", "n", "esn0"), [(0, 132, 0.5), (16, 132, 0.4), (24, 60, 2), (16, 60, 5)]
)
def test_stopping_early_loses_no_frames_and_fools_the_crc_no_more(crc, n, esn0, rng):
    code = TurboCode(40, n, crc)
    payloads = random_payloads(code, 50_000, rng)
    llrs = bpsk_llrs(code.encode(payloads), esn0, rng)
    early, (messages, _, _) = code.decode(llrs), without_stopping(code, llrs)
    wrong_early = (early.payload != payloads).any(axis=1)
    wrong_late = (messages[:, : code.payload_bits] != payloads).any(axis=1)
    assert not (wrong_early & ~wrong_late).any()
    if crc:
        assert (wrong_early & early.ok).sum() <= (wrong_late & crc_holds(messages, crc)).sum()


@pytest.mark.parametrize("crc", [0, 16, 24])
def test_a_decoded_frame_takes_no_further_iterations(crc, rng):
    few, many = (TurboCode(203, 621, crc, iterations=count) for count in (3, 50))
    words = few.encode(random_payloads(few, 20, rng))
    llrs = bpsk_llrs(words, 1.5, rng)
    stopped = many.decode_soft(llrs)[1]
    assert np.array_equal(stopped, few.decode_soft(llrs)[1])
    assert not np.array_equal(stopped, without_stopping(many, llrs, soft=True)[2])


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1, 30, 1e3, 1e7, 1e14])
@pytest.mark.parametrize("n", [230, 612])
def test_llrs_of_any_size_decode_a_word_and_stay_finite_on_nonsense(size, n, rng):
    code = TurboCode(200, n)
    payloads = random_payloads(code, 20, rng)
    clean, _ = code.decode_soft(size * (1 - 2 * code.encode(payloads).astype(np.float32)))
    assert np.array_equal(clean.payload, payloads)
    nonsense, extrinsic = code.decode_soft(size * rng.standard_normal((20, n), np.float32))
    assert np.abs(extrinsic).max() < 84  # two extrinsic values, each at its limit
    assert not nonsense.ok.any()
    assert (nonsense.doubt >= 0).all()


def test_the_code_overrules_bits_that_are_wrong_with_any_confidence(rng):
    code = TurboCode(200, 612, 0)
    payloads = random_payloads(code, 612, rng)
    words = code.encode(payloads) ^ np.eye(612, dtype=np.uint8)
    assert np.array_equal(code.decode(1e7 * (1 - 2 * words.astype(np.float32))).payload, payloads)


@pytest.mark.parametrize("k", [40, 41, 1500, 5114])
@pytest.mark.parametrize("crc", [16, 24])
def test_silence_does_not_pass_the_crc(k, crc):
    assert not TurboCode(k, 2 * k, crc).decode(np.zeros((1, 2 * k), np.float32)).ok.any()


def test_doubt_ranks_failed_frames_by_their_wrong_bits(rng):
    code = TurboCode(500, 1000)
    payloads = random_payloads(code, 300, rng)
    decoded = code.decode(bpsk_llrs(code.encode(payloads), rng.uniform(0.1, 0.7, 300), rng))
    wrong_bits = (decoded.payload != payloads).sum(axis=1)
    assert np.corrcoef(decoded.doubt[~decoded.ok], wrong_bits[~decoded.ok])[0, 1] > 0.9
