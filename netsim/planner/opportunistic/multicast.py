"""The least airtime in which coded packets reach several destinations over lossy broadcast links.

With network coding, one frame serves all destinations at once. So frame counts z suffice for a
multicast if they suffice for each destination alone (Lun et al., "Minimum-cost multicast over coded
packet networks"). They suffice for one destination if they are at least some mixture of anypaths to
it. That gives a linear program (LP), with c the airtime of a frame:

    minimise Σ_o c_o z_o   subject to   z_o ≥ Σ_a μ_ta z_ao  and  Σ_a μ_ta = 1  for each t.

Here o is an option (one station's way to broadcast), t a destination, a an anypath to t, and z_ao
its frames. Anypaths join the LP one by one (column generation): the next is the shortest one when
each frame is priced by the dual solution.

An anypath gives each station a ranked list of forwarders, of which the best that decodes a frame
takes the packet. μ_ta is the share of t's packets that take the anypath a. `senders_to(listener)`
gives the options whose frames may reach a listener.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import highspy
import numpy as np

from netsim.planner.opportunistic.anypaths import (
    Anypath,
    Senders,
    airtime_of,
    expected_frames,
    shortest_anypath,
)
from netsim.planner.opportunistic.links import BroadcastOption

_GAP = 1e-4
"""The search ends once the airtime is proven to be within this share of the least."""
_WORK = 200_000
_FEWEST_ROUNDS, _MOST_ROUNDS = 10, 300
"""The search also ends after `_WORK` / (rows of the LP) rounds, within these limits."""
_LEAST_PRICE = 1e-6
"""A share of its airtime that every frame costs, so that no anypath takes needless detours."""
_UNUSED = 1e-7  # an anypath with no more than this share of the packets is left out

Mixture = list[tuple[float, Anypath]]
"""Some anypaths to one destination, each with the share of the packets that it carries."""


def cheapest_multicast(
    senders_to: Senders, source: str, first: dict[str, Anypath]
) -> dict[str, Mixture]:
    """Return a mixture for each destination, starting from its shortest anypath in `first`."""
    unit = max(airtime_of(expected_frames(anypath)) for anypath in first.values())
    program = _Program(list(first), unit)
    for destination, anypath in first.items():
        program.add(destination, anypath)
    for rounds in range(_MOST_ROUNDS):
        cost = program.solve()
        found, bound = {}, 0.0
        for destination in first:
            price = partial(program.price, destination)
            cheapest = shortest_anypath(senders_to, source, destination, price)
            assert cheapest is not None
            found[destination] = cheapest
            bound += cheapest[source].cost
        out_of_work = rounds >= max(_WORK // program.rows, _FEWEST_ROUNDS)
        if bound >= cost * (1 - _GAP) or out_of_work or rounds == _MOST_ROUNDS - 1:
            break
        for destination, anypath in found.items():
            program.add(destination, anypath)
    return program.mixtures()


class _Program:
    """The LP over the anypaths found so far. Its unit of airtime is `unit` symbols."""

    def __init__(self, destinations: Sequence[str], unit: float) -> None:
        self._unit = unit
        self._place = {destination: index for index, destination in enumerate(destinations)}
        self._lp = highspy.Highs()
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("presolve", "off")
        self._add_rows(lower=1, upper=1)  # each destination's shares add up to 1
        self._first_row: dict[BroadcastOption, int] = {}
        """Where each option's rows start. It has one for each destination."""
        self._anypaths: dict[int, tuple[str, Anypath]] = {}
        """By column: the destination and the anypath."""
        self._duals: list[float] = []

    @property
    def rows(self) -> int:
        return self._lp.getNumRow()

    def add(self, destination: str, anypath: Anypath) -> None:
        """Add an anypath's column, and the rows and the column z of each option that is new."""
        place = self._place[destination]
        # The column is μ_ta: 1 in the destination's row of shares, and −z_ao in each option's row.
        entries = {place: 1.0}
        for option, sent in expected_frames(anypath).items():
            if option not in self._first_row:
                self._first_row[option] = start = self.rows
                self._add_rows(lower=0, upper=highspy.kHighsInf)
                own_rows = dict.fromkeys(range(start, self.rows), 1.0)
                self._add_column(option.symbols / self._unit, own_rows)
            entries[self._first_row[option] + place] = -sent
        self._anypaths[self._lp.getNumCol()] = destination, anypath
        self._add_column(0, entries)

    def solve(self) -> float:
        """Solve the LP, and return its airtime."""
        self._lp.run()
        self._duals = list(self._lp.getSolution().row_dual)
        return self._lp.getObjectiveValue()

    def price(self, destination: str, option: BroadcastOption) -> float:
        """Return the part of a frame's airtime that the dual solution charges to a destination.

        Whatever it charges to nobody is split evenly, so that the parts add up to the airtime. The
        sum of the shortest anypaths at such prices is a lower bound on the whole LP.
        """
        airtime, ends = option.symbols / self._unit, len(self._place)
        if (start := self._first_row.get(option)) is None:
            return airtime / ends
        duals = self._duals[start : start + ends]
        price = duals[self._place[destination]] + (airtime - sum(duals)) / ends
        return max(price, _LEAST_PRICE * airtime)

    def mixtures(self) -> dict[str, Mixture]:
        """Return the anypaths that the last solution uses."""
        shares = self._lp.getSolution().col_value
        mixtures: dict[str, Mixture] = defaultdict(list)
        for column, (destination, anypath) in self._anypaths.items():
            if shares[column] > _UNUSED:
                mixtures[destination].append((shares[column], anypath))
        return dict(mixtures)

    def _add_rows(self, lower: float, upper: float) -> None:
        """Add an empty row for each destination."""
        for _ in self._place:
            self._lp.addRow(lower, upper, 0, np.zeros(0, np.int32), np.zeros(0))

    def _add_column(self, cost: float, entries: dict[int, float]) -> None:
        rows, values = np.array([*entries], np.int32), np.array([*entries.values()])
        self._lp.addCol(cost, 0, highspy.kHighsInf, len(rows), rows, values)
