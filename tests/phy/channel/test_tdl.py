"""The tapped delay line channels, against 3GPP TR 38.901."""

import csv

import numpy as np
import pytest

from phy.channel.tdl import TdlFading, profile_taps

# The mean delay, and the correlation of two frequencies a tenth of 1 / spread apart.
FACTS = {
    "tdl_a": (0.8877, 0.8555),
    "tdl_b": (0.7694, 0.8459),
    "tdl_c": (0.7289, 0.9025),
    "tdl_d": (0.1695, 0.9710),
    "tdl_e": (0.1829, 0.9542),
}


@pytest.mark.parametrize("profile", FACTS)
def test_a_profile_has_its_delays_and_its_correlation_across_carriers(profile):
    delays, powers = profile_taps(profile)
    assert powers @ delays == pytest.approx(FACTS[profile][0], abs=1e-4)
    assert powers @ delays**2 - (powers @ delays) ** 2 == pytest.approx(1, abs=0.013)
    fading = TdlFading("rayleigh", ofdm=(20, 1), profile=profile, spread=2)
    gains = fading.draw(np.random.default_rng(0), 40_000, 1, 1, 2)[:, 0, 0]
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1, abs=4 / 200)
    correlation = abs(np.vdot(*gains.T)) / np.linalg.norm(gains, axis=0).prod()
    assert correlation == pytest.approx(FACTS[profile][1], abs=4 * 0.3 / 200)


def test_the_line_of_sight_does_not_fade():
    fading = TdlFading("rayleigh", ofdm=(1, 1), profile="tdl_d")
    power = np.abs(fading.draw(np.random.default_rng(0), 40_000, 1, 1, 1)) ** 2
    assert power.var() == pytest.approx(1 - (10**-0.02 / 1.0756) ** 2, rel=0.04)


def test_the_taps_are_those_of_the_report(reference):
    rows = list(csv.DictReader((reference / "channels/tdl.csv").read_text().splitlines()))
    for profile in FACTS:
        own = [row for row in rows if row["model"] == profile.upper().replace("_", "-")]
        taps = np.array(sorted((float(r["delay_norm"]), float(r["power_db"])) for r in own))
        taps[:, 1] = 10 ** (taps[:, 1] / 10) / np.sum(10 ** (taps[:, 1] / 10))
        ours = sorted(tap for tap in zip(*profile_taps(profile), strict=True) if tap[1])
        np.testing.assert_allclose(ours, taps)
