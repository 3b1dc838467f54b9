"""The curve that figure 2 of Fang et al. draws beside the simulated density of the channel LLR."""

import numpy as np
from numpy.typing import NDArray


def symmetric_gaussian(llrs: NDArray[np.float64], mean: float) -> NDArray[np.float64]:
    """The density of N(u, 2u) at `llrs`, where u is the mean of the simulated LLRs.

    Those are signed so that a positive one is right. The paper sends +1 from both sources. Over
    fading the true density is a mixture of such curves, so it is wider than this one, and skewed.
    """
    if not mean > 0:
        raise ValueError(
            f"the LLRs have mean {mean:.3g}, and a symmetric Gaussian needs a positive one; "
            "raise the SNR or draw more samples"
        )
    return np.exp(-((llrs - mean) ** 2) / (4 * mean)) / np.sqrt(4 * np.pi * mean)
