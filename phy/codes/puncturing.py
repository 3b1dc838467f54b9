"""Which of the 3k + 12 bits of the UMTS turbo code are sent, for any length.

A position counts bits in the standard's order: x z z' for each of k steps, then 12 tail bits.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from phy.arrays import Indices

TAIL_BITS = 12
_PERIOD = 3 * 7  # of the feedback polynomial, in positions


def choose_positions(k: int, count: int, sent: Indices | None = None) -> Indices:
    """The `count` positions to send next, after those already `sent`.

    Systematic bits go first, then the tail, then parity, shared equally between the encoders and
    spread evenly over what each has left. When all have gone, they are repeated, again evenly.
    """
    return _choose(k, count, b"" if sent is None else sent.astype(np.int32).tobytes()).copy()


@lru_cache(maxsize=512)
def _choose(k: int, count: int, sent: bytes) -> Indices:
    length = 3 * k + TAIL_BITS
    systematic, tail = np.arange(0, 3 * k, 3), np.arange(3 * k, length)
    parity = np.concatenate([systematic + 1, systematic + 2])
    copies = np.bincount(np.frombuffer(sent, np.int32), minlength=length)
    rounds = [np.empty(0, int)]
    while count:
        fewest = copies.min()
        groups = [systematic, tail, parity]
        chosen = []
        for group in [np.concatenate(groups)] if fewest else groups:
            chosen.append(_spread(group[copies[group] == fewest], count))
            count -= len(chosen[-1])
        rounds.append(np.sort(np.concatenate(chosen)))
        copies[rounds[-1]] += 1
    return np.concatenate(rounds).astype(np.int32)


def _spread(pool: np.ndarray, count: int) -> np.ndarray:
    """At most `count` positions: one from each of that many equal stretches of `pool`.

    An encoder answers a single 1 with parity of period 7, three bits of it zero. Parity kept at
    a fixed stride near 3.5, 7, 14 … would therefore be blind to some message bits, and most frames
    would fail. So each stretch gives the phase used least so far, as near its middle as can be.
    """
    if count == 0 or count >= len(pool):
        return pool[:count]
    phases, uses, chosen = (pool % _PERIOD).tolist(), [0] * _PERIOD, []
    for start, stop in pairwise(i * len(pool) // count for i in range(count + 1)):
        ranked = ((uses[phases[i]], abs(2 * i + 1 - start - stop), i) for i in range(start, stop))
        chosen.append(min(ranked)[-1])
        uses[phases[chosen[-1]]] += 1
    return pool[chosen]
