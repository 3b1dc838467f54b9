"""What retries make of a lossy hop: the frames that a packet takes, and the share that arrives.

A hop erases each frame independently, with probability 1 − its delivery ratio. A packet is sent
until it is acknowledged, and at most 1 + `retries` times.
"""

import math
from collections.abc import Iterable


def delivery_with_retries(delivery: float, retries: int) -> float:
    """Return the share of packets that cross a hop: 1 − (1 − `delivery`)^(1 + `retries`)."""
    return 1 - (1 - delivery) ** (1 + retries) if retries else delivery


def expected_attempts(deliveries: Iterable[float], retries: int) -> float:
    """Return the mean number of frames until listeners with these delivery ratios all have one.

    Retry number n is needed if some listener missed all n frames before it. For one listener and
    many retries, the result is 1 / delivery.

    >>> expected_attempts([0.5], retries=2)
    1.75
    """
    erasures = [1 - delivery for delivery in deliveries if delivery < 1]
    attempts = 1.0
    for frames in range(1, retries + 1):
        needed = 1 - math.prod(1 - erasure**frames for erasure in erasures)
        if needed < 1e-12:
            break
        attempts += needed
    return attempts
