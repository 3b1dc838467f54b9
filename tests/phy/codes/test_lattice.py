"""The lattice code is a group, and its demapper has the likelihoods of a sum over all pairs."""

import cmath
import math

import numpy as np
import pytest
from scipy.special import logsumexp

from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.codes.lattice import LatticeCode, LatticeSizes
from phy.codes.nr import NrCode
from phy.modem.lattice import NoisySums, likeliest_sums, modulate, parity_llrs, spacing
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation

SIZES = [
    LatticeSizes(200, levels=2, axes=168, slips=2),
    LatticeSizes(500, levels=3, axes=212, slips=3),
    LatticeSizes(500, levels=4, axes=152, slips=0),
    LatticeSizes(8451, levels=4, axes=1220, slips=4),  # two blocks, of unequal payloads
]


def code_of(sizes):
    return LatticeCode(sizes, NrCode(100, 200, cascade=True))


def heard(rng, digits, gains, levels, noise_power, rx=1):
    signals = [modulate(each, levels) for each in digits]
    gains = tuple(np.full((len(digits[0]), rx, 1, 1), gain, np.complex64) for gain in gains)
    noise = np.full((len(digits[0]), rx, 1), noise_power, np.float32)
    samples = superpose(rng, signals, gains, noise_power)
    return Observation(samples, gains, noise, Waveform(f"{4**levels}qam"))


@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_codewords_add_up_to_codewords_and_a_term_comes_off_again(sizes):
    code, rng = code_of(sizes), np.random.default_rng(0)
    a, b = (random_bits(rng, 20, sizes.payload_bits) for _ in "ab")
    total = code.add(a, b)
    assert (code.encode(total) == (code.encode(a) + code.encode(b)) % 2**sizes.levels).all()
    assert (total != a ^ b).any() and (code.subtract(total, a) == b).all()
    energies = np.abs(modulate(code.encode(a), sizes.levels)) ** 2
    assert energies.mean() == pytest.approx(1, abs=4 * 0.65 / math.sqrt(energies.size))


@pytest.mark.parametrize("sizes", SIZES[:3], ids=str)
def test_as_many_slips_as_the_code_allows_are_corrected_and_one_more_is_noticed(sizes):
    code, rng = code_of(sizes), np.random.default_rng(1)
    a, b = (random_bits(rng, 2 * sizes.slips + 4, sizes.payload_bits) for _ in "ab")
    sums = (code.encode(a) + code.encode(b)).astype(np.float32)
    slips = np.arange(len(a)) // 2
    for row, count in zip(sums, slips, strict=True):
        places = rng.choice(sizes.axes, count, replace=False)
        row[places] += np.where(row[places] < 2**sizes.levels, 1.3, -1.3)
    noise = np.full((len(a), 1), 0.2, np.float32)
    decoded = code.decode(NoisySums(sums.view(np.complex64), 0 * noise, noise, sizes.levels, 2))
    assert (decoded.ok == (slips <= sizes.slips)).all()
    assert (decoded.payload == code.add(a, b))[decoded.ok].all()


@pytest.mark.parametrize("gains", [(0.5j,), (0.5j, 0.5j), (1, cmath.rect(1.02, 0.03))], ids=str)
def test_one_sender_or_the_sum_of_two_is_decoded_and_noise_alone_never_is(gains):
    sizes, rng = SIZES[3], np.random.default_rng(2)
    code = code_of(sizes)
    payloads = [random_bits(rng, 4, sizes.payload_bits) for _ in gains]
    digits = [code.encode(each) for each in payloads]
    decoded = code.decode(NoisySums.of(heard(rng, digits, gains, 4, 1e-3, rx=2)))
    assert decoded.ok.all()
    assert (decoded.payload == (code.add(*payloads) if len(gains) > 1 else payloads[0])).all()
    assert not code.decode(NoisySums.of(heard(rng, digits, gains, 4, 1e6))).ok.any()


@pytest.mark.parametrize(
    ("levels", "esn0_db", "ratio"),
    [(2, 10, 1), (3, 18, 1), (2, 20, cmath.rect(1, 0.4)), (3, 24, cmath.rect(1.1, -0.15))],
)
def test_the_demapper_agrees_with_a_sum_over_all_pairs_of_symbols(levels, esn0_db, ratio):
    rng, noise_power, size = np.random.default_rng(3), 10 ** (-esn0_db / 10), 2**levels
    digits = rng.integers(0, size, (2, 1, 202), np.uint8)
    observation = heard(rng, digits, (1, ratio), levels, noise_power)
    a_i, a_q, b_i, b_q = np.indices([size] * 4).reshape(4, -1) - (size - 1) / 2
    points = spacing(levels) * (a_i + 1j * a_q + ratio * (b_i + 1j * b_q))
    metrics = -(np.abs(observation.samples[0].T - points) ** 2) / noise_power  # (symbols, pairs)
    sums = np.array([a_i + b_i, a_q + b_q]).astype(int) + size - 1

    llrs = [logsumexp(metrics, 1, s % 2 == 0) - logsumexp(metrics, 1, s % 2 == 1) for s in sums]
    received = NoisySums.of(observation)
    assert np.clip(parity_llrs(received)[0], -20, 20) == pytest.approx(
        np.clip(np.transpose(llrs).ravel(), -20, 20), abs=0.01
    )

    parities = digits.sum(axis=0) % 2
    possible = (parities.reshape(-1, 1, 2) == sums.T % 2).all(axis=2)
    weights = np.exp(metrics) * possible
    best = [(weights @ (s[:, None] == np.arange(2 * size))).argmax(axis=1) for s in sums]
    assert (likeliest_sums(received, parities)[0][0] == np.transpose(best).ravel()).all()
