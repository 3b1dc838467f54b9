"""Four-state decoding that trades extrinsic weights with a detector, keeping its own messages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Indices
from phy.decoders.pair_nodes import TINY, UNIT
from phy.decoders.state import State

_LEAST = -34.0
"""In nats: the least weight that the channel gives a state, as in `weigh_bits`."""
_SUREST = -20.0
"""The same for a prior, so that the detector's sums still resolve what it has to add."""


class Detector(NamedTuple):
    frames: int
    weigh: Callable[[NDArray[np.intp], Floats | None], Floats]
    """Given some of the frames and any priors, ln P(y | c_A + 2 c_B) as (frames, bits, 4)."""
    every: int
    """The decoder's iterations between two calls."""


def extrinsic(state: State, inputs: Indices) -> Floats:
    """(bits, 4): what the checks say of the bits at these positions."""
    beliefs, channel = (np.log(_rows(values)[inputs]) for values in (state.beliefs, state.channel))
    return _below_best(beliefs - channel, _SUREST)


def renew(state: State, inputs: Indices, weights: Floats) -> None:
    """Put new evidence in the place of the old."""
    new = np.exp(_below_best(weights, _LEAST)) * np.float32(UNIT)
    beliefs = _rows(state.beliefs)[inputs].astype(float) * new / _rows(state.channel)[inputs]
    _rows(state.beliefs)[inputs] = beliefs * (UNIT / _best(beliefs)) + TINY
    _rows(state.channel)[inputs] = new


def _rows(values: Floats) -> Floats:
    return values.reshape(-1, 4)


def _best(weights: Floats) -> Floats:
    a, b, c, d = weights.T  # numpy reduces a short last axis slowly
    return np.maximum(np.maximum(a, b), np.maximum(c, d))[:, None]


def _below_best(weights: Floats, least: float) -> Floats:
    return np.maximum(weights - _best(weights), np.float32(least))
