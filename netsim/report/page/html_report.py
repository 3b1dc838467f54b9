"""Lay out report.html: the answer first, then why, the network, all numbers, and last the notes.

The page reads whole without scripts. Its one script plays the replay, and its security policy lets
nothing else run or load. `Findings` holds all that the run has found; its `shown` points are the
one that the answer is explained by, and that point's rivals. A row's scope is the part of the
network that it describes: "total", a flow or a node.
"""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from netsim.protocols.protocol import Protocol
from netsim.report.answer.findings import Findings
from netsim.report.answer.verdict import ASSUMES
from netsim.report.answer.wording import percent
from netsim.report.diagrams.schedule import (
    ROLES,
    distinct_schedules,
    schedule_columns,
    schedule_title,
)
from netsim.report.page.elements import (
    Picture,
    block,
    folded,
    grouped_table,
    html_table,
    image,
    paragraph,
    section,
    summary_table,
    text,
)
from netsim.report.page.replay import replay_html
from netsim.report.results.columns import Row
from netsim.report.results.layout import ReportLayout
from netsim.report.results.verdicts import row_warnings
from netsim.report.text.comparison import summary_tables
from netsim.report.text.tables import results_table
from netsim.report.text.use_tables import airtime_shares, airtime_table, links_table, nodes_table

MOST_ROWS = 1000
"""The most result rows that one table of the report shows."""
_MOST_RECORD_CHARACTERS = 200_000
_MOST_SLOTS, _MOST_STATIONS = 40, 40
"""The most columns and rows of one schedule."""
_SMALLEST_MAP = 0.56
"""The least scale at which the map is shown. Its labels are then nearly 9 pixels high."""


def report_page(
    findings: Findings,
    network_map: bytes | None,
    plots: Sequence[Picture],
    record: str,
    replays: bool = True,
) -> bytes:
    """Return the HTML report of a run, in UTF-8.

    `network_map` is a PNG image, and `plots` are those of the results, the most telling first.
    `record` is the scenario and versions as JSON. With `replays`, a few frames are simulated.
    """
    rows, layout = findings.rows, findings.layout
    replay = replay_html(findings.shown) if replays else ""
    script = _resource("replay.js") if replay else ""
    title = text(layout.heading or "Results")
    schedules = distinct_schedules(findings.shown)
    notes = [*findings.notes, *row_warnings(rows)]
    if len(record) > _MOST_RECORD_CHARACTERS:
        record = f"{record[:_MOST_RECORD_CHARACTERS]}\n… run.json has the rest."
    parts = [
        _head(script),
        f"<title>{title}</title>",
        f"<h1>{title}</h1>",
        f'<div class="opening"><div>{_answer(findings)}{_why(findings)}</div>',
        *map(image, plots[:1]),
        "</div>",
        section("network", "Network", *_network(findings, network_map)),
        section("replay", "Replay", replay),
        section("schedules", "Schedules", *(_schedule(*each) for each in schedules.items())),
        section("plots", "Plots", _pictures(plots[1:])),
        *(
            section(f"summary-{number}", table.title, summary_table(table))
            for number, table in enumerate(summary_tables(rows, layout), 1)
        ),
        section("results", "Results", *_all_results(rows, layout)),
        folded("Scenario, versions and processor", block(record)),
        section("notes", "Notes", *(paragraph([note]) for note in notes)),
        f"<script>{script}</script>" if script else "",
        "</html>\n",
    ]
    return "\n".join(filter(None, parts)).encode()


def _resource(name: str) -> str:
    return files("netsim.report.page").joinpath(name).read_text("utf-8")


