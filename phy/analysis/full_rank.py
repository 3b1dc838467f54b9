"""How often random linear network coding fails to bring a whole generation across one hop.

A generation is g packets that are coded together over a field of q elements. The sender holds all
of them, and sends one uniformly random combination in each frame. At rank r, a combination that
arrives raises the listener's rank with probability 1 − q^(r − g). The listener can decode the
generation once its rank is g.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

_MOST_OFFSETS = 32
"""The most positions of the first frame within a fade that are tried."""


class LossyHop(NamedTuple):
    """How a hop loses frames: singly, and in fades that take several in a row."""

    erasure: float
    """The probability that a frame is lost, independently of all others."""
    outage: float = 0.0
    """The probability that a fade loses all its frames, independently of other fades."""
    fade_frames: int = 1
    """The number of consecutive frames that share a fade."""


def rank_deficits(
    generation: int, field: int, hop: LossyHop, systematic: bool = False
) -> Iterator[float]:
    """Yield the probability that the rank is not full after 0, 1, 2 … frames beyond `generation`.

    With `systematic`, the first frames carry the packets uncoded, so each that arrives raises the
    rank. The first frame may fall anywhere in a fade, and the result is that of the worst position.

    >>> round(next(rank_deficits(generation=2, field=2, hop=LossyHop(erasure=0))), 3)
    0.625
    """
    # An offset is the position of the first frame within its fade.
    offsets = np.unique(np.linspace(0, hop.fade_frames - 1, _MOST_OFFSETS).astype(int))
    # The probability of each rank from 0 to `generation`, as (offsets, ranks), if the present fade
    # loses its frames and if it does not.
    if_faded = np.tile(np.eye(1, generation + 1), (len(offsets), 1))
    if_clear = if_faded.copy()
    innovative = 1 - float(field) ** (np.arange(generation + 1) - generation)
    for frames in count(1):
        is_plain = systematic and frames <= generation
        raised = if_clear * (1 - hop.erasure) * (1 if is_plain else innovative)
        # Move the probability `raised` from each rank to the next.
        if_clear += np.roll(raised, 1, axis=1) - raised
        ranks = hop.outage * if_faded + (1 - hop.outage) * if_clear
        fade_ends = (offsets + frames) % hop.fade_frames == 0
        if_faded[fade_ends] = if_clear[fade_ends] = ranks[fade_ends]
        if frames >= generation:
            yield float(ranks[:, :-1].sum(axis=1).max())
