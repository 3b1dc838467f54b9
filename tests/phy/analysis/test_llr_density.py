"""The Gaussian approximation to the density of channel LLRs."""

import numpy as np
import pytest
from scipy.stats import norm

from phy.analysis.llr_density import symmetric_gaussian


def test_it_is_the_density_of_the_llr_of_bpsk_over_awgn():
    noise_variance, llrs = 0.7, np.linspace(-10, 15, 26)
    expected = norm.pdf(llrs * noise_variance / 2, 1, noise_variance**0.5) * noise_variance / 2
    assert symmetric_gaussian(llrs, 2 / noise_variance) == pytest.approx(expected)


def test_a_mean_that_is_not_positive_is_refused():
    with pytest.raises(ValueError, match="positive"):
        symmetric_gaussian(np.zeros(1), -0.01)
