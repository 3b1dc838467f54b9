"""95% intervals from the spread among replicas, which are the only independent observations."""

import math

from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from netsim.campaign.counts import Ratio

TAIL = 0.025


def rate_interval(ratio: Ratio, burst: float | None = None) -> tuple[float, float]:
    """For a share x / y of trials whose errors may come in bursts.

    This is the Clopper-Pearson interval of an effective number of trials (Korn and Graubard). Its
    upper end allows for one more burst than was seen, and a few bursts say little about how long
    that one is. So it starts at `burst` errors, by default a whole replica, and nears the length
    of the k bursts seen as 1 / (k + 1)². With one trial a replica this is plain Clopper-Pearson.
    """
    errors, correct, whole = ratio.x, ratio.y - ratio.x, replica_size(ratio)
    seen = whole
    if ratio.replicas > 1 and errors > 0 and correct > 0:
        few_replicas = (stdtrit(ratio.replicas - 1, TAIL) / ndtri(TAIL)) ** 2
        seen = min(max(_design_effect(ratio) * few_replicas, 1), whole)
    low, high = 0.0, 1.0
    if errors > 0:
        more, rest = _with_one_more_burst(correct, errors, seen, whole)
        low = float(betaincinv(rest, more, TAIL))
    if correct > 0:
        more, rest = _with_one_more_burst(errors, correct, seen, burst or whole)
        high = float(betaincinv(more, rest, 1 - TAIL))
    rate = errors / ratio.y
    return min(low, rate), max(high, rate)


def mean_interval(ratio: Ratio) -> tuple[float, float] | None:
    """Student's interval for a ratio of sums. One replica gives none."""
    if ratio.replicas < 2:
        return None
    half = float(stdtrit(ratio.replicas - 1, 1 - TAIL)) * math.sqrt(_variance(ratio))
    mean = ratio.x / ratio.y
    return max(mean - half, min(mean, 0.0)), mean + half


def weighted_interval(ratio: Ratio) -> tuple[float, float]:
    """For a rate from weighted errors: the Poisson interval of their effective number (after Fay
    and Feuer), which is as skewed as a sum of a few large weights."""
    errors, rate = effective_errors(ratio), ratio.x / ratio.y
    low, high = gammaincinv([errors, errors + 1], [TAIL, 1 - TAIL]) * rate / errors
    return float(low), min(float(high), 1.0)


def effective_errors(ratio: Ratio) -> float:
    """As many of equal weight would give the same precision (Kish)."""
    return ratio.x**2 / ratio.xx if ratio.xx else 0.0


def burst_length(ratio: Ratio) -> float | None:
    """How many errors come together, if these counts can tell."""
    if ratio.replicas < 2 or not 0 < ratio.x < ratio.y:
        return None
    return min(max(_design_effect(ratio), 1), replica_size(ratio))


def replica_size(ratio: Ratio) -> float:
    """The trials in the replica of a typical trial."""
    return ratio.yy / ratio.y


def _with_one_more_burst(
    events: float, others: float, seen: float, unseen: float
) -> tuple[float, float]:
    """The two parameters of the beta distribution that bounds the share of `events` from above."""
    extra = unseen
    if events > 0:
        extra = seen + max(unseen - seen, 0) / (events / seen + 1) ** 2
    unit = (events * seen + extra**2) / (events + extra)
    return (events + extra) / unit, others / unit


def _variance(ratio: Ratio) -> float:
    mean = ratio.x / ratio.y
    squares = max(ratio.xx - 2 * mean * ratio.xy + mean**2 * ratio.yy, 0)
    return ratio.replicas / (ratio.replicas - 1) * squares / ratio.y**2


def _design_effect(ratio: Ratio) -> float:
    """The variance over that of independent trials."""
    rate = ratio.x / ratio.y
    return _variance(ratio) * ratio.y / (rate * (1 - rate))
