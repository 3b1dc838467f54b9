"""Choose the colour, marker and dash pattern of each line in a run's plots.

A scope is the part of the network that a line describes: "total", a flow or a node. A line's
`source` says where its numbers come from, such as "bits" (simulated) or "bound". A capacity is one
protocol's throughput with ideal codes, and is drawn in that protocol's colour.
"""

from collections.abc import Sequence
from typing import Any

from netsim.report.plots.canvas import DASHES, line_style
from netsim.report.results.columns import WITHOUT_REAL_CODES, Row
from netsim.report.results.layout import ReportLayout
from netsim.report.results.lines import Line, sources, subject_of

_FILLS = ("full", "none", "left", "top", "right")  # with the four dash patterns, 20 pairs


class Palette:
    """The line styles of one run.

    A subject (a protocol or receiver) keeps its colour and marker in every plot. Its lines for
    several scopes, SNRs or swept numbers differ in their dash pattern, and in how the marker is
    filled. A style number is the index that `line_style` turns into a colour and a marker.
    """

    def __init__(
        self, rows: Sequence[Row], layout: ReportLayout, numbers: dict[str, int] | None = None
    ) -> None:
        """`numbers` maps names to the style numbers already in use. New names are added to it."""
        variants = dict.fromkeys(row["variant"] for row in rows)  # the curves' labels, in order
        subjects = dict.fromkeys(subject_of(layout, variant) for variant in variants)
        # With one subject, colours are free to tell the values of a sweep apart.
        self._by_curve = len(subjects) == 1
        bounds = {subject_of(layout, v) for v, source in sources(rows).items() if source == "bound"}
        owners = {name: name.removesuffix(" bound") for name in bounds}
        self._owners = {name: owner for name, owner in owners.items() if owner in subjects}
        """The curve whose style each bound borrows: "xor bound" looks like "xor"."""
        self._numbers = {} if numbers is None else numbers
        # `bounded` gives a capacity curve the label, and so the style, of the curve that it bounds.
        names = map(layout.bounded, variants) if self._by_curve else subjects
        for name in names:
            self._number(name)

    def styles(self, lines: Sequence[Line], paper: bool = False) -> list[dict[str, Any]]:
        """Return the matplotlib properties of each of the `lines` of one plot."""
        names = [line.curve if self._by_curve else line.subject for line in lines]
        # Lines of one name share a colour. Number them from 0 by their conditions (swept values
        # and scope), to give each its own dash pattern and marker fill.
        siblings: dict[str, dict[tuple[str, ...], int]] = {name: {} for name in names}
        for name, line in zip(names, lines, strict=True):
            siblings[name].setdefault(line.conditions, len(siblings[name]))
        varied = any(len(ranks) > 1 for ranks in siblings.values())
        styles = []
        for name, line in zip(names, lines, strict=True):
            number = self._number(name)
            rank = siblings[name][line.conditions]
            style = line_style(number, line.source)
            # A paper may be printed in grey, where dash patterns must do the work of colours.
            if line.source not in WITHOUT_REAL_CODES and (varied or paper):
                style["linestyle"] = DASHES[(rank if varied else number) % len(DASHES)]
            if len(siblings[name]) > 1:  # the fill tells them apart, so a bound is not hollow
                fill = _FILLS[rank % len(_FILLS)]
                style |= {"fillstyle": fill, "markerfacecoloralt": "white"}
                style["markerfacecolor"] = style["color"]
            if line.is_capacity:
                style |= {"linestyle": "--", "zorder": 1.8, "alpha": 0.75}
                if not paper:  # in grey, only the marker tells which curve a capacity belongs to
                    style["marker"] = ""
            styles.append(style)
        return styles

    def _number(self, name: str) -> int:
        """Return the style number of `name`. A new name gets the next free number."""
        owner = self._owners.get(name, name)
        return self._numbers.setdefault(owner, len(self._numbers))
