"""De-interleaving of log-likelihood ratios (LLRs), adding up those of repeated bits.

The mapping from received LLRs to the decoder's columns is held as runs, which copy faster than
single indices do.

`@kernel` compiles a function with numba.
"""

from collections.abc import Sequence

import numpy as np

from phy.arrays import Indices, Llrs
from phy.simd.jit import kernel


def runs_of(columns: Indices, stride: int) -> Indices:
    """Return the runs of LLRs, `stride` apart, that go to consecutive `columns`.

    Each row has a run's first LLR, the stride, the run's first column and its length.

    `columns` (n,) gives the column of each LLR, and the result has shape (runs, 4).
    """
    order = np.concatenate([np.arange(first, len(columns), stride) for first in range(stride)])
    follows = (np.diff(order) == stride) & (np.diff(columns[order]) == 1)
    starts = np.append(0, np.flatnonzero(~follows) + 1)
    lengths, firsts = np.diff(starts, append=len(order)), order[starts]
    runs = firsts, np.full_like(firsts, stride), columns[firsts], lengths
    return np.stack(runs, axis=1).astype(np.int32)


def add_repeats(llrs: Sequence[Llrs], runs: Sequence[Indices], width: int) -> Llrs:
    """Return (frames, width): in each column, the sum of the LLRs that the `runs` send there.

    Each transmission has an array (frames, n) in `llrs`, and a table from `runs_of` in `runs`.
    """
    sums = np.empty((len(llrs[0]), width), np.float32)
    for copy, (received, own_runs) in enumerate(zip(llrs, runs, strict=True)):
        _add(np.ascontiguousarray(received, np.float32), own_runs, sums, copy == 0)
    return sums


@kernel
def _add(llrs: Llrs, runs: Indices, sums: Llrs, clear: bool) -> None:
    """Add the `runs` of one transmission's LLRs to `sums`, after zeroing those if `clear`."""
    for frame in range(len(llrs)):
        for column in range(sums.shape[1] * clear):
            sums[frame, column] = 0
        for run in range(len(runs)):
            # A run is (first LLR, stride, first column, length).
            source, stride = llrs[frame, runs[run, 0] :], runs[run, 1]
            target = sums[frame, runs[run, 2] :]
            if stride == 1:  # a loop of its own, so that it is vectorised
                for i in range(runs[run, 3]):
                    target[i] += source[i]
            else:
                for i in range(runs[run, 3]):
                    target[i] += source[np.uint64(i * stride)]
