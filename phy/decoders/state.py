"""How an LDPC decoder runs, and what it works on."""

from typing import NamedTuple

from phy.arrays import Floats


class Settings(NamedTuple):
    min_sum: bool
    scale: float
    layered: bool
    iterations: int
    stop_early: bool = True
    """False only to time or to test a fixed number of iterations."""
    fixed: bool = False
    """Min-sum on bytes. Their `State` has 4 WIDTH frames, and −1 for `started`."""


class State(NamedTuple):
    """Of one frame with checks across lanes, or of WIDTH frames side by side."""

    channel: Floats
    beliefs: Floats
    messages: Floats
    """From checks to variables."""
    scratch: Floats
    started: Floats
    """One vector: 0 in a lane whose `messages` are left over from another frame, else 1."""
