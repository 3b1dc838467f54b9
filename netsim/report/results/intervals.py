"""95% confidence intervals, computed from the variance among replicas.

Replicas (independent copies of the network) are the only independent observations: within one,
errors come in bursts. Each function takes a `Ratio`, which holds the sums over the replicas of a
numerator x and a denominator y, and of their squares and product.
"""

import math

from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from netsim.campaign.counts import Ratio

TAIL = 0.025
"""The probability outside the interval, on each side."""


def rate_interval(ratio: Ratio, burst: float | None = None) -> tuple[float, float]:
    """Return the interval of an error rate Σx / Σy whose errors may come in bursts.

    This is the Clopper-Pearson interval for an effective number of trials (Korn and Graubard): the
    trials divided by the design effect. That is the measured variance over the variance of
    independent trials, and is about the length of a burst.

    The upper limit allows for one more burst than was seen, and a few bursts say little about its
    length. With k bursts seen, of length s, the extra burst is taken to have

        s + max(b − s, 0) / (k + 1)²

    errors, and b errors if none was seen. Here b is `burst`, by default all trials of one replica.
    With one trial in each replica, the result is the plain Clopper-Pearson interval.
    """
    errors = ratio.x
    correct = ratio.y - ratio.x
    replica_trials = replica_size(ratio)
    seen_length = replica_trials  # s, which is a whole replica unless the counts can tell
    if ratio.replicas > 1 and errors > 0 and correct > 0:
        # The squared ratio of Student's quantile to the normal one allows for having few replicas.
        # `stdtrit(degrees of freedom, p)` and `ndtri(p)` are those two quantile functions.
        student_factor = (stdtrit(ratio.replicas - 1, TAIL) / ndtri(TAIL)) ** 2
        seen_length = min(max(_design_effect(ratio) * student_factor, 1), replica_trials)
    low, high = 0.0, 1.0
    # `betaincinv` is the quantile function of the beta distribution.
    if errors > 0:
        # The lower limit mirrors the upper one: it allows for one more burst of correct trials.
        successes, failures = _with_one_more_burst(correct, errors, seen_length, replica_trials)
        low = float(betaincinv(failures, successes, TAIL))
    if correct > 0:
        longest = burst or replica_trials
        failures, successes = _with_one_more_burst(errors, correct, seen_length, longest)
        high = float(betaincinv(failures, successes, 1 - TAIL))
    rate = errors / ratio.y
    return min(low, rate), max(high, rate)


def mean_interval(ratio: Ratio) -> tuple[float, float] | None:
    """Return Student's t interval of Σx / Σy, or None with fewer than two replicas.

    The lower limit of a mean that is not negative is cut off at zero.
    """
    if ratio.replicas < 2:
        return None
    student_quantile = float(stdtrit(ratio.replicas - 1, 1 - TAIL))
    half_width = student_quantile * math.sqrt(_variance(ratio))
    mean = ratio.x / ratio.y
    return max(mean - half_width, min(mean, 0.0)), mean + half_width


def weighted_interval(ratio: Ratio) -> tuple[float, float]:
    """Return the interval of an error rate from importance sampling, where errors have weights.

    This is the Poisson interval of the effective number of errors (after Fay and Feuer), scaled to
    the rate. Like a sum of a few large weights, it is skewed.
    """
    errors = effective_errors(ratio)
    rate = ratio.x / ratio.y
    # The exact limits of a Poisson count are quantiles of gamma distributions.
    low, high = gammaincinv([errors, errors + 1], [TAIL, 1 - TAIL]) * rate / errors
    return float(low), min(float(high), 1.0)


def effective_errors(ratio: Ratio) -> float:
    """Return (Σx)² / Σx², the number of equally weighted errors that is as precise (Kish)."""
    return ratio.x**2 / ratio.xx if ratio.xx else 0.0


def burst_length(ratio: Ratio) -> float | None:
    """Estimate how many errors come together, or return None if the counts cannot tell.

    The estimate is the design effect, kept between 1 and the size of a replica.
    """
    if ratio.replicas < 2 or not 0 < ratio.x < ratio.y:
        return None
    return min(max(_design_effect(ratio), 1), replica_size(ratio))


def replica_size(ratio: Ratio) -> float:
    """Return Σy² / Σy, the mean number of trials in a replica, weighted by its trials."""
    return ratio.yy / ratio.y


def _with_one_more_burst(
    events: float, others: float, seen: float, unseen: float
) -> tuple[float, float]:
    """Return the parameters of the beta distribution that bounds the rate of `events` from above.

    `others` counts the remaining trials. `seen` is the length of the bursts that were observed, and
    `unseen` the length that a burst may have if none was. `rate_interval` gives the formula.
    """
    extra = unseen
    if events > 0:
        extra = seen + max(unseen - seen, 0) / (events / seen + 1) ** 2
    # The mean length of a burst, weighted by its events, counts as one independent trial.
    mean_length = (events * seen + extra**2) / (events + extra)
    return (events + extra) / mean_length, others / mean_length


def _variance(ratio: Ratio) -> float:
    """Estimate the variance of r = Σx / Σy over n replicas: n / (n − 1) · Σ(x − r y)² / (Σy)²."""
    mean = ratio.x / ratio.y
    squares = max(ratio.xx - 2 * mean * ratio.xy + mean**2 * ratio.yy, 0)
    return ratio.replicas / (ratio.replicas - 1) * squares / ratio.y**2


def _design_effect(ratio: Ratio) -> float:
    """Return the variance of the rate r divided by r (1 − r) / Σy, that of independent trials."""
    rate = ratio.x / ratio.y
    return _variance(ratio) * ratio.y / (rate * (1 - rate))