def _head(script: str) -> str:
    """Return the start of the page, whose policy allows only `script` to run."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if script:
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta name="generator" content="netsim">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<style>\n{_resource('report.css')}</style>"
    )


def _answer(findings: Findings) -> str:
    """Return the verdict, with its first sentence in bold and its assumptions in small print."""
    if not findings.verdict.sentences:
        return ""
    first, *rest = map(text, findings.verdict.sentences)
    assumes = f"<small>{rest.pop()}</small>" if rest and rest[-1].startswith(ASSUMES) else ""
    return f'<p id="answer"><strong>{first}</strong> {" ".join(rest)} {assumes}</p>'


def _why(findings: Findings) -> str:
    return section("why", findings.why_heading, paragraph(findings.why)) if findings.why else ""


def _network(findings: Findings, network_map: bytes | None) -> list[str]:
    """Return the map beside the account of the airtime, and the tables of links and nodes."""
    beside = ""
    if table := airtime_table(findings, with_kinds=False):
        bars = "".join(
            f"<span>{text(label)}</span><div>{_bar(airtime_shares(account.use))}</div>"
            for label, account in zip(table.labels, findings.accounts, strict=True)
        )
        beside = f'<h3>Where the airtime goes</h3><div class="bars">{bars}</div>'
        beside += summary_table(table)
    if findings.why:
        use = findings.shown[0]
        name = use.planned.point.name
        beside += folded(f"Each link: {name}", summary_table(links_table(use), "link"))
        beside += folded(f"Each node: {name}", summary_table(nodes_table(use), "node"))
    if not network_map:
        return [beside]
    return [f'<div class="beside">{_map(network_map)}<div>{beside}</div></div>']


def _map(png: bytes) -> str:
    """Return the map, which scrolls sideways on a screen that is too narrow for its labels."""
    pixels = int.from_bytes(png[16:20], "big")  # a PNG file has its width there
    least = round(_SMALLEST_MAP * pixels)
    picture = image(("Map of the network, with its routes and loads", png))
    return (
        f"<style>@container (width < {least}px) {{ #map small {{ display: block; }} }}</style>"
        f'<div id="map" style="flex-basis: {least}px; max-width: {pixels}px">'
        "<small>Scroll sideways for the whole map.</small>"
        f'<div class="scroll"><div style="min-width: {least}px">{picture}</div></div></div>'
    )


def _bar(shares: dict[str, float]) -> str:
    """Return a bar with a part for each kind of frame, and their shares in words below it."""
    words = ", ".join(f"{percent(share)} {kind}" for kind, share in shares.items())
    parts = (
        f'<span class="{kind}" style="flex: {part:.4f}"></span>' for kind, part in shares.items()
    )
    return f'<div class="bar">{"".join(parts)}</div><small>{words}</small>'


def _schedule(label: str, protocol: Protocol) -> str:
    """Return one cycle as a table, in which text stays legible at any width of the screen."""
    every_column = schedule_columns(protocol)
    columns = every_column[:_MOST_SLOTS]
    stations = [s for s in protocol.network.stations if any(s in each.cells for each in columns)]
    body = []
    for station in stations[:_MOST_STATIONS]:
        cells = [f"<th>{text(station)}</th>"]
        for cell in (column.cells.get(station) for column in columns):
            look = f' class="role-{ROLES.index(cell.role)}"' if cell else ""
            cells.append(f"<td{look}>{'<br>'.join(map(text, cell.lines)) if cell else ''}</td>")
        body.append("".join(cells))
    notes = []
    if len(every_column) > _MOST_SLOTS or len(stations) > _MOST_STATIONS:
        notes.append("This is a part of the schedule. `netsim show` prints all of it.")
    headings = ["", *(" ".join(column.heading) for column in columns)]
    table = html_table("schedule", headings, body, notes)
    return f"<h3>{text(f'{label}: {schedule_title(protocol)}')}</h3>{table}"


def _pictures(pictures: Sequence[Picture]) -> str:
    return f'<div class="pictures">{"".join(map(image, pictures))}</div>' if pictures else ""


def _all_results(rows: Sequence[Row], layout: ReportLayout) -> list[str]:
    """Return the table of the totals, and that of each flow and node."""
    totals = [row for row in rows if row["scope"] == "total"]
    parts = [
        "<p>Error bars and the ranges in small print are 95% confidence intervals.</p>",
        _results(totals, layout),
    ]
    # A sweep over random seeds makes a long table, so that starts folded.
    if layout.seed_key:
        parts[1] = folded(f"Each value of {layout.seed_key}", parts[1])
    if others := [row for row in rows if row["scope"] != "total"]:
        parts.append(folded("Each flow and node", _results(others, layout)))
    return parts


def _results(rows: Sequence[Row], layout: ReportLayout) -> str:
    """Return the table of some result rows, with their confidence intervals."""
    table = results_table(rows[:MOST_ROWS], layout, intervals=True)
    if len(rows) > MOST_ROWS:
        table.notes.append(f"The first {MOST_ROWS} of {len(rows)} rows; results.csv has them all.")
    return grouped_table(table)
