"""Each proposal law has the density that it claims, and the singular fade states are the known."""

import numpy as np
import pytest

from phy.channel.fading import Fading
from phy.channel.rare_fades import (
    NearSingular,
    Scaled,
    dependent_directions,
    singular_ratios,
    true_log_density,
)

SCALES, SHARES = np.array([0.05, 0.4]), np.array([0.7, 0.3])


@pytest.mark.parametrize(
    "fading",
    [Fading("rayleigh"), Fading("nakagami", m=3), Fading("rician", k_db=5, aligned=True)],
    ids=lambda fading: fading.kind,
)
@pytest.mark.parametrize("kind", ["deep", "parallel", "singular"])
def test_weighted_draws_have_the_true_laws_mass_and_mean_power(fading, kind):
    rng, frames, dtype = np.random.default_rng(0), 20_000, float if fading.aligned else complex
    gains, partner = (fading.draw(rng, frames, 2, 1, 1)[..., 0].astype(dtype) for _ in range(2))
    directions = np.ones((1, 1, 1)) if fading.aligned else dependent_directions(1, 1)
    law = {
        "deep": Scaled(SCALES, SHARES),
        "parallel": Scaled(SCALES, SHARES, directions),
        "singular": NearSingular(np.array([[[1.0]], [[0.5]]]), SHARES, np.array([1, 0.5]), SCALES),
    }[kind]
    gains[::2] = law.draw(rng, gains[::2], partner[::2])
    true = true_log_density(fading, gains)
    weights = 2 * np.exp(true - np.logaddexp(true, law.log_density(fading, gains, partner)))
    for values in weights, weights * np.abs(gains[:, 0, 0]) ** 2:
        assert abs(values.mean() - 1) < 4 * values.std() / np.sqrt(frames)


def test_qpsk_has_twelve_singular_fade_states_on_three_circles():
    radii = np.abs(singular_ratios(2, 1, 1)[0]).ravel() ** 2
    assert sorted(radii) == pytest.approx([0.5] * 4 + [1] * 4 + [2] * 4)
