"""The stopping rule of LDPC decoding: a valid word, the iteration limit, or a lack of progress.

Progress is a new low in the number of failed parity checks. A frame is given up after
`settings.patience` iterations without any, unless that is 0.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from phy.decoders.state import Settings
from phy.simd.parts import part

Progress = tuple[int, int]
"""The fewest failed checks that were counted so far, and the iteration of that count."""

NO_PROGRESS_YET = 1 << 62, 0
"""The progress of a new frame: a count so large that any real one is lower."""
_COUNT_EVERY = 4
"""The iterations between full counts of failed checks. A count costs a fifth of an iteration."""
_FIRST_COUNT = 7
"""The first iteration, numbered from 0, after which progress is measured."""


@part
def counts_all_checks(settings: Settings, iteration: int) -> bool:
    """Return whether the failed checks must be counted after an iteration, numbered from 0.

    Otherwise it is enough to find the first one.
    """
    due = iteration >= _FIRST_COUNT and (iteration - _FIRST_COUNT) % _COUNT_EVERY == 0
    return iteration + 1 == settings.iterations or (settings.patience > 0 and due)


@part
def after_iteration(
    settings: Settings, iteration: int, failed: int, progress: Progress
) -> tuple[Progress, bool]:
    """Return the progress after an iteration that leaves `failed` checks, and whether to stop.

    `failed` is a full count only if `counts_all_checks`, so only then is progress judged. A valid
    word stops the decoder if `settings.stop_early`. The caller enforces the iteration limit.
    """
    if not failed or not counts_all_checks(settings, iteration):
        return progress, settings.stop_early and not failed
    if failed < progress[0]:
        return (int(failed), iteration), False
    return progress, iteration - progress[1] >= settings.patience
