import csv
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.codes.turbo import TurboCode
from tests.phy.plain_turbo import agree, bpsk_llrs, plain_turbo_decode, random_payloads


def frame_error_rate(code, esn0_db, frames):
    rng = np.random.default_rng(1)
    payloads = random_payloads(code, frames, rng)
    decoded = code.decode(bpsk_llrs(code.encode(payloads), 10 ** (esn0_db / 10), rng))
    return (decoded.payload != payloads).any(axis=1).mean()


def test_words_match_those_of_itpp(reference):
    rows = list(csv.DictReader((reference / "umts/encoder_vectors.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        k, message = int(row["K"]), np.array([list(row["input"])], np.uint8)
        assert "".join(map(str, TurboCode(k, 3 * k + 12, 0).encode(message)[0])) == row["output"]


# The published rates come without counts. They are taken to rest on 100 frame errors or so.
@pytest.mark.parametrize(("ebn0_db", "expected"), [(0.2, 0.41), (0.4, 0.09), (0.6, 0.0153)])
def test_frame_error_rate_at_rate_one_third_matches_itpp(ebn0_db, expected):
    rate = frame_error_rate(TurboCode(1500, 4512, 0), ebn0_db + 10 * np.log10(1500 / 4512), 3000)
    assert agree(rate, 3000, expected, 100 / expected)


@pytest.mark.parametrize(
    ("n", "esn0_db", "expected"),
    [(2200, 0, 0.51), (2200, 0.4, 0.06), (1650, 3.2, 0.73), (1650, 3.6, 0.22), (1650, 4, 0.06)],
)
def test_punctured_links_lie_within_a_fifth_of_a_db_of_an_independent_program(n, esn0_db, expected):
    # Its pattern is not known. Sending parity in place of the tail alone gains 0.1 dB at n = 1650.
    worse, better = (frame_error_rate(TurboCode(1500, n), esn0_db + d, 1000) for d in (-0.2, 0.2))
    assert better < expected < worse


@given(st.integers(40, 400), st.integers(0, 2000), st.sampled_from([0, 16, 24]), st.integers(0, 35))
def test_clean_words_decode_and_the_code_is_linear(k, beyond_k, crc, frames):
    code, rng = TurboCode(k, k + beyond_k, crc), np.random.default_rng(k)
    a, b = random_payloads(code, frames, rng), random_payloads(code, frames, rng)
    words = code.encode(a)
    assert words.shape == (frames, code.n)
    assert np.array_equal(words ^ code.encode(b), code.encode(a ^ b))
    decoded = code.decode(2 - 4 * words.astype(np.float32))
    assert np.array_equal(decoded.payload, a)
    assert decoded.ok.all()


@given(st.integers(40, 200), st.integers(0, 900), st.integers(0, 900))
def test_an_extended_word_starts_with_the_original(k, beyond_k, extra):
    code = TurboCode(k, k + beyond_k)
    payloads = random_payloads(code, 8, np.random.default_rng(k))
    longer = code.extended(extra)
    assert (code.n, longer.n) == (k + beyond_k, k + beyond_k + extra)
    assert np.array_equal(longer.encode(payloads)[:, : code.n], code.encode(payloads))


def test_an_extended_code_is_about_as_good_as_one_punctured_to_that_length():
    extended = frame_error_rate(TurboCode(1500, 1650).extended(550), 0.4, 1000)
    assert extended < frame_error_rate(TurboCode(1500, 2200), 0.25, 1000)


@pytest.mark.parametrize("n", [90, 132, 300])
def test_soft_values_of_punctured_and_repeated_bits_match_plain_log_map(n):
    code, rng = TurboCode(40, n, 0, iterations=1), np.random.default_rng(n)
    llrs = bpsk_llrs(code.encode(random_payloads(code, 20, rng)), 30 / n, rng)
    sums = np.zeros((20, 132))
    np.add.at(sums, (slice(None), code.positions), llrs)
    posterior = (sums + plain_turbo_decode(sums, 40, 1))[:, code.positions]
    np.testing.assert_allclose(code.decode_soft(llrs)[1], posterior - llrs, atol=1e-3)


def test_only_the_crc_detects_errors():
    assert TurboCode(40, 60).detects_errors
    assert not TurboCode(40, 60, 0).detects_errors


def test_a_code_pickles_small_and_whole():
    code = TurboCode(1500, 1650, 24, iterations=3).extended(550)
    payloads = random_payloads(code, 2, np.random.default_rng(0))
    words, pickled = code.encode(payloads), pickle.dumps(code)
    assert len(pickled) < 10_000
    assert np.array_equal(pickle.loads(pickled).encode(payloads), words)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: TurboCode(39, 200), "k from 40 to 5114, not 39"),
        (lambda: TurboCode(100, 99), "n of at least 100, not 99"),
        (lambda: TurboCode(100, 200, 8), "0, 16 or 24"),
        (lambda: TurboCode(100, 200, iterations=0), "at least 1 iteration"),
        (lambda: TurboCode(100, 200).extended(-1), "0 or more"),
        (lambda: TurboCode(100, 200).sending(np.array([312])), "from 0 to 311"),
        (lambda: TurboCode(100, 200, 0).encode(np.zeros((1, 99), np.uint8)), r"\(frames, 100\)"),
        (lambda: TurboCode(100, 200).decode(np.zeros((1, 199), np.float32)), r"\(frames, 200\)"),
    ],
)
def test_bad_input_is_refused_with_the_cure(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
