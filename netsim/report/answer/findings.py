"""All that a run has found: its rows, its verdict, the reasons for it, and its notes.

The terminal and the output folder both show one `Findings`. A point is one curve at one SNR, and a
row's `variant` is its curve's label. The *focus* is the point that best illustrates the verdict.
The reasons, the map, the schedules and the replay all show that point, and its rivals at the same
SNR.

The verdict is the run's answer in a few sentences, and the `layout` holds its display settings. A
`NetworkUse` holds the shares of time of one point's nodes and links. A point is *accounted* if
those shares are known, from a simulation or from its plan (its repeating schedule).
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from netsim.campaign.result import PointResult
from netsim.report.answer.bottleneck import limits
from netsim.report.answer.reasons import AirtimeAccount, reasons
from netsim.report.answer.verdict import verdict_of
from netsim.report.answer.wording import Verdict
from netsim.report.results.columns import LINK_COLUMNS, POINT_COLUMNS, Row
from netsim.report.results.gains import reference_rows, with_gains
from netsim.report.results.layout import ReportLayout
from netsim.report.results.lines import settings, snr_column
from netsim.report.results.network_use import NetworkUse, PlannedPoint
from netsim.report.results.rows import density_rows, to_rows, with_swept

MOST_SHOWN = 8
"""The most curves that are explained, drawn and replayed side by side."""

_Place = tuple[str, float]
"""What identifies a point: its curve's label, and its Es/N0 in dB as a row gives it."""


