"""Draw one cycle of each schedule as a timeline, with a row for each station that takes part.

Each protocol has its own scale of time, and no slot is narrower than its text. A cycle that does
not fit the page continues in a further *strip* below. `schedule` makes the columns and their cells.

A station is a node, or an array of nodes that act as one. The figure is laid out in inches, from
its top left corner.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from netsim.protocols.protocol import Protocol
from netsim.report.diagrams.schedule import ROLES, Column, schedule_columns, schedule_title
from netsim.report.plots.canvas import StyledFigure, wrapped

_PAGE, _MARGIN = 7.6, 0.1
"""The width of the figure, and of its margin on each side."""
_FONT_POINTS = 7
_LETTER, _LINE, _PADDING = 0.06, 0.115, 0.08
"""The width of a letter and the height of a line at that size, and the room around the text."""
_LONGEST_TEXT = 30
"""The most letters in a line of a cell. A longer one loses its middle."""
_MOST_ROWS, _MOST_STRIPS = 30, 3
"""A protocol gets no further strip once it has this many rows, or this many strips."""
_COLOURS = dict(zip(ROLES, ("#a6d1ec", "#f7b98a", "#eeeeee", "#f7f0a0"), strict=True))
_BORDERS = dict(zip(ROLES, (1.0, 1.0, 0.3, 0.3), strict=True))
"""The width of each role's border, which tells senders from listeners without colour."""


def timelines_figure(protocols: dict[str, Protocol]) -> Figure:
    """Return a figure with a timeline for each protocol, titled by its key in `protocols`."""
    figure = StyledFigure()
    figure.set_layout_engine("none")
    sheet = _Sheet(figure.add_axes((0, 0, 1, 1)))
    sheet.write(_PAGE / 2, 0.2, "One cycle of the schedule", size=11)
    sheet.top = 0.35
    for label, protocol in protocols.items():
        sheet.add_schedule(f"{label}: {schedule_title(protocol)}", protocol)
    sheet.finish()
    figure.set_size_inches(_PAGE, sheet.top)
    return figure


