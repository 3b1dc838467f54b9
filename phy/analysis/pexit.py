"""Protograph extrinsic information transfer (PEXIT) analysis over ergodic fading.

This follows Fang, Wang, Wong and Tong, "Performance of Joint Channel and Physical Network Coding
Based on Alamouti STBC", whose equation numbers are used here. Every decoder message is modelled as
a symmetric Gaussian log-likelihood ratio (LLR) with mutual information J. The information that
leaves a variable node (a column of the base matrix) is averaged over the fading.

The argument `power` holds samples of the channel's power gain, such that the channel LLR has
variance 8 (Es/N0) × power. It is all ones for a channel without fading.

`information_odds` maps an LLR's variance to the log-odds ln(J / (1 − J)), and `llr_variance` is its
inverse.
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
"""The width of a bin in the histogram of power gains."""
_PRIOR_VARIANCES = np.r_[0, np.geomspace(1e-4, MOST_VARIANCE, 600)]
"""The a-priori LLR variances at which the average over the fading is tabulated."""
_DECODED_ODDS = math.log(1e6)
"""The log-odds of J = 1 − 1e-6, above which a column counts as decoded."""
_SEARCH_DB = 60
"""The threshold is sought within this distance of a mean received Es/N0 of 0 dB."""


def equivalent_power(gains_a: Samples, gains_b: Samples | None = None) -> Doubles:
    """Return the power gain (samples,) of the scalar channel that is equivalent to each fade.

    The gains have shape (samples, receive antennas, transmit antennas). A single sender splits its
    energy over its antennas, and the receiver uses maximum-ratio combining.

    For two senders behind the precoder of eq. 2, the result is min(ξ_A, ξ_B)²/α of eqs. 7 and 11,
    which is the gain that their XOR sees at high SNR. With single antennas and aligned phases that
    is min(|h_A|², |h_B|²).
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
    """Return the decoding threshold: the least Es/N0 at which every column reaches J = 1 − 1e-6.

    It is found by bisection, to 0.001 dB. For Eb/N0, subtract 10 log10(rate) dB. With 200,000
    samples in `power`, the sampling noise is about 0.01 dB.
    """
    bin_powers, probabilities = _histogram(power)

    def decodes(esn0_db: float) -> bool:
        before = None
        for odds in islice(_evolve(protograph, bin_powers, probabilities, esn0_db), iterations):
            if odds.min() > _DECODED_ODDS:
                return True
            if before is not None and (odds - before).max() < 1e-9:
                break  # a fixed point: the information has stopped growing
            before = odds
        return False

    centre = -10 * math.log10(bin_powers @ probabilities or 1)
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
    """Return the bit error rate of an infinitely long code after `iterations` iterations (eq. 18).

    It is the mean of ½ erfc(J⁻¹(I_app) / 2√2) over all columns, punctured ones included, where
    I_app is a column's a-posteriori information. The value does not fall below about 1e-100.
    """
    odds = next(islice(_evolve(protograph, *_histogram(power), esn0_db), iterations - 1, None))
    return float(erfc(np.sqrt(llr_variance(odds) / 8)).mean() / 2)


def _histogram(power: Samples) -> tuple[Doubles, Doubles]:
    """Bin the power gains, and return the mean gain and the probability of each bin in use.

    The analysis then costs the same however many samples there are.
    """
    power = np.asarray(power, float).ravel()
    if not (power.size and np.isfinite(power).all() and power.min() >= 0):
        raise ValueError("the channel's power gains must be finite, and not negative")
    bins = np.rint(10 * np.log10(np.maximum(power, 1e-100)) / _BIN_DB).astype(int)
    bins -= bins.min()
    counts = np.bincount(bins)
    used = counts > 0
    return np.bincount(bins, power)[used] / counts[used], counts[used] / power.size


def _evolve(
    protograph: Protograph, bin_powers: Doubles, probabilities: Doubles, esn0_db: float
) -> Iterator[Doubles]:
    """Yield the log-odds of each column's a-posteriori information after each flooding iteration.

    The channel has the power gains `bin_powers` with the probabilities `probabilities`.
    """
    base = np.array(protograph.base, float)
    sent = ~np.isin(np.arange(base.shape[1]), protograph.punctured)
    # For each prior variance, average J over the fading, and find the variance with that J.
    faded = information_odds(_PRIOR_VARIANCES[:, None] + 8 * 10 ** (esn0_db / 10) * bin_powers)
    averaged = llr_variance(
        np.log((expit(faded) @ probabilities) / (expit(-faded) @ probabilities))
    )

    def with_channel(prior: Doubles) -> Doubles:
        """Return the log-odds of J once sent columns add the channel to this LLR variance."""
        return information_odds(np.where(sent, np.interp(prior, _PRIOR_VARIANCES, averaged), prior))

    to_columns = np.zeros_like(base)  # the LLR variance of each check-to-variable message
    prior = to_columns.sum(axis=0)
    while True:
        # A check adds up the variances of the dual messages, whose information is 1 − J.
        dual = llr_variance(-with_channel(prior - to_columns))
        to_columns = llr_variance(-information_odds(_sum_of_other_edges(base, dual)))
        prior = (base * to_columns).sum(axis=0)
        yield with_channel(prior)


def _sum_of_other_edges(base: Doubles, values: Doubles) -> Doubles:
    """Return, for each edge of the base matrix, the sum of `values` over its row's other edges.

    Subtracting the edge's own value from the row's total would be simpler, but one large value
    would then round a small sum away.
    """
    terms = base * values
    others = np.maximum(base - 1, 0) * values
    others[:, 1:] += terms[:, :-1].cumsum(axis=1)
    others[:, :-1] += terms[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others
