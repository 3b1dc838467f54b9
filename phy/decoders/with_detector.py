"""The exchange of extrinsic information between a detector and the joint LDPC decoder.

Each pair of code bits of senders A and B has a weight for each of its four states c_A + 2 c_B. The
decoder keeps its own messages from one exchange to the next.

The detector (`phy.modem.detector`) serves senders with a timing offset. A belief is the decoder's
posterior of a pair, and `inputs` gives the position of each sent pair among the beliefs.

The decoder's `State` holds plain weights, not logarithms: its `channel` has the likelihoods, and
its `beliefs` have those times all the checks' messages. Here the largest weight of a pair is scaled
to `UNIT`, and `TINY` keeps a belief above zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Indices
from phy.decoders.pair_nodes import TINY, UNIT
from phy.decoders.state import State

_LEAST = -34.0
"""The least log-weight that the channel gives a state, in nats below the best state."""
_SUREST = -20.0
"""The least log-weight of a prior, in nats. Below it, rounding would hide the detector's output."""


class Detector(NamedTuple):
    """A soft-input, soft-output detector of a batch of superposed frames, as a decoder calls it."""

    frames: int
    """The number of frames in the batch."""
    weigh: Callable[[NDArray[np.intp], Floats | None], Floats]
    """`weigh(indices, priors)` returns ln P(y | c_A + 2 c_B) for those frames.

    The shape is (frames, bits, 4). The priors are log-weights of the same shape, or None.
    """
    every: int
    """The decoder's iterations between two calls."""


def extrinsic(state: State, inputs: Indices) -> Floats:
    """Return ln(belief / channel) as (bits, 4): what the checks say of the pairs at `inputs`."""
    beliefs, channel = (np.log(_rows(values)[inputs]) for values in (state.beliefs, state.channel))
    return _below_best(beliefs - channel, _SUREST)


def renew(state: State, inputs: Indices, weights: Floats) -> None:
    """Replace the channel's share of the beliefs at `inputs` by new log-`weights` (bits, 4)."""
    new = np.exp(_below_best(weights, _LEAST)) * np.float32(UNIT)
    beliefs = _rows(state.beliefs)[inputs].astype(float) * new / _rows(state.channel)[inputs]
    _rows(state.beliefs)[inputs] = beliefs * (UNIT / _best(beliefs)) + TINY
    _rows(state.channel)[inputs] = new


def _rows(values: Floats) -> Floats:
    """Return a view of flat weights with one row of four for each pair."""
    return values.reshape(-1, 4)


def _best(weights: Floats) -> Floats:
    """Return the largest weight of each row of (bits, 4), as (bits, 1)."""
    a, b, c, d = weights.T  # numpy reduces a short last axis slowly
    return np.maximum(np.maximum(a, b), np.maximum(c, d))[:, None]


def _below_best(weights: Floats, least: float) -> Floats:
    """Return log-weights relative to the best of their row, and no lower than `least`."""
    return np.maximum(weights - _best(weights), np.float32(least))
