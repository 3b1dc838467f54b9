"""Results in the terminal. A wide table is tightened or split, and no number is ever cut."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console

from netsim.report.results.columns import Row
from netsim.report.results.layout import ReportLayout
from netsim.report.text.comparison import summary_tables
from netsim.report.text.tables import ReportTable, results_table

OPTIONAL_COLUMNS = ("errors", "packets")
"""Left to results.csv, in this order, if the table then fits."""


def print_results(console: Console, rows: Sequence[Row], layout: ReportLayout) -> None:
    """The totals and the plotted scopes, then the summary."""
    scopes = {"total", *(scope for plot in layout.plots for scope in plot.scopes)}
    if shown := [row for row in rows if row["scope"] in scopes]:
        _print(console, results_table(shown, layout), repeated=1)
    print_summary(console, rows, layout)


def print_summary(console: Console, rows: Sequence[Row], layout: ReportLayout) -> None:
    """Where each curve crosses the target error rate, and where each protocol wins."""
    for sheet in summary_tables(rows, layout):
        _print(console, sheet, repeated=0)


def encodable(console: Console, text: str) -> str:
    """Without the characters that the console's encoding lacks."""
    if console.encoding.startswith("utf"):
        return text
    text = text.replace("σ²", "sigma^2")
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)


def _print(console: Console, sheet: ReportTable, repeated: int) -> None:
    """`repeated` columns start every part of a split table."""

    def say(text: str, style: str | None = None) -> None:
        console.out(encodable(console, text).rstrip(), style=style, highlight=False)

    table = [[encodable(console, cell) for cell in line] for line in (sheet.headings, *sheet.cells)]
    labels = [encodable(console, label) for label in sheet.labels]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    kept, gap = _fit(sheet.headings, widths, console.width)
    table = [[cells[i] for i in kept] for cells in table]
    widths = [widths[i] + gap for i in kept]
    margin = max(map(cell_len, labels))
    if margin + sum(widths) > console.width:
        margin = 0  # labels get lines of their own
    if sheet.title:
        say("")
        say(sheet.title, "bold")
    for part in _parts(widths, repeated, console.width - margin + (0 if margin else gap)):
        heading, *lines = ("".join(cells[i].rjust(widths[i]) for i in part) for cells in table)
        if not margin:
            heading, lines = heading[gap:], [line[gap:] for line in lines]
        say("")
        say(" " * margin + heading, "bold")
        for label, previous, line in zip(labels, [None, *labels], lines, strict=False):
            name = label if label != previous else ""
            if margin:
                line = name + " " * (margin - cell_len(name)) + line
            elif name:
                say(name, "cyan")
            say(line)
    if sheet.notes:
        say("")
        say("\n".join(sheet.notes), "dim")


def _fit(headings: list[str], widths: list[int], room: int) -> tuple[list[int], int]:
    """The columns and the gap that avoid a split, or else all columns."""
    for gap in (2, 1):
        for dropped in range(len(OPTIONAL_COLUMNS) + 1):
            kept = [i for i, name in enumerate(headings) if name not in OPTIONAL_COLUMNS[:dropped]]
            if sum(widths[i] + gap for i in kept) - gap <= room:
                return kept, gap
    return list(range(len(widths))), 2


def _parts(widths: list[int], repeated: int, room: int) -> Iterator[list[int]]:
    part = list(range(repeated))
    for column in range(repeated, len(widths)):
        if len(part) > repeated and sum(widths[i] for i in part) + widths[column] > room:
            yield part
            part = list(range(repeated))
        part.append(column)
    yield part
