"""Print results in the terminal. A wide table is tightened or split, and no number is ever cut.

The rows are those of results.csv. A row's scope is the part of the network that it describes:
"total", a flow or a node. The `layout` holds the run's display settings, such as its plots.
"""

import textwrap
from collections.abc import Iterator, Sequence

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
    """Print a table. If it has to be split, its first `repeated` columns start every part."""

    def write_line(text: str, style: str | None = None) -> None:
        console.out(encodable(console, text).rstrip(), style=style, highlight=False)

    # `grid` holds the headings and then each row's cells. Widths are in characters.
    grid = [[encodable(console, cell) for cell in line] for line in (table.headings, *table.cells)]
    labels = [encodable(console, label) for label in table.labels]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    kept, gap = _choose_columns(table.headings, widths, console.width)
    grid = [[cells[i] for i in kept] for cells in grid]
    widths = [widths[i] + gap for i in kept]
    margin = max(map(cell_len, labels))  # the width of the column of labels
    if margin + sum(widths) > console.width:
        margin = 0  # labels get lines of their own
    if table.title:
        write_line("")
        write_line(table.title, "bold")
    # Without a column of labels, the first column needs no gap in front.
    room = console.width - margin if margin else console.width + gap
    for part in _split_columns(widths, repeated, room):
        heading, *lines = ("".join(cells[i].rjust(widths[i]) for i in part) for cells in grid)
        if not margin:
            heading, lines = heading[gap:], [line[gap:] for line in lines]
        write_line("")
        write_line(" " * margin + heading, "bold")
        for label, previous, line in zip(labels, [None, *labels], lines, strict=False):
            name = label if label != previous else ""
            if margin:
                line = name + " " * (margin - cell_len(name)) + line
            elif name:
                write_line(name, "cyan")
            write_line(line)
    if table.notes:
        write_line("")
        write_line("\n".join(_wrapped(console, note) for note in table.notes), "dim")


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
