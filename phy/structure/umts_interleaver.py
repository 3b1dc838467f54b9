"""The internal interleaver of the UMTS turbo code (3GPP TS 25.212, section 4.2.3.2.3)."""

from functools import lru_cache

import numpy as np

from phy.arrays import Indices

SHORTEST, LONGEST = 40, 5114
"""The least and the greatest block size that the standard defines, in bits."""

_PRIMES = [p for p in range(7, 258) if all(p % d for d in range(2, p))]


@lru_cache(maxsize=64)
def umts_interleaver(k: int) -> Indices:
    """Return the read-only permutation π of k bits, such that `block[π]` is the interleaved block.

    The block fills a matrix row by row. Each row is permuted by powers of a primitive root, the
    rows are reordered, and the matrix is read column by column.
    """
    if not SHORTEST <= k <= LONGEST:
        raise ValueError(f"the UMTS turbo code takes k from {SHORTEST} to {LONGEST}, not {k}")
    row_order = _row_order(k)
    rows = len(row_order)
    if 481 <= k <= 530:
        prime = columns = 53
    else:
        prime = next(p for p in _PRIMES if k <= rows * (p + 1))
        columns = next(c for c in (prime - 1, prime, prime + 1) if k <= rows * c)

    strides = [1, *(q for q in _PRIMES if (prime - 1) % q)][:rows]
    intra_row = _root_powers(prime)[np.outer(strides, np.arange(prime - 1)) % (prime - 1)]
    if columns == prime - 1:
        intra_row -= 1
    else:
        intra_row = np.hstack([intra_row, np.tile([0, prime], (rows, 1))])[:, :columns]
    if columns == prime + 1 and k == rows * columns:
        # The standard swaps two entries of the block's last row, which always comes first here.
        intra_row[0, [0, prime]] = intra_row[0, [prime, 0]]

    cells = (np.array(row_order)[:, None] * columns + intra_row).T.ravel()
    order = cells[cells < k].astype(np.int32)
    order.flags.writeable = False
    return order


def _row_order(k: int) -> list[int]:
    """Return the standard's inter-row permutation for k bits. It has 5, 10 or 20 rows."""
    if k <= 159:
        return [4, 3, 2, 1, 0]
    if k <= 200 or 481 <= k <= 530:
        return [9, 8, 7, 6, 5, 4, 3, 2, 1, 0]
    if 2281 <= k <= 2480 or 3161 <= k <= 3210:
        return [19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 16, 13, 17, 15, 3, 1, 6, 11, 8, 10]
    return [19, 9, 14, 4, 0, 2, 5, 7, 12, 18, 10, 8, 13, 17, 3, 1, 16, 6, 15, 11]


def _root_powers(prime: int) -> Indices:
    """Return v⁰ … v^(prime − 2) modulo `prime`, for the least primitive root v.

    That root is the one that the standard tabulates.
    """
    candidates = ([pow(root, j, prime) for j in range(prime - 1)] for root in range(2, prime))
    return np.array(next(c for c in candidates if len(set(c)) == prime - 1), np.int32)
