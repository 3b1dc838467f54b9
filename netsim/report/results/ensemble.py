"""The spread of each protocol's gain over the values of a swept seed, such as random meshes.

A `Line` here joins the curves that differ only in that seed. The gain is a row's throughput over
routing's for the same seed. The `layout` holds the run's display settings.
"""

import math
import statistics
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from netsim.report.results.columns import Row
from netsim.report.results.gains import gains_of, reference_rows, throughput_lines, winners
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import Line


class GainSpread(NamedTuple):
    """One protocol's gains, for the seeds at which it has one."""

    line: Line
    gains: list[float]
    """In rising order."""
    median_row: Row
    """The row of the middle gain."""
    wins: int
    """The number of seeds at which the protocol carries the most, alone or in a tie."""

    @property
    def median(self) -> float:
        return statistics.median(self.gains)

    @property
    def median_limits(self) -> tuple[float | None, float | None]:
        """The 95% interval of the median over all seeds, or Nones for fewer than six gains.

        This is the sign test's interval. Of n gains, the number B below the true median is binomial
        with p = 1/2. The limits are the r-th smallest and the r-th largest gain, where r is the
        highest rank with P(B < r) ≤ 2.5%.
        """
        count = len(self.gains)
        # `tails` yields 2ⁿ P(B < r) for r = 1, 2, …, and 2.5% is 1/40.
        tails = accumulate(math.comb(count, below) for below in range(count))
        rank = sum(40 * tail <= 2**count for tail in tails)
        return (self.gains[rank - 1], self.gains[-rank]) if rank else (None, None)


def gain_spreads(rows: Sequence[Row], layout: ReportLayout) -> list[GainSpread]:
    """Return the spread of each line other than routing's. It is empty without a swept seed."""
    if not layout.seed_key:
        return []
    compared = zip(rows, reference_rows(rows, layout), gains_of(rows, layout), strict=True)
    # A row is a dict, which cannot be a key, so it goes by its `id`.
    gains = {id(row): gain.value for row, routing, gain in compared if gain and routing is not row}
    spreads = []
    # `won` lists the seeds at which the line has the most throughput.
    for line, won, _, _ in winners(
        throughput_lines(rows, layout, Plot("throughput", x=layout.seed_key))
    ):
        ranked = sorted((row for row in line.rows if id(row) in gains), key=lambda r: gains[id(r)])
        if ranked:
            values = [gains[id(row)] for row in ranked]
            spreads.append(GainSpread(line, values, ranked[len(ranked) // 2], len(won)))
    return spreads
