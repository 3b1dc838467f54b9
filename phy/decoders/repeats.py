"""De-interleaving of log-likelihood ratios (LLRs), adding up those of repeated bits.

The mapping from received LLRs to the decoder's columns is held as runs, which copy faster than
single indices do. A run is a series of evenly spaced LLRs that go to consecutive columns, and a
column is one code bit.

`@kernel` compiles a function with numba, and `@part` compiles a helper into its callers.
"""

import numpy as np

from phy.arrays import Indices, Llrs
from phy.simd.jit import kernel
from phy.simd.parts import part


def runs_of(columns: Indices, stride: int, first_llr: int = 0) -> Indices:
    """Return the runs of LLRs, `stride` apart, that go to consecutive `columns`.

    Each row has a run's first LLR, the stride, the run's first column and its length.

    `columns` (n,) gives the column of each LLR from number `first_llr` on, and the result has shape
    (runs, 4).
    """
    if not len(columns):
        return np.zeros((0, 4), np.int32)
    # Visit the LLRs 0, stride, 2 stride …, then 1, 1 + stride …, and so on. A run goes on for as
    # long as the LLR's index rises by `stride` and its column by 1.
    order = np.concatenate([np.arange(first, len(columns), stride) for first in range(stride)])
    follows = (np.diff(order) == stride) & (np.diff(columns[order]) == 1)
    starts = np.append(0, np.flatnonzero(~follows) + 1)
    lengths, firsts = np.diff(starts, append=len(order)), order[starts]
    runs = first_llr + firsts, np.full_like(firsts, stride), columns[firsts], lengths
    return np.stack(runs, axis=1).astype(np.int32)


def add_repeats(llrs: Llrs, runs: Indices, width: int) -> Llrs:
    """Return (frames, width): in each column, the sum of the LLRs that the `runs` send there.

    `llrs` is (frames, n), and `runs` is a table from `runs_of`.
    """
    sums = np.empty((len(llrs), width), np.float32)
    _add(np.ascontiguousarray(llrs, np.float32), runs, sums)
    return sums


@kernel
def _add(llrs: Llrs, runs: Indices, sums: Llrs) -> None:
    """Fill `sums` as `add_repeats` describes."""
    for frame in range(len(llrs)):
        add_runs(llrs[frame], runs, sums[frame])


@part
def add_runs(llrs: Llrs, runs: Indices, sums: Llrs) -> None:
    """Do the work of `add_repeats` for one frame, whose `sums` are (width,)."""
    for column in range(len(sums)):
        sums[column] = 0
    for run in range(len(runs)):
        # A run is (first LLR, stride, first column, length).
        source, stride, target = llrs[runs[run, 0] :], runs[run, 1], sums[runs[run, 2] :]
        if stride == 1:  # a loop of its own, so that it is vectorised
            for i in range(runs[run, 3]):
                target[i] += source[i]
        else:
            for i in range(runs[run, 3]):
                target[i] += source[np.uint64(i * stride)]