class Findings:
    """The `results` of a run's points, and what follows from them. Each part is made when needed.

    `planned` has the protocol of each of those points. Without it there is only the verdict, and no
    word on nodes or links. `notes` are plain sentences for the end of the report.
    """

    def __init__(
        self,
        results: Sequence[PointResult],
        layout: ReportLayout,
        planned: Sequence[PlannedPoint] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.results, self.layout, self.notes = results, layout, notes
        self._planned = {
            (each.point.variant, round(each.point.esn0_db, 10)): (each, result.counts.totals)
            for each, result in zip(planned, results, strict=False)
        }
        """For each point: the point with its protocol, and the times and frames that it counted."""
        self.rows = with_swept(with_gains(to_rows(results), layout), layout)
        """The rows of results.csv."""
        self._totals = {_place(row): row for row in self.rows if row["scope"] == "total"}
        """For each point, its row of results for the whole network."""
        for row, use in self._accounted():
            _add_energy(row, use)

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_of(self.rows, self.layout, density_rows(self.results))

    def node_rows(self) -> list[Row]:
        """Return the rows of nodes.csv."""
        rows = [
            {column: row[column] for column in POINT_COLUMNS} | node._asdict() | _labels(row)
            for row, use in self._accounted()
            for node in use.nodes()
        ]
        return with_swept(rows, self.layout)

    def link_rows(self) -> list[Row]:
        """Return the rows of links.csv."""
        rows = [
            {column: row[column] for column in POINT_COLUMNS}
            | dict(zip(LINK_COLUMNS, link, strict=True))
            | _labels(row)
            for row, use in self._accounted()
            for link in (*use.links, *use.cables)
        ]
        return with_swept(rows, self.layout)

    @cached_property
    def shown(self) -> list[NetworkUse]:
        """The use of the network at the focus, and then under each of its rivals."""
        return [self._use(row) for row in self._shown_rows]

    @cached_property
    def accounts(self) -> list[AirtimeAccount]:
        """The factors of the throughput, for those of `shown` whose time is known."""
        pairs = zip(self.shown, self._shown_rows, strict=True)
        accounts = (AirtimeAccount.of(use, row) for use, row in pairs if _is_accounted(row, use))
        return [account for account in accounts if account]

    @cached_property
    def why(self) -> list[str]:
        """The sentences that explain the focus: what it saves, and what limits it."""
        if not self.shown or not _is_accounted(self._shown_rows[0], self.shown[0]):
            return []
        row, layout = self._shown_rows[0], self.layout
        ours = next((each for each in self.accounts if each.row is row), None)
        # The focus is compared with routing if that is among the rivals, and else with the best
        # rival. A rival that `is_routing` only repeats routing's plan, and is left out.
        routing = reference_rows(self.rows, layout)[self.rows.index(row)]
        rivals = [a for a in self.accounts if a is not ours and not layout.is_routing(a.row)]
        sentences: list[str] = []
        if ours and rivals:
            theirs = max(rivals, key=lambda each: (each.row is routing, each.row["throughput"]))
            sentences += reasons(ours, theirs, self.name(row), self.name(theirs.row))
        return [*sentences, *limits(self.shown[0])]

    @property
    def why_heading(self) -> str:
        """The heading of `why`, which names the focus."""
        return f"Why: {self.shown[0].planned.point.name}"

    def name(self, row: Row) -> str:
        """Return the shortest label that tells one of the shown curves from the others."""
        families = [self.layout.family(each["variant"]) for each in self._shown_rows]
        is_distinct = len(set(families)) == len(families)
        return self.layout.family(row["variant"]) if is_distinct else str(row["variant"])

    @cached_property
    def _shown_rows(self) -> list[Row]:
        """The rows of the focus and of its rivals, for the whole network.

        The rivals are the other curves with the same swept values, or if there are none, all other
        curves. Where protocols are compared (the layout has a `baseline`), a rival needs a point at
        the SNR of the focus. Otherwise its point at the nearest SNR is taken.
        """
        layout, snr = self.layout, snr_column(self.rows, self.layout)
        candidates = [
            row
            for place, row in self._totals.items()
            if place in self._planned and self._planned[place][0].protocol.plan.slots
            if layout.bounded(row["variant"]) == row["variant"]  # not a curve's capacity bound
        ]
        if not candidates:
            return []
        focus = self.verdict.focus and self._totals[_place(self.verdict.focus)]
        if not focus or not any(row is focus for row in candidates):
            first_curve = [row for row in candidates if row["variant"] == candidates[0]["variant"]]
            focus = first_curve[len(first_curve) // 2]
        swept = settings(layout, focus["variant"])
        rivals = [row for row in candidates if settings(layout, row["variant"]) == swept]
        if len({row["variant"] for row in rivals}) == 1:
            rivals = candidates
        nearest = {focus["variant"]: focus}
        for row in sorted(rivals, key=lambda row: abs((row[snr] or 0) - (focus[snr] or 0))):
            if row[snr] == focus[snr] or layout.baseline is None:
                nearest.setdefault(row["variant"], row)
        return list(nearest.values())[:MOST_SHOWN]

    def _use(self, row: Row) -> NetworkUse:
        return NetworkUse.of(*self._planned[_place(row)])

    def _accounted(self) -> Iterator[tuple[Row, NetworkUse]]:
        """Yield the total row and the use of each point whose shares of time are known."""
        for place, (planned, counted) in self._planned.items():
            row = self._totals[place]
            if counted or _has_planned_times(row, planned):
                yield row, self._use(row)


def _place(row: Row) -> _Place:
    return row["variant"], row["esn0_db"]


def _labels(row: Row) -> Row:
    """Return the columns that say which protocol a point runs, and where its numbers come from."""
    return {"protocol": row["protocol"], "source": row["source"]}


def _is_accounted(row: Row, use: NetworkUse) -> bool:
    return use.is_measured or _has_planned_times(row, use.planned)


def _has_planned_times(row: Row, planned: PlannedPoint) -> bool:
    """Return whether a throughput that was not simulated is that of the plan's own slots.

    That is so for ideal codes under link adaptation. At a fixed rate they stretch the slots.
    """
    return row["throughput"] is not None and planned.protocol.physical.adapts


def _add_energy(row: Row, use: NetworkUse) -> None:
    """Fill `energy_nj_per_bit`, if the scenario says what the nodes draw. 1 mW per Mb/s is 1 nJ."""
    radio = use.planned.network.radio
    if radio and radio.consumption_mw and row["throughput_mbps"]:
        power_mw = math.fsum(node.power_mw or 0 for node in use.nodes())
        row["energy_nj_per_bit"] = power_mw / row["throughput_mbps"]
