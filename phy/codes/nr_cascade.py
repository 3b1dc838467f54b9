"""The default decoders of the 5G NR code: fixed point first, then floating point.

This is the fastest decoding that corrects as well as 50 flooding sum-product iterations.

Decoding on 8-bit integers (bytes) takes a tenth of the time of floating point. But where messages
are weak, at low rates and on the low bits of large constellations, rounding them loses 0.1 dB or
more. So a word is tried in bytes first, and decoded again in floats if that fails. Every code rate
and modulation then has the error rate of the float decoder. Two superposed words go straight to
floats, so protocols that superpose and those that do not are compared fairly.

A decoder's `patience` is the number of iterations without fewer failed checks after which it gives
a frame up. With 0 it never does.
"""

from phy.decoders.state import Settings

FLOATS = Settings(min_sum=False, scale=1.0, layered=True, iterations=30, patience=8)
"""Layered sum-product. With this many iterations it needs the SNR that flooding does with 50."""
BYTES = FLOATS._replace(fixed=True, patience=4)
"""Sum-product on 8-bit integers, computed as layered min-sum with correction terms."""
_FLOODING = Settings(min_sum=False, scale=1.0, layered=False, iterations=50)
"""The decoder that the others must match."""

_LEAST_RATE_OF_LAYERED_PAIRS = 0.25

DESCRIPTION = (
    "corrected min_sum in bytes, then sum_product where that fails and for superposed frames; "
    f"layered, {FLOATS.iterations} iterations or {FLOATS.patience} without progress"
)
"""What `netsim show` prints. It also names this decoder in the keys of thresholds and counts."""
EXCEPTION = (
    f"superposed frames below rate {_LEAST_RATE_OF_LAYERED_PAIRS}: "
    f"flooding, {_FLOODING.iterations} iterations"
)
"""What `netsim show` adds to DESCRIPTION, about `for_pairs`."""


def for_pairs(rate: float) -> Settings:
    """Return the decoder of two superposed words at this code rate.

    Low rates use flooding, to keep comparisons fair. There, two words at nearly equal gains get up
    to 5% more throughput from the layered schedule, and fewer iterations hardly change that. A
    single word gains under 1%, so that schedule would favour protocols that superpose.
    """
    return FLOATS if rate >= _LEAST_RATE_OF_LAYERED_PAIRS else _FLOODING
