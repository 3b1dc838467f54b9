"""The tables of how the network is used: where the airtime goes, and each link's and node's time.

A `NetworkUse` holds the shares of time at one point, which is a curve at one SNR. An
`AirtimeAccount` holds the three factors of that point's throughput, which `_FORMULA` names.
`Findings.accounts` has one for each curve that the report explains.
"""

from collections import defaultdict
from collections.abc import Sequence

from netsim.engine.activity import CODED, FRAME_KINDS, PLAIN
from netsim.report.answer.findings import Findings
from netsim.report.answer.wording import percent
from netsim.report.results.labels import modulation_name, printable
from netsim.report.results.network_use import NetworkUse
from netsim.report.text.tables import ReportTable

_MOST_ROWS = 200
_FORMULA = "Throughput = a packet's bits * frames at once / (frames/packet * symbols/frame)."


def airtime_shares(use: NetworkUse) -> dict[str, float]:
    """Return the share that each kind of frame has of all frames' airtime."""
    shares: dict[str, float] = defaultdict(float)
    for kind, time in use.airtime.items():
        # Random linear network coding mixes packets of one flow, so its frames are counted as
        # plain. Here they are shown as coded.
        is_combination = kind == PLAIN and use.protocol.sends_combinations
        shares[CODED if is_combination else kind] += time / sum(use.airtime.values())
    return shares


def airtime_table(findings: Findings, with_kinds: bool = True) -> ReportTable | None:
    """Return the factors of each protocol's throughput, and `with_kinds` its airtime by kind."""
    if not (accounts := findings.accounts):
        return None
    shares = [airtime_shares(account.use) for account in accounts]
    kinds = [kind for kind in FRAME_KINDS if with_kinds and any(kind in each for each in shares)]
    cells = [
        [f"{each.frames_per_packet:.2f}", f"{each.frame_symbols:.0f}", f"{each.frames_on_air:.2f}"]
        + [percent(by_kind[kind]) if kind in by_kind else "" for kind in kinds]
        for each, by_kind in zip(accounts, shares, strict=True)
    ]
    headings = ["frames/packet", "symbols/frame", "at once", *kinds]
    labels = [printable(findings.name(account.row)) for account in accounts]
    notes = [_FORMULA, *(["The percentages are shares of the airtime."] if kinds else [])]
    return ReportTable("", headings, labels, cells, notes)


def links_table(use: NetworkUse) -> ReportTable:
    """Return the table of the links in use, the busiest first."""
    links = sorted((*use.links, *use.cables), key=lambda link: -round(link.airtime, 9))
    cells = [
        [
            percent(link.airtime),
            "" if link.per is None else percent(link.per),
            _formatted(link.snr_db, "z.1f"),
            modulation_name(link.modulation or ""),
            _formatted(link.code_rate, ".2f"),
        ]
        for link in links
    ]
    labels = [f"{each.sender} > {each.listener}{' (cable)' * each.wired}" for each in links]
    table = _table(["load", "lost", "SNR dB", "modulation", "code rate"], labels, cells, "links")
    table.notes.append("load: the share of the time in which this direction is in use.")
    return table


def nodes_table(use: NetworkUse) -> ReportTable:
    """Return the table of the nodes, the busiest first."""
    nodes = sorted(use.nodes(), key=lambda node: -round(node.sending + node.receiving, 9))
    cells = [
        [
            percent(node.sending),
            percent(node.receiving),
            _formatted(node.dropped, ","),
            _formatted(node.power_mw, ".4g"),
        ]
        for node in nodes
    ]
    labels = [node.node for node in nodes]
    return _table(["sending", "receiving", "dropped", "mW"], labels, cells, "nodes")


def _formatted(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _table(
    headings: Sequence[str], labels: Sequence[str], cells: Sequence[Sequence[str]], name: str
) -> ReportTable:
    """Return the first rows of a table, without its empty columns. `name`.csv has all rows."""
    filled = [index for index in range(len(headings)) if any(row[index] for row in cells)]
    notes = [f"The first {_MOST_ROWS} of {len(cells)}; {name}.csv has them all."]
    return ReportTable(
        "",
        [headings[index] for index in filled],
        list(labels[:_MOST_ROWS]),
        [[row[index] for index in filled] for row in cells[:_MOST_ROWS]],
        notes if len(cells) > _MOST_ROWS else [],
    )