class _Sheet:
    """The axes of the whole figure, which are filled from the top down as far as `top`."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._boxes: dict[str, list[list[tuple[float, float]]]] = defaultdict(list)
        """The corners of the cells, by their role."""
        self.top = 0.0

    def write(self, x: float, y: float, text: str, **style: Any) -> None:
        """Write text that is centred on (x, y), unless `style` says otherwise."""
        usual: dict[str, Any] = {
            "size": _FONT_POINTS,
            "ha": "center",
            "va": "center",
            "linespacing": 1.15,
        }
        self._axes.text(x, y, text, **usual | style)

    def add_schedule(self, title: str, protocol: Protocol) -> None:
        """Draw one protocol's title and strips."""
        self.write(_MARGIN, self.top + 0.2, wrapped(title, 90, 1), size=10, ha="left")
        self.top += 0.35
        columns = schedule_columns(protocol)
        left = _MARGIN + max(_width([station]) for station in protocol.network.stations)
        room = _PAGE - _MARGIN - left
        strips = _strips(columns, room)
        rows = shown = 0
        for strip in strips[:_MOST_STRIPS]:
            # A short last strip is not stretched beyond the first strip's scale of time.
            width = max(room * _symbols(strip) / _symbols(strips[0]), sum(map(_least_width, strip)))
            busy = [s for s in protocol.network.stations if any(s in c.cells for c in strip)]
            self._add_strip(strip, busy[:_MOST_ROWS], left, min(width, room))
            if len(busy) > _MOST_ROWS:
                self._add_remark(f"the first {_MOST_ROWS} of {len(busy):,} stations", left)
            rows, shown = rows + len(busy), shown + len(strip)
            if rows >= _MOST_ROWS:
                break
        if rest := columns[shown:]:
            share = _symbols(rest) / _symbols(columns)
            self._add_remark(f"and further slots, for {share:.0%} of the time", left)

    def finish(self) -> None:
        """Add the legend, and draw all cells."""
        x, y = _MARGIN, self.top + 0.15
        for role in [role for role in ROLES if role in self._boxes]:
            self._add_box(role, x, y - 0.06, 0.25, 0.12)
            self.write(x + 0.32, y, role, size=8, ha="left")
            x += 1.85
        self.top += 0.35
        for role, boxes in self._boxes.items():
            look: Any = {"facecolors": _COLOURS[role], "linewidths": _BORDERS[role]}
            self._axes.add_collection(PolyCollection(boxes, edgecolors="0.25", **look))
        self._axes.set(xlim=(0, _PAGE), ylim=(self.top, 0))
        self._axes.set_axis_off()

    def _add_strip(
        self, strip: Sequence[Column], stations: Sequence[str], left: float, room: float
    ) -> None:
        """Draw some columns, `room` wide from x = `left` on, with a row for each station."""
        lefts = [left]
        for column, width in zip(strip, _widths(strip, room), strict=True):
            self.write(
                lefts[-1] + width / 2, self.top + _LINE, "\n".join(column.heading), color="0.3"
            )
            lefts.append(lefts[-1] + width)
        self.top += 2 * _LINE + 0.04
        for station in stations:
            cells = [column.cells.get(station) for column in strip]
            height = _LINE * max(len(cell.lines) for cell in cells if cell) + _PADDING
            middle = self.top + height / 2
            self.write(left - _PADDING / 2, middle, _shortened(station), ha="right")
            for cell, start, end in zip(cells, lefts, lefts[1:], strict=False):
                if cell:
                    self._add_box(cell.role, start, self.top, end - start, height)
                    self.write((start + end) / 2, middle, "\n".join(map(_shortened, cell.lines)))
            self.top += height + 0.02
        self.top += 0.08

    def _add_remark(self, text: str, left: float) -> None:
        self.write(left, self.top + _LINE / 2, text, ha="left", style="italic")
        self.top += 2 * _LINE

    def _add_box(self, role: str, x: float, y: float, width: float, height: float) -> None:
        self._boxes[role].append([(x, y), (x + width, y), (x + width, y + height), (x, y + height)])


def _shortened(text: str) -> str:
    """Return `text` cut to about `_LONGEST_TEXT` letters. `wrapped` keeps 4 of a width spare."""
    return wrapped(text, _LONGEST_TEXT + 4, 1)


def _width(lines: Sequence[str]) -> float:
    """Return the width that some lines of text need, with their padding."""
    return _LETTER * min(max(map(len, lines)), _LONGEST_TEXT + 1) + _PADDING


def _symbols(columns: Sequence[Column]) -> float:
    """Return the time that some columns take together."""
    return sum(column.symbols for column in columns)


def _least_width(column: Column) -> float:
    return _width(
        [*column.heading, *(line for cell in column.cells.values() for line in cell.lines)]
    )


def _strips(columns: Sequence[Column], room: float) -> list[list[Column]]:
    """Split the columns into runs whose texts fit a width of `room`."""
    strips: list[list[Column]] = [[]]
    for column in columns:
        if strips[-1] and sum(map(_least_width, [*strips[-1], column])) > room:
            strips.append([])
        strips[-1].append(column)
    return strips


def _widths(strip: Sequence[Column], room: float) -> list[float]:
    """Return widths that fill `room` in proportion to time, except where a text needs more."""
    least = [_least_width(column) for column in strip]
    scale = room / _symbols(strip)  # in inches for each symbol
    # A column is `free` if its share of the time gives it room for its text. The others take their
    # least width, and the free ones share the rest, which may make more of them too narrow.
    for _ in strip:  # at most one round for each column
        free = [scale * column.symbols >= width for column, width in zip(strip, least, strict=True)]
        symbols = sum(column.symbols * is_free for column, is_free in zip(strip, free, strict=True))
        taken = sum(width for width, is_free in zip(least, free, strict=True) if not is_free)
        scale = (room - taken) / symbols if symbols else 0
    return [max(width, scale * column.symbols) for column, width in zip(strip, least, strict=True)]
