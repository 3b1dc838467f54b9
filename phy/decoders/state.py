"""How an LDPC decoder runs, and what it works on."""

from typing import NamedTuple

import numpy as np

from phy.arrays import Floats


class Settings(NamedTuple):
    min_sum: bool
    scale: float
    layered: bool
    iterations: int
    stop_early: bool = True
    """False only to time or to test a fixed number of iterations."""


class State(NamedTuple):
    """Of one frame with checks across lanes, or of WIDTH frames side by side."""

    channel: Floats
    beliefs: Floats
    messages: Floats
    """From checks to variables."""
    scratch: Floats
    started: Floats
    """One vector: 0 in a lane whose `messages` are left over from another frame, else 1."""


def aligned(size: int, value: float | None = None) -> Floats:
    """An array, filled if there is a `value`, whose vectors do not straddle cache lines."""
    spare = np.empty(size + 16, np.float32)
    start = -spare.__array_interface__["data"][0] % 64 // 4
    array = spare[start : start + size]
    if value is not None:
        array.fill(value)
    return array
