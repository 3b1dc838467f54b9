"""Print results in the terminal. A wide table is tightened or split, and no number is ever cut.

The rows are those of results.csv. A row's scope is the part of the network that it describes:
"total", a flow or a node. The `layout` holds the run's display settings, such as its plots.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console

from netsim.report.results.columns import Row
from netsim.report.results.labels import printable
from netsim.report.results.layout import ReportLayout
from netsim.report.text.comparison import summary_tables
from netsim.report.text.tables import ReportTable, results_table

OPTIONAL_COLUMNS = ("errors", "packets")
"""The columns that are left out, in this order, if the table then fits. results.csv has them."""
_MOST_SEED_ROWS = 40
"""Over a swept seed, a table of results with more rows than this is left to results.csv."""
_WIDEST_TEXT = 100
"""The most characters in a line of a paragraph."""

_Cell = list[str]
"""The lines of one cell or heading."""


def print_results(console: Console, rows: Sequence[Row], layout: ReportLayout) -> None:
    """Print the results of the scope "total" and of the plotted scopes, and then the summary."""
    scopes = {"total", *(scope for plot in layout.plots for scope in plot.scopes)}
    shown = [row for row in rows if row["scope"] in scopes]
    if shown and not (layout.seed_key and len(shown) > _MOST_SEED_ROWS):
        # The first column is the SNR, which each part of a split table needs.
        print_table(console, results_table(shown, layout), repeated=1)
    print_summary(console, rows, layout)


def print_summary(console: Console, rows: Sequence[Row], layout: ReportLayout) -> None:
    """Print where each curve crosses the target error rate, and where each protocol wins."""
    for table in summary_tables(rows, layout):
        print_table(console, table, repeated=0)


def print_paragraphs(console: Console, heading: str, paragraphs: Sequence[str]) -> None:
    """Print a heading and some wrapped paragraphs below it, or nothing if they are all empty."""
    if not any(paragraphs):
        return
    console.out(encodable(console, f"\n{printable(heading)}"), style="bold", highlight=False)
    for paragraph in paragraphs:
        console.out(_wrapped(console, printable(paragraph)), highlight=False)


def _wrapped(console: Console, text: str) -> str:
    """Return `text` in lines that fit the console. No word is cut."""
    width = min(console.width, _WIDEST_TEXT)
    text = encodable(console, text)
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def encodable(console: Console, text: str) -> str:
    """Return `text` with escapes for the characters that the console's encoding lacks."""
    if console.encoding.startswith("utf"):
        return text
    text = text.replace("σ²", "sigma^2")
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)


def print_table(console: Console, table: ReportTable, repeated: int) -> None:
    """Print a table. If it has to be split, its first `repeated` columns start every part.

    A table that repeats no column has only its labels to tell the rows apart. So it keeps each
    label beside its row, and wraps or splits the columns instead, unless the labels are very long.
    """

    def write_line(text: str, style: str | None = None) -> None:
        console.out(encodable(console, text).rstrip(), style=style, highlight=False)

    # `grid` holds the headings and then each row's cells. Widths are in characters.
    grid = [[[encodable(console, cell)] for cell in row] for row in (table.headings, *table.cells)]
    labels = [encodable(console, label) for label in table.labels]
    margin = max(map(cell_len, labels))  # the width of the column of labels
    keeps_labels = not repeated and margin <= console.width // 2
    if keeps_labels:
        grid = _wrap_columns(grid, console.width - margin)
        kept, gap = list(range(len(table.headings))), 2
    else:
        kept, gap = _choose_columns(table.headings, _widths(grid), console.width)
    grid = [[cells[i] for i in kept] for cells in grid]
    widths = [width + gap for width in _widths(grid)]
    if margin + (max(widths) if keeps_labels else sum(widths)) > console.width:
        margin = 0  # labels get lines of their own
    if table.title:
        write_line("")
        write_line(table.title, "bold")
    # Without a column of labels, the first column needs no gap in front.
    room = console.width - margin if margin else console.width + gap
    for part in _split_columns(widths, repeated, room):
        headings, *rows = ([cells[i] for i in part] for cells in grid)
        part_widths, skipped = [widths[i] for i in part], 0 if margin else gap
        write_line("")
        # Headings of unequal heights end on the same line.
        for line in reversed(_side_by_side([each[::-1] for each in headings], part_widths)):
            write_line(" " * margin + line[skipped:], "bold")
        for label, previous, cells in zip(labels, [None, *labels], rows, strict=False):
            name = label if label != previous else ""
            if name and not margin:
                write_line(name, "cyan")
                name = ""
            for line in _side_by_side(cells, part_widths):
                write_line(name + " " * (margin - cell_len(name)) + line[skipped:])
                name = ""
    if table.notes:
        write_line("")
        write_line("\n".join(_wrapped(console, note) for note in table.notes), "dim")


