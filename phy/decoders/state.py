"""How an LDPC decoder runs, and what it works on."""

from typing import NamedTuple

from phy.arrays import Floats
from phy.decoders.parts import by_first_argument


class Settings(NamedTuple):
    min_sum: bool
    scale: float
    layered: bool
    iterations: int
    stop_early: bool = True
    """False only to time or to test a fixed number of iterations."""
    fixed: bool = False
    """Whether LLRs are bytes. Their `State` has 4 WIDTH lanes, and −1 for `started`."""
    patience: int = 0
    """If not 0, a frame is given up once this many iterations bring it no progress. Only the
    decoders of quasi-cyclic codes take this into account."""


# Each class below makes numba compile a kernel with only the rule and the schedule that it names.


class Flooding(Settings):
    """Sum-product in the flooding schedule."""


class Layered(Settings):
    """Sum-product in the layered schedule."""


class FloodingMinSum(Flooding):
    """Min-sum in the flooding schedule."""


class LayeredMinSum(Layered):
    """Min-sum in the layered schedule."""


def specialised(settings: Settings) -> Settings:
    """Return the same settings in the class that the float kernels need."""
    kinds = (FloodingMinSum, LayeredMinSum) if settings.min_sum else (Flooding, Layered)
    return kinds[settings.layered](*settings)


is_layered = by_first_argument({Flooding: lambda settings: False, Layered: lambda settings: True})
"""(settings): the schedule, as a constant to the compiler."""


class State(NamedTuple):
    """Of one frame with checks across lanes, or of WIDTH frames side by side."""

    channel: Floats
    beliefs: Floats
    messages: Floats
    """From checks to variables."""
    scratch: Floats
    started: Floats
    """One vector: 0 in a lane whose `messages` are left over from another frame, else 1."""
