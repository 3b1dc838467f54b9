"""The distributions, correlations and coherence of fading gains."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from phy.channel.fading import Fading

K = 10**0.6
MAGNITUDES = [
    ({"kind": "rayleigh"}, stats.rayleigh(scale=np.sqrt(0.5))),
    ({"kind": "nakagami", "m": 0.5}, stats.nakagami(0.5)),
    ({"kind": "nakagami", "m": 3}, stats.nakagami(3)),
    ({"kind": "rician", "k_db": 6}, stats.rice(np.sqrt(2 * K), scale=np.sqrt(0.5 / (K + 1)))),
]


@pytest.mark.parametrize(("settings", "law"), MAGNITUDES)
@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("coherence", ["cycle", "symbol"])
def test_magnitudes_follow_their_law_with_mean_power_one(settings, law, aligned, coherence):
    fading = Fading(**settings, aligned=aligned, coherence=coherence)
    frames = 5000 if coherence == "cycle" else 100
    magnitudes = np.abs(fading.draw(np.random.default_rng(1), frames, 2, 2, 50)).ravel()
    error = np.sqrt((law.moment(4) - 1) / magnitudes.size)
    assert np.mean(magnitudes**2) == pytest.approx(1, abs=4 * error)
    assert stats.kstest(magnitudes, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("settings", "law"), [MAGNITUDES[0], MAGNITUDES[3]])
def test_each_carrier_fades_like_a_flat_channel(settings, law):
    gains = Fading(**settings, ofdm=(16, 5)).draw(np.random.default_rng(2), 10_000, 1, 1, 16)
    assert stats.kstest(np.abs(gains[..., 7]).ravel(), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("settings", [settings for settings, _ in MAGNITUDES])
@pytest.mark.parametrize("coherence", ["cycle", "symbol"])
@pytest.mark.parametrize("ofdm", [None, (4, 1), (4, 3)])
def test_phases_are_uniform_and_independent_between_antennas(settings, coherence, ofdm):
    fading = Fading(**settings, coherence=coherence, ofdm=ofdm)
    gains = fading.draw(np.random.default_rng(5), 3000, 2, 2, 8)
    first = gains[:, 0, 0, 0]
    others = [gains[:, 1, 0, 0], gains[:, 0, 1, 0]]
    others += [gains[:, 0, 0, 4]] if coherence == "symbol" else []
    for turned in (first, gains[:, 1, 1, -1], *(first * other.conj() for other in others)):
        assert stats.kstest(np.angle(turned), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-4


@pytest.mark.parametrize("kind", ["rayleigh", "nakagami", "rician"])
def test_antennas_and_symbols_fade_independently_at_uniform_phases(kind):
    gains = Fading(kind, m=2, coherence="symbol").draw(np.random.default_rng(3), 10_000, 2, 2, 3)
    columns = gains.reshape(10_000, -1)
    assert np.abs(columns.conj().T @ columns / 10_000 - np.eye(12)).max() < 4.5 / 100
    assert np.abs(columns.T @ columns / 10_000).max() < 4.5 * np.sqrt(2) / 100


@given(
    kind=st.sampled_from(["rayleigh", "nakagami", "rician"]),
    coherence=st.sampled_from(["cycle", "symbol"]),
    aligned=st.booleans(),
    ofdm=st.sampled_from([None, (4, 2), (64, 3)]),
    block=st.integers(1, 2),
    symbols=st.integers(1, 40),
)
def test_the_channel_moves_only_when_it_should(kind, coherence, aligned, ofdm, block, symbols):
    fading = Fading(kind, coherence=coherence, aligned=aligned, ofdm=ofdm, block=block)
    gains = fading.draw(np.random.default_rng(symbols), 2, 3, 2, symbols)
    assert gains.dtype == (np.float32 if aligned else np.complex64)
    assert gains.shape == (2, 3, 2, symbols if ofdm or coherence == "symbol" else 1)
    states = np.arange(gains.shape[3]) // block
    if ofdm and coherence == "cycle":
        states %= ofdm[0]
    same = (gains[..., :, None] == gains[..., None, :]).all(axis=(0, 1, 2))
    assert np.array_equal(same, states[:, None] == states)


@pytest.mark.parametrize(
    "fading", [Fading(), Fading(ofdm=(8, 2)), Fading("rician", k_db=4000, aligned=True)]
)
def test_without_scatter_the_gain_is_one(fading):
    assert np.array_equal(fading.draw(np.random.default_rng(4), 2, 1, 1, 9), np.ones((2, 1, 1, 1)))


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"kind": "rice"}, "rician"),
        ({"coherence": "frame"}, "cycle or symbol"),
        ({"m": 0.2}, "at least 0.5"),
        ({"m": float("nan")}, "at least 0.5"),
        ({"ofdm": (4, 5)}, "1 to 4"),
    ],
)
def test_impossible_fading_is_refused(settings, cure):
    with pytest.raises(ValueError, match=cure):
        Fading(**settings)