def _widths(grid: list[list[_Cell]]) -> list[int]:
    """Return the length of the longest line in each column."""
    return [
        max(len(line) for cell in column for line in cell) for column in zip(*grid, strict=True)
    ]


def _side_by_side(cells: list[_Cell], widths: list[int]) -> list[str]:
    """Return the lines of one row, with each cell at the right edge of its width."""
    return ["".join(map(str.rjust, line, widths)) for line in zip_longest(*cells, fillvalue="")]


def _wrap_columns(grid: list[list[_Cell]], room: int) -> list[list[_Cell]]:
    """Return `grid` wrapped to fit `room` characters, or as narrow as it can be made.

    A heading may break between words or after a slash, and a cell only after a comma, so that a
    range stays whole. Columns are narrowed to the width of their cells before any cell is broken.
    Each column has a gap of 2 in front.
    """
    headings, *rows = ([cell[0] for cell in row] for row in grid)
    pieces = [[re.split("(?<=[ /])", heading) for heading in headings]]
    pieces += [[re.split("(?<=, )", cell) for cell in row] for row in rows]
    narrowest = _widths([[_filled(cell, 0) for cell in row] for row in pieces])
    of_cells = map(max, narrowest, _widths(grid[1:]))
    widths = _widths(grid)
    for least in (list(of_cells), narrowest):
        while sum(widths) + 2 * len(widths) > room and widths != least:
            roomiest = max(range(len(widths)), key=lambda i: widths[i] - least[i])
            widths[roomiest] -= 1
    return [list(map(_filled, row, widths)) for row in pieces]


def _filled(pieces: list[str], width: int) -> _Cell:
    """Join `pieces` into lines of at most `width` characters. A longer piece stays whole."""
    lines = pieces[:1]
    for piece in pieces[1:]:
        if len((lines[-1] + piece).rstrip()) <= width:
            lines[-1] += piece
        else:
            lines.append(piece)
    return [line.rstrip() for line in lines]


def _choose_columns(headings: list[str], widths: list[int], width: int) -> tuple[list[int], int]:
    """Return the indices of the columns to show, and the gap between them, to fit `width`.

    All widths are in characters. If no choice fits, all columns are kept, and the table will be
    split.
    """
    for gap in (2, 1):
        for dropped in range(len(OPTIONAL_COLUMNS) + 1):
            kept = [i for i, name in enumerate(headings) if name not in OPTIONAL_COLUMNS[:dropped]]
            if sum(widths[i] + gap for i in kept) - gap <= width:
                return kept, gap
    return list(range(len(widths))), 2


def _split_columns(widths: list[int], repeated: int, width: int) -> Iterator[list[int]]:
    """Yield the column indices of each part of a table that is split to fit `width` characters."""
    part = list(range(repeated))
    for column in range(repeated, len(widths)):
        if len(part) > repeated and sum(widths[i] for i in part) + widths[column] > width:
            yield part
            part = list(range(repeated))
        part.append(column)
    yield part
