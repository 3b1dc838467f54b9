"""Protograph EXIT analysis over ergodic fading.

As in Fang, Wang, Wong and Tong, "Performance of Joint Channel and Physical Network Coding Based
on Alamouti STBC". Every message is taken as a symmetric Gaussian LLR, and what leaves a column is
averaged, as mutual information, over the fading. `power` holds samples of the channel's power
gain, such that the channel LLR has variance 8 (Es/N0) × power; it is all ones for plain AWGN.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.special import erfc, expit

from phy.analysis.gaussian_llr import MOST_VARIANCE, Doubles, information_odds, llr_variance
from phy.arrays import Samples
from phy.codes.protograph import Protograph

_BIN_DB = 0.1
_PRIORS = np.r_[0, np.geomspace(1e-4, MOST_VARIANCE, 600)]
_DECODED = math.log(1e6)
"""The log-odds of J = 1 − 1e-6."""
_SEARCH_DB = 60


def equivalent_power(gains_a: Samples, gains_b: Samples | None = None) -> Doubles:
    """The power gain of each draw of (samples, receive antennas, transmit antennas) fading.

    One sender splits its energy over its antennas, and the receiver combines at maximum ratio.
    For two it is min(ξ_A, ξ_B)²/α of (7) and (11), with the precoder (2): the gain that the
    XOR sees at high SNR. With single antennas that is min(|h_A|², |h_B|²), the phases aligned.
    """
    a = np.abs(gains_a).astype(float) ** 2
    if gains_b is None:
        return a.mean(axis=2).sum(axis=1)
    b = np.abs(gains_b).astype(float) ** 2
    joint = (a * b).sum(axis=2)
    tiny = np.finfo(float).tiny  # a dead antenna gives 0/0, which here means 0
    xi_a, xi_b = ((joint / np.sqrt(other.sum(axis=2) + tiny)).sum(axis=1) for other in (b, a))
    return np.minimum(xi_a, xi_b) ** 2 / (joint.sum(axis=1) + tiny)


def threshold_esn0_db(protograph: Protograph, power: Samples, iterations: int = 1000) -> float:
    """The least Es/N0, to 0.001 dB, at which every column's information reaches 1 − 1e-6.

    Eb/N0 is 10 log10(rate) dB less. 200,000 samples leave about 0.01 dB of sampling noise.
    """
    levels, shares = _histogram(power)

    def decodes(esn0_db: float) -> bool:
        before = None
        for odds in islice(_evolve(protograph, levels, shares, esn0_db), iterations):
            if odds.min() > _DECODED:
                return True
            if before is not None and (odds - before).max() < 1e-9:
                break
            before = odds
        return False

    centre = -10 * math.log10(levels @ shares or 1)
    low, high = centre - _SEARCH_DB, centre + _SEARCH_DB
    if not decodes(high):
        raise ValueError(
            f"this protograph does not decode on this channel, even at Es/N0 = {high:.0f} dB"
        )
    while high - low > 0.001:
        middle = (low + high) / 2
        low, high = (low, middle) if decodes(middle) else (middle, high)
    return high


def analytical_ber(
    protograph: Protograph, power: Samples, esn0_db: float, iterations: int
) -> float:
    """Equation (18): the mean over all columns, punctured too, of ½ erfc(J⁻¹(I_app) / 2√2).

    It describes an endless code. The value bottoms out near 1e-100.
    """
    odds = next(islice(_evolve(protograph, *_histogram(power), esn0_db), iterations - 1, None))
    return float(erfc(np.sqrt(llr_variance(odds) / 8)).mean() / 2)


def _histogram(power: Samples) -> tuple[Doubles, Doubles]:
    """The mean and the share of the samples in each narrow bin, so that many cost as few."""
    power = np.asarray(power, float).ravel()
    if not (power.size and np.isfinite(power).all() and power.min() >= 0):
        raise ValueError("the channel's power gains must be finite, and not negative")
    bins = np.rint(10 * np.log10(np.maximum(power, 1e-100)) / _BIN_DB).astype(int)
    bins -= bins.min()
    counts = np.bincount(bins)
    used = counts > 0
    return np.bincount(bins, power)[used] / counts[used], counts[used] / power.size


def _evolve(
    protograph: Protograph, levels: Doubles, shares: Doubles, esn0_db: float
) -> Iterator[Doubles]:
    """The log-odds of each column's a-posteriori information, after each flooding iteration."""
    base = np.array(protograph.base, float)
    sent = ~np.isin(np.arange(base.shape[1]), protograph.punctured)
    faded = information_odds(_PRIORS[:, None] + 8 * 10 ** (esn0_db / 10) * levels)
    averaged = llr_variance(np.log((expit(faded) @ shares) / (expit(-faded) @ shares)))

    def with_channel(prior: Doubles) -> Doubles:
        return information_odds(np.where(sent, np.interp(prior, _PRIORS, averaged), prior))

    to_columns = np.zeros_like(base)  # LLR variances
    prior = to_columns.sum(axis=0)
    while True:
        # A check adds up the variances of the dual messages, whose information is 1 − J.
        dual = llr_variance(-with_channel(prior - to_columns))
        to_columns = llr_variance(-information_odds(_others(base, dual)))
        prior = (base * to_columns).sum(axis=0)
        yield with_channel(prior)


def _others(base: Doubles, values: Doubles) -> Doubles:
    """For each edge, the sum over the other edges of its row.

    The total less its own value would round a small sum away beside one large value.
    """
    terms = base * values
    others = np.maximum(base - 1, 0) * values
    others[:, 1:] += terms[:, :-1].cumsum(axis=1)
    others[:, :-1] += terms[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others
