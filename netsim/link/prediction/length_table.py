"""Look-up tables of the frame length that a packet needs, over a grid of SINRs.

The SINR is the signal-to-interference-plus-noise ratio. Arguments named `snr` and `inr` are the
powers of the signal and of the interference, each divided by the noise power. Planning asks for the
same lengths very often, so each is predicted once.
"""

import math
from collections.abc import Callable, Sequence

Lengths = tuple[float, ...]
"""A frame length in symbols for each modulation. It is infinite where the modulation cannot meet
the error target, or is not worth considering."""

LOWEST_DB, HIGHEST_DB, STEPS_PER_DB = -60, 100, 20
"""The range of the SINR grid, and its resolution."""
ROWS = (HIGHEST_DB - LOWEST_DB) * STEPS_PER_DB + 1


def row_of(sinr: float) -> int:
    """Return the row of the highest SINR on the grid that does not exceed the ratio `sinr`."""
    # The 1e-6 keeps rounding from moving a SINR that lies on the grid to the row below.
    row = (10 * math.log10(sinr + 1e-30) - LOWEST_DB) * STEPS_PER_DB + 1e-6
    if row < 0:
        return 0
    return ROWS - 1 if row >= ROWS else int(row)


def sinr_db_of(row: int) -> float:
    """Return the SINR of a row of the grid, in dB."""
    return (row + LOWEST_DB * STEPS_PER_DB) / STEPS_PER_DB


class LengthTable:
    """The frame lengths for one kind of reception, by SINR (rows) and modulation (columns).

    `predict(column, sinr_db)` fills an entry when it is first needed, since some take a Monte Carlo
    run. `weights` says for each modulation how much more harm interference does than noise, so that
    SINR = snr / (1 + weight × inr).
    """

    def __init__(self, predict: Callable[[int, float], float], weights: Sequence[float]) -> None:
        self._predict, self.weights = predict, tuple(weights)
        self._columns: list[dict[int, float]] = [{} for _ in weights]
        self._rows: dict[tuple[int, int], Lengths] = {}

    def length(self, column: int, snr: float, inr: float) -> float:
        """Return the length in symbols for the modulation of this column."""
        return self._entry(column, row_of(snr / (1 + self.weights[column] * inr)))

    def lengths(self, snr: float, inr: float) -> Lengths:
        """Return the length in symbols for each modulation."""
        # Only the first modulation, BPSK, can differ in its weight, so two rows make the key.
        key = row_of(snr / (1 + self.weights[0] * inr)), row_of(snr / (1 + self.weights[-1] * inr))
        if (lengths := self._rows.get(key)) is None:
            columns = range(len(self.weights))
            lengths = self._rows[key] = tuple(self.length(each, snr, inr) for each in columns)
        return lengths

    def _entry(self, column: int, row: int) -> float:
        """Return one length of the table, predicting it on first use."""
        if (length := self._columns[column].get(row)) is None:
            length = self._columns[column][row] = self._predict(column, sinr_db_of(row))
        return length


class ExactLengths(LengthTable):
    """Lengths at the exact SINR, for ideal codes, whose bounds must not be rounded to the grid."""

    def length(self, column: int, snr: float, inr: float) -> float:
        """Return the length in symbols for this column, predicted afresh on each call."""
        sinr = snr / (1 + self.weights[column] * inr)
        sinr_db = 10 * math.log10(sinr + 1e-30)
        # The upper limit keeps the linear SINR within the range of a float.
        return self._predict(column, min(max(sinr_db, LOWEST_DB), 3000))

    def lengths(self, snr: float, inr: float) -> Lengths:
        """Return the length in symbols for each modulation, without caching."""
        return tuple(self.length(column, snr, inr) for column in range(len(self.weights)))
