"""The distributions of random bits, Gaussian noise, gamma variates and phases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from phy.channel import noise
from phy.channel.noise import gamma, gaussian, random_bits, with_random_phase


@given(st.integers(0, 5), st.integers(1, 700))
def test_the_seed_alone_decides_draws_of_any_size(frames, length):
    def draw():
        rng = np.random.default_rng(length)
        return random_bits(rng, frames, length), gaussian(rng, (frames, length))

    for first, second in zip(draw(), draw(), strict=True):
        assert first.shape == (frames, length)
        assert np.array_equal(first, second)


def test_bits_are_fair_and_fresh_at_each_call():
    rng = np.random.default_rng(1)
    first, second = random_bits(rng, 100, 4001), random_bits(rng, 100, 4001)
    for bits in first, first ^ second, first[1:] ^ first[:-1]:
        assert bits.mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(bits.size))


def test_noise_is_normal_in_its_body_and_its_tails():
    rng = np.random.default_rng(2)
    assert stats.kstest(gaussian(rng, (200_001,), 3.0), "norm", (0, 3)).pvalue > 1e-3
    limits, batches, size = np.array([3, 4, 5]), 100, 10**6
    counts = np.zeros(3)
    for _ in range(batches):
        magnitudes = np.abs(gaussian(rng, (size,)))
        counts += (magnitudes[magnitudes > 3, None] > limits).sum(axis=0)
    expected = 2 * stats.norm.sf(limits) * batches * size
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected))


def test_noise_is_white_in_value_and_in_power():
    numbers = gaussian(np.random.default_rng(3), (1 << 16,)).astype(float)
    for series in numbers, numbers**2:
        spectrum = np.fft.rfft((series - series.mean()) / series.std())
        correlation = np.fft.irfft(np.abs(spectrum) ** 2) / len(series)
        assert np.abs(correlation[1:]).max() < 6 / np.sqrt(len(series))


def test_the_rarest_words_give_the_exact_radius_beyond_seven_sigma(monkeypatch):
    rarity = np.array([0, 1, 255, 256, 10**4, 10**7, 10**10, 2**39])
    angles = np.random.default_rng(4).integers(0, 2**24, len(rarity))
    words = np.concatenate([rarity >> 8, angles << 8 | rarity & 255]).astype(np.uint32)
    monkeypatch.setattr(noise, "random_words", lambda rng, count: words.view(np.float32))
    radii = np.hypot(*gaussian(None, (2, len(rarity))))
    assert radii == pytest.approx(np.sqrt(-2 * np.log((rarity + 0.5) / 2**40)), rel=1e-6)
    assert radii[0] > 7


@pytest.mark.parametrize("m", [0.5, 0.8, 1, 2.5, 300])
@pytest.mark.parametrize(("calls", "count"), [(1, 200_000), (300, 40)])
def test_gamma_numbers_follow_their_distribution(m, calls, count):
    rng = np.random.default_rng(5)
    numbers = np.concatenate([gamma(rng, count, m) for _ in range(calls)])
    assert stats.kstest(numbers, "gamma", (m, 0, 1 / m)).pvalue > 1e-3


def test_a_random_phase_is_uniform_and_keeps_the_magnitude():
    magnitudes = np.linspace(1, 2, 50_001, dtype=np.float32)
    turned = with_random_phase(np.random.default_rng(6), magnitudes)
    np.testing.assert_allclose(np.abs(turned), magnitudes, rtol=1e-6)
    assert stats.kstest(np.angle(turned), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
