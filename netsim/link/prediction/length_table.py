"""Look-up tables of the frame length that a packet needs, over a grid of SINRs.

The SINR is the signal-to-interference-plus-noise ratio. Arguments named `snr` and `inr` are the
powers of the signal and of the interference, each divided by the noise power. Planning asks for the
same lengths very often, so each is predicted once. `LengthTable.array` and `shortest_length` give
compiled code the same answers.

`@register_jitable` leaves a function as plain Python, and lets numba's compiled code call it too.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numba.extending import register_jitable

from netsim.link.prediction.information import Reals

Lengths = tuple[float, ...]
"""A frame length in symbols for each modulation. It is infinite where the modulation cannot meet
the error target, or is not worth considering."""

LOWEST_DB, HIGHEST_DB, STEPS_PER_DB = -60, 100, 20
"""The range of the SINR grid, and its resolution."""
ROWS = (HIGHEST_DB - LOWEST_DB) * STEPS_PER_DB + 1


@register_jitable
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


@register_jitable
def shortest_length(lengths: Reals, weights: Reals, snr: float, inr: float) -> float:
    """Return the shortest length of any modulation, in symbols.

    `lengths` is a table's `array()`, and `weights` are that table's interference weights.
    """
    shortest, row = math.inf, 0
    for column in range(len(weights)):
        if column == 0 or weights[column] != weights[column - 1]:
            row = row_of(snr / (1 + weights[column] * inr))
        shortest = min(shortest, lengths[row, column])
    return shortest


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

    def array(self, low_db: float = LOWEST_DB, high_db: float = HIGHEST_DB) -> Reals:
        """Return the table as (ROWS, modulations), filled for SINRs from `low_db` to `high_db`.

        Rows outside that range err on the safe side: lower ones are infinite, and higher ones
        repeat the last.
        """
        low, high = (row_of(10 ** (db / 10)) for db in (low_db, high_db))
        array = np.full((ROWS, len(self.weights)), math.inf)
        for column in range(len(self.weights)):
            array[low : high + 1, column] = [self._entry(column, r) for r in range(low, high + 1)]
        array[high:] = array[high]
        return array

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
