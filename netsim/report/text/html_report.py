"""Build report.html: one file with no scripts and no links, which can be mailed or archived.

The rows are those of results.csv. A row's scope is the part of the network that it describes:
"total", a flow or a node. The `layout` holds the run's title and display settings.
"""

import base64
from collections.abc import Sequence
from html import escape

from netsim.report.results.columns import Row
from netsim.report.results.labels import printable
from netsim.report.results.layout import ReportLayout
from netsim.report.text.comparison import summary_tables
from netsim.report.text.tables import ReportTable, results_table

MOST_ROWS = 3000
"""The most result rows that one table of the report shows."""

Picture = tuple[str, bytes]
"""A caption and a PNG image."""

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h1, p, pre, tbody th { overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ccc; }
.pictures { display: grid; gap: 1rem; align-items: start;
            grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr)); }
img { max-width: 100%; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .4rem; text-align: right; vertical-align: top; }
tbody th, .summary thead th:first-child { text-align: left; }
tbody th { min-width: 5rem; }
tbody tr:has(th) { border-top: 1px solid #bbb; }
.results td, small span { white-space: nowrap; }
.results small { white-space: normal; }
@media (max-width: 64rem) {  /* too narrow for all columns, so a row folds and names its cells */
  .results, .results tbody { display: block; }
  .results thead, .results td:empty { display: none; }
  .results tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(5rem, 1fr));
                border-top: 1px solid #e4e4e4; }
  .results th { grid-column: 1 / -1; background: #f0f0f0; }
  .results td { text-align: left; }
  .results td::before { content: attr(data-name); display: block; font-size: .7rem;
                        font-weight: bold; }
}
small { display: block; color: #595959; font-size: .75rem; }
pre { white-space: pre-wrap; font-size: .85rem; }
summary { cursor: pointer; margin: .8rem 0; }
</style>"""


def report_page(
    rows: Sequence[Row],
    layout: ReportLayout,
    pictures: Sequence[Picture],
    plots: Sequence[Picture],
    notes: Sequence[str],
    record: str,
) -> bytes:
    """Return the HTML report of a run, in UTF-8.

    `pictures` are the diagrams of the network, and `plots` those of the results. `notes` are plain
    text for the top of the page, and `record` is the scenario and versions as JSON.
    """
    title = _text(layout.heading or "Results")
    parts = [_HEAD, f"<title>{title}</title>", f"<h1>{title}</h1>"]
    parts += [_block(note) if "\n" in note else f"<p>{_text(note)}</p>" for note in notes]
    for heading, images in (("Network", pictures), ("Curves", plots)):
        if images:
            parts += [f"<h2>{heading}</h2>", '<div class="pictures">', *map(_img, images), "</div>"]
    for summary in summary_tables(rows, layout):
        parts += [f"<h2>{_text(summary.title)}</h2>", _summary(summary)]
    parts += [
        "<h2>Results</h2>",
        "<p>Error bars and the ranges in small print are 95% confidence intervals.</p>",
    ]
    parts.append(_results([row for row in rows if row["scope"] == "total"], layout))
    if others := [row for row in rows if row["scope"] != "total"]:
        parts.append(_folded("Each flow and node", _results(others, layout)))
    parts += [_folded("Scenario, versions and processor", _block(record)), "</html>\n"]
    return "\n".join(parts).encode()


def _text(text: str) -> str:
    """Return `text` on one line, escaped for HTML."""
    return escape(printable(text))


def _block(text: str) -> str:
    """Return text of several lines as a preformatted block."""
    return "<pre>" + "\n".join(map(_text, text.split("\n"))) + "</pre>"


def _folded(heading: str, content: str) -> str:
    """Return a section that shows only its heading until the reader opens it."""
    return f"<details><summary>{heading}</summary>{content}</details>"


def _img(picture: Picture) -> str:
    """Return an image element with the picture embedded in it."""
    caption, image = picture
    data = base64.b64encode(image).decode()
    return f'<img alt="{_text(caption)}" src="data:image/png;base64,{data}">'


def _results(rows: Sequence[Row], layout: ReportLayout) -> str:
    """Return the HTML table of result rows, with their confidence intervals."""
    table = results_table(rows[:MOST_ROWS], layout, intervals=True)
    if len(rows) > MOST_ROWS:
        table.notes.append(f"The first {MOST_ROWS} of {len(rows)} rows; results.csv has them all.")
    # A label gets a row of its own, which leaves the whole width to the numbers.
    body, previous = [], None
    for label, cells in zip(table.labels, table.cells, strict=True):
        if label != previous:
            body.append(f'<th colspan="{len(cells)}">{_text(label)}</th>')
        body.append("".join(map(_cell, table.headings, cells)))
        previous = label
    return _table("results", table.headings, body, table.notes)


def _summary(table: ReportTable) -> str:
    """Return a summary table as HTML, with each curve's label in the first column."""
    body = [
        f"<th>{_text(label)}</th>{''.join(map(_cell, table.headings, cells))}"
        for label, cells in zip(table.labels, table.cells, strict=True)
    ]
    return _table("summary", ["curve", *table.headings], body, table.notes)


def _table(kind: str, headings: list[str], body: list[str], notes: list[str]) -> str:
    """Return an HTML table of the CSS class `kind`. `body` holds the HTML of each row's cells."""
    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    rows = "".join(f"<tr>{cells}</tr>\n" for cells in body)
    html = f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>\n{rows}</tbody></table>'
    below = "".join(f"<small>{_text(note)}</small>" for note in notes)
    return f'<div class="scroll">{html}</div><p>{below}</p>'


def _cell(heading: str, cell: str) -> str:
    """Return a table cell. A second line in `cell` is a confidence interval, set in small print."""
    value, _, interval = map(_text, cell.partition("\n"))
    if interval:  # a line may break after the dash, but not at the minus of an exponent
        value += f"<small><span>{interval.replace('– ', '–</span> <span>')}</span></small>"
    return f'<td data-name="{_text(heading)}">{value}</td>'
