"""How an LDPC decoder runs."""

from typing import NamedTuple


class Settings(NamedTuple):
    min_sum: bool
    scale: float
    layered: bool
    iterations: int
    stop_early: bool = True
    """False only to time or to test a fixed number of iterations."""
