"""Channel estimation from pilots, against the properties of an MMSE estimate."""

import numpy as np
import pytest

from phy.channel.fading import Fading
from phy.channel.noise import complex_gaussian
from phy.channel.tdl import TdlFading
from phy.modem.pilots import Pilots, estimate, pilot_times

FRAMES, SYMBOLS = 3000, 40


def estimated(fading, count, tx=1, hops=1, power=2.0, noise=0.3):
    """Return the true gains, their estimate from `count` pilots, and its predicted error power."""
    rng = np.random.default_rng(0)
    gain = power**0.5 * np.prod([fading.draw(rng, FRAMES, 1, tx, SYMBOLS) for _ in range(hops)], 0)
    times = pilot_times(fading, count, tx, SYMBOLS)
    samples = gain[:, :, np.arange(count) % tx, times] + complex_gaussian(
        rng, (FRAMES, 1, count), noise
    )
    pilots = Pilots(samples, tx, np.full(FRAMES, power), np.full(FRAMES, noise), hops)
    return gain, *estimate(pilots, fading, SYMBOLS)


@pytest.mark.parametrize(
    ("fading", "count", "tx", "hops"),
    [
        (Fading("rayleigh"), 3, 1, 1),
        (Fading("nakagami", m=3, block=2), 3, 2, 1),
        (Fading("rayleigh", ofdm=(16, 4)), 2, 1, 1),
        (Fading("rayleigh", ofdm=(16, 4)), 37, 1, 2),
        (Fading("rician", k_db=6, ofdm=(64, 4), block=2), 9, 2, 1),
        (Fading("rayleigh", aligned=True, ofdm=(16, 3)), 8, 1, 1),
        (TdlFading("rayleigh", ofdm=(32, 1), profile="tdl_d", spread=2), 8, 1, 1),
    ],
)
def test_the_error_is_as_large_as_claimed_and_orthogonal_to_the_estimate(fading, count, tx, hops):
    gain, found, claimed = estimated(fading, count, tx, hops)
    for excess in (
        np.square(np.abs(gain - found)).mean(axis=2) - claimed,
        ((gain - found) * found.conj()).real,
    ):
        by_frame = excess.reshape(FRAMES, -1).mean(axis=1)
        assert abs(by_frame.mean()) < 4 * by_frame.std() / FRAMES**0.5


@pytest.mark.parametrize("taps", [1, 2, 8])
def test_evenly_spread_pilots_share_their_energy_among_the_taps(taps):
    *_, claimed = estimated(Fading("rayleigh", ofdm=(16, taps)), 8)
    np.testing.assert_allclose(claimed, 2 / (1 + 8 * 2 / 0.3 / taps), rtol=1e-4)
