"""The HTML of the report's text, pictures and tables. All text from users is escaped here."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from netsim.report.results.labels import printable
from netsim.report.text.tables import ReportTable

Picture = tuple[str, bytes]
"""A caption and a PNG image."""


def text(plain: str) -> str:
    """Return plain text on one line, escaped for HTML."""
    return escape(printable(plain))


def paragraph(sentences: Iterable[str]) -> str:
    return f"<p>{text(' '.join(sentences))}</p>"


def block(plain: str) -> str:
    """Return text of several lines as a preformatted block."""
    return "<pre>" + "\n".join(map(text, plain.split("\n"))) + "</pre>"


def section(name: str, heading: str, *parts: str) -> str:
    """Return a section with the id `name` around these pieces of HTML, or "" if all are empty."""
    if not any(parts):
        return ""
    return "\n".join([f'<section id="{name}"><h2>{text(heading)}</h2>', *parts, "</section>"])


def folded(heading: str, content: str) -> str:
    """Return HTML of which only the heading shows until the reader opens it."""
    return f"<details><summary>{text(heading)}</summary>{content}</details>"


def image(picture: Picture) -> str:
    """Return an image element with the picture embedded in it."""
    caption, png = picture
    return (
        f'<img alt="{text(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )


def summary_table(table: ReportTable, first_heading: str = "curve") -> str:
    """Return a table with each row's label in its first column."""
    body = [
        f"<th>{text(label)}</th>{''.join(map(_cell, table.headings, cells))}"
        for label, cells in zip(table.labels, table.cells, strict=True)
    ]
    return html_table("summary", [first_heading, *table.headings], body, table.notes)


def grouped_table(table: ReportTable) -> str:
    """Return a table in which a label has a row of its own, which leaves the width to numbers."""
    body, previous = [], None
    for label, cells in zip(table.labels, table.cells, strict=True):
        if label != previous:
            body.append(f'<th colspan="{len(cells)}">{text(label)}</th>')
        body.append("".join(map(_cell, table.headings, cells)))
        previous = label
    return html_table("results", table.headings, body, table.notes)


def html_table(
    kind: str, headings: Sequence[str], body: Sequence[str], notes: Sequence[str]
) -> str:
    """Return a table of the CSS class `kind`. `body` holds the HTML of each row's cells."""
    head = "".join(f"<th>{text(heading).replace('/', '/<wbr>')}</th>" for heading in headings)
    rows = "".join(f"<tr>{cells}</tr>\n" for cells in body)
    html = f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>\n{rows}</tbody></table>'
    below = "".join(f"<small>{text(note)}</small>" for note in notes)
    return f'<div class="scroll">{html}</div>' + (f"<p>{below}</p>" if below else "")


def _cell(heading: str, cell: str) -> str:
    """Return a table cell. A second line in `cell` is a confidence interval, set in small print."""
    value, _, interval = map(text, cell.partition("\n"))
    if interval:  # a line may break after the dash, but not at the minus of an exponent
        value += f"<small><span>{interval.replace('– ', '–</span> <span>')}</span></small>"
    return f'<td data-name="{text(heading)}">{value}</td>'
