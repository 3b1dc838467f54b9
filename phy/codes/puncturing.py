"""Rate matching for the UMTS turbo code: which of its 3k + 12 bits are sent, at any length.

A position is a bit's index in the standard's order. Each of the k trellis steps gives a systematic
bit x and the two encoders' parity bits z and z'. The 12 tail bits come last.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from phy.arrays import Indices

TAIL_BITS = 12
_PERIOD = 3 * 7
"""The period of the encoders' feedback polynomial: 7 trellis steps of 3 positions each."""


def choose_positions(k: int, count: int, sent: Indices | None = None) -> Indices:
    """Return the `count` positions to send next, given the positions already `sent`.

    Systematic bits go first, then the tail, and then parity. Parity is shared equally between the
    two encoders, and spread evenly over the bits that each has left. When every bit has been sent,
    bits are repeated, again evenly.
    """
    return _choose(k, count, b"" if sent is None else sent.astype(np.int32).tobytes()).copy()


@lru_cache(maxsize=512)
def _choose(k: int, count: int, sent: bytes) -> Indices:
    """Do the work of `choose_positions`. `sent` comes as bytes, so that the cache can hash it."""
    length = 3 * k + TAIL_BITS
    systematic, tail = np.arange(0, 3 * k, 3), np.arange(3 * k, length)
    parity = np.concatenate([systematic + 1, systematic + 2])
    copies = np.bincount(np.frombuffer(sent, np.int32), minlength=length)
    rounds = [np.empty(0, int)]
    while count:
        fewest = copies.min()
        groups = [systematic, tail, parity]
        chosen = []
        if fewest:  # every bit has been sent, and repetition favours no kind of bit
            groups = [np.concatenate(groups)]
        for group in groups:
            chosen.append(_spread(group[copies[group] == fewest], count))
            count -= len(chosen[-1])
        rounds.append(np.sort(np.concatenate(chosen)))
        copies[rounds[-1]] += 1
    return np.concatenate(rounds).astype(np.int32)


def _spread(pool: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` positions, one from each of `count` equal stretches of `pool`.

    An encoder's impulse response has period 7, and three of those seven parity bits are zero.
    Parity kept at a fixed stride near 3.5, 7, 14 … would therefore not depend on some message bits,
    and most frames would fail. So each stretch gives the position whose phase in that period has
    been used least so far. Ties go to the position nearest the stretch's middle.
    """
    if count == 0 or count >= len(pool):
        return pool[:count]
    phases, uses, chosen = (pool % _PERIOD).tolist(), [0] * _PERIOD, []
    for start, stop in pairwise(i * len(pool) // count for i in range(count + 1)):
        ranked = ((uses[phases[i]], abs(2 * i + 1 - start - stop), i) for i in range(start, stop))
        chosen.append(min(ranked)[-1])
        uses[phases[chosen[-1]]] += 1
    return pool[chosen]
