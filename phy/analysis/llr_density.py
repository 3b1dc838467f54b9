"""The Gaussian approximation to the density of a channel's log-likelihood ratios (LLRs).

Figure 2 of Fang, Wang, Wong and Tong, "Performance of Joint Channel and Physical Network Coding
Based on Alamouti STBC", draws this curve beside the simulated density.
"""

import numpy as np
from numpy.typing import NDArray


def symmetric_gaussian(llrs: NDArray[np.float64], mean: float) -> NDArray[np.float64]:
    """Return the density of N(u, 2u) at the points `llrs`, where u is `mean`.

    `mean` is the mean of simulated LLRs that are signed so that a positive one is right, which
    matches the paper's sending +1 from both sources. Over fading the true density is a mixture of
    such curves, so it is wider than this one, and skewed.
    """
    if not mean > 0:
        raise ValueError(
            f"the LLRs have mean {mean:.3g}, and a symmetric Gaussian needs a positive one; "
            "raise the SNR or draw more samples"
        )
    return np.exp(-((llrs - mean) ** 2) / (4 * mean)) / np.sqrt(4 * np.pi * mean)
