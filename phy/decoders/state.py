"""The settings and the working arrays of a low-density parity-check (LDPC) decoder."""

from typing import NamedTuple

from phy.arrays import Floats
from phy.simd.parts import by_first_argument


class Settings(NamedTuple):
    """The check-node rule, the schedule and the stopping rule of a decoder."""

    min_sum: bool
    """Whether checks use normalised min-sum instead of sum-product."""
    scale: float
    """The factor on the messages of min-sum."""
    layered: bool
    """Whether the schedule is layered instead of flooding."""
    iterations: int
    """The most iterations that a frame gets."""
    stop_early: bool = True
    """Whether to stop at a valid codeword. Only timings and tests turn this off."""
    fixed: bool = False
    """Whether log-likelihood ratios (LLRs) are quantised to bytes.

    A vector then has four times as many lanes (elements), and `State.started` has −1 in place of 1.
    """
    patience: int = 0
    """If not 0, a frame is given up after this many iterations without a new low in its number of
    failed checks. The decoders with a frame in each lane ignore this, so it suits only quasi-cyclic
    codes, which never use them."""


# Each class below makes numba compile a kernel with only the rule and the schedule that it names.
# A kernel is a compiled function, and `by_first_argument` picks its code by such a class.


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
"""`is_layered(settings)` tells the schedule inside a kernel, as a compile-time constant."""


class State(NamedTuple):
    """The flat arrays of a decoder, for one frame or for a frame in each lane of a vector.

    A value is one LLR for a bit, or four weights for a pair of two senders' bits.
    """

    channel: Floats
    """The channel's value for each variable."""
    beliefs: Floats
    """The posterior of each variable: the channel combined with all its messages."""
    messages: Floats
    """The message from check to variable on each edge."""
    scratch: Floats
    """Room for the intermediate results of one check."""
    started: Floats
    """One vector: 0 in a lane whose `messages` are left over from another frame, else 1."""
