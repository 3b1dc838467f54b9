"""Which of the 3k + 12 bits of the UMTS turbo code are sent, for any length.

A position counts bits in the standard's order: x z z' for each of k steps, then 12 tail bits.
"""

import numpy as np

from phy.arrays import Indices

TAIL_BITS = 12


def choose_positions(k: int, count: int, sent: Indices | None = None) -> Indices:
    """The `count` positions to send next, after those already `sent`.

    Systematic bits go first, then the tail, then parity, shared equally between the encoders and
    spread evenly over what each has left. When all have gone, they are repeated, again evenly.
    """
    length = 3 * k + TAIL_BITS
    systematic, tail = np.arange(0, 3 * k, 3), np.arange(3 * k, length)
    parity = np.concatenate([systematic + 1, systematic + 2])
    copies = np.zeros(length, int) if sent is None else np.bincount(sent, minlength=length)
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
    """At most `count` entries of `pool`, evenly spaced."""
    if count == 0 or count >= len(pool):
        return pool[:count]
    return pool[(2 * np.arange(count) + 1) * len(pool) // (2 * count)]
