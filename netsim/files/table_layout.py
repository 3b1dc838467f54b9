"""Works out what a table's columns are, from its header or else from its cells."""

import re
from pathlib import PurePath
from typing import NamedTuple

from netsim.errors import InputError
from netsim.files.graph_attributes import KNOWN, LINK_KEYS, keyword
from netsim.files.graph_builder import GraphBuilder
from netsim.files.table_rows import NUMBER, SAMPLE, Row, Table
from netsim.files.text import quoted

HEADERS = (
    'Put a header above the rows: "source target" with any of gain_db, phase_deg and cost for '
    'links, or "name x y" for positions.'
)
_SOURCES = {"source", "from", "src", "node1", "nodea", "start", "tx", "sender", "transmitter"}
_TARGETS = {"target", "to", "dst", "dest", "destination", "node2", "nodeb", "end", "rx", "receiver"}
_NAMES = ("id", "nodeid", "name", "nodename", "node", "label")


class Layout(NamedTuple):
    columns: list[str]
    """Keywords: "source" and "target", or "name", and the attributes. "" for any other."""
    rows: list[Row]
    header: Row | None = None


def find_layout(table: Table, builder: GraphBuilder) -> Layout:
    rows = table.rows
    for index, row in enumerate(rows[:SAMPLE]):
        header = _with_units_joined(row) if table.separator == " " else row
        if columns := _columns(header):
            below = [other for other in rows[index + 1 :] if other.cells != row.cells]
            if not _is_a_link(row, rows[:index] + below):
                for title in rows[:index]:
                    if len(title.cells) == len(row.cells):
                        _warn_of_title(title, builder)
                return Layout(columns, below, header)
            if index == 0:
                what = f"{quoted(' '.join(row.cells))} is read as a link, not as a header"
                builder.warn("title", row.line, f'{what}. To be sure, start with "from to".')
    for comment in reversed(table.comments):
        header = _with_units_joined(comment)
        columns = _columns(header)
        if columns and all(columns) and len(columns) >= len(rows[0].cells):
            return Layout(columns, rows, header)
    return _without_header(table, builder)


def _with_units_joined(row: Row) -> Row:
    return Row(row.line, re.sub(r"\0(?=[(\[])", " ", "\0".join(row.cells)).split("\0"))


def _columns(header: Row) -> list[str] | None:
    words = [keyword(cell) for cell in header.cells]
    if any(NUMBER.fullmatch(cell) or cell.startswith("{") for cell in header.cells):
        return None
    columns = [word if word in KNOWN else "" for word in words]
    others = [place for place, word in enumerate(words) if word and not columns[place]]
    sources = [place for place in others if re.sub("(id|node)$", "", words[place]) in _SOURCES]
    targets = [place for place in others if re.sub("(id|node)$", "", words[place]) in _TARGETS]
    if sources and targets:
        columns[sources[0]], columns[targets[0]] = "source", "target"
    elif {"x", "y"} <= set(words) or {"longitude", "latitude"} <= set(words) or "position" in words:
        named = [words.index(name) for name in _NAMES if name in words]
        unnamed = [place for place in range(len(words)) if not columns[place]]
        if named or unnamed:
            columns[(named or others or unnamed)[0]] = "name"
    elif LINK_KEYS & set(words[2:]) and len(others) >= 2:
        columns[others[0]], columns[others[1]] = "source", "target"
    else:
        return None
    return columns


def _is_a_link(row: Row, others: list[Row]) -> bool:
    """Nodes can be called source and destination, or x and y. Then other rows name them too."""
    if len(row.cells) != 2:
        return False
    if all(cell.lower().startswith("node") for cell in row.cells):
        return not others or others[0].cells[0].lower().startswith("node")
    return any(len(other.cells) > 1 and {*other.cells[:2]} & {*row.cells} for other in others)


def _without_header(table: Table, builder: GraphBuilder) -> Layout:
    rows = table.rows
    if table.separator == "\t":  # several tabs may only line the columns up
        rows = [Row(line, [cell for cell in cells if cell]) for line, cells in rows]
    first = next((at for at, row in enumerate(rows[:SAMPLE]) if _could_be_data(row)), None)
    if first is None:
        raise _unclear(rows[0], "this is neither a link, a position nor a known header", builder)
    for title in rows[:first]:
        if table.separator != " " and len(title.cells) == len(rows[first].cells):
            what = f"{quoted(title.cells[-1])} is neither a number nor a known name of a column"
            raise _unclear(title, what, builder)
        if len(title.cells) > 1:
            _warn_of_title(title, builder)
    rows = rows[first:]
    if _stands_apart(rows):
        if rows[1].line > rows[0].line + 1 or _are_positions(rows[1:], builder):
            _warn_of_title(rows[0], builder)
            rows = rows[1:]
        elif len({cell for row in rows[1:] for cell in row.cells[:2]}) < 2 * len(rows[1:]):
            builder.warn(
                "title",
                rows[0].line,
                f"{quoted(' '.join(rows[0].cells))} is read as a link, though no other link meets "
                'it. If it is a title or a header, put "#" before it.',
            )
    if _are_positions(rows, builder):
        return Layout(["name", "x", "y", "z"][: len(rows[0].cells)], rows)
    _check_links(rows, builder)
    return Layout(["source", "target", "cost"], rows)


def _stands_apart(rows: list[Row]) -> bool:
    """Whether the first row is two words that name nothing below, as a title would be."""
    words = set(rows[0].cells)
    if len(rows) < 3 or len(rows[0].cells) != 2 or all(map(NUMBER.fullmatch, words)):
        return False
    return all(words.isdisjoint(row.cells[:2]) for row in rows[1:])


def _could_be_data(row: Row) -> bool:
    return len(row.cells) > 1 and all(re.match(r"[-+−.]*\d|\{|$", cell) for cell in row.cells[2:])


def _are_positions(rows: list[Row], builder: GraphBuilder) -> bool:
    """3 4 5 is a node at (4, 5), or a link from 3 to 4 that costs 5. The other rows must tell."""
    if PurePath(builder.name).suffix.lower() in (".edgelist", ".edges"):
        return False
    if not all(len(row.cells) > 2 and NUMBER.fullmatch(row.cells[1]) for row in rows):
        return False
    if any(row.cells[2].startswith("{") for row in rows):
        return False
    for row in rows:
        if len(row.cells) != len(rows[0].cells) or len(row.cells) > 4:
            raise _unclear(row, f"this row has {len(row.cells)} cells", builder)
    names, seconds, thirds = ({row.cells[place] for row in rows} for place in range(3))
    worded = not any(map(NUMBER.fullmatch, names))
    if (worded or all(map(str.isdecimal, names))) and not all(map(str.isdecimal, seconds)):
        return True
    if len(names) < len({tuple(row.cells) for row in rows}):
        return False
    if worded:
        return True
    joined_up = bool(names & seconds) or len(seconds) == 1
    at_zero = any(re.fullmatch(r"0[.,]?0*", third) for third in thirds)  # a cost never is
    if joined_up and (not at_zero or any(third.startswith(("-", "−")) for third in thirds)):
        raise _unclear(rows[0], "these rows could be links or positions", builder)
    builder.warn("layout", rows[0].line, f"these rows are read as positions. {HEADERS}")
    return True


def _check_links(rows: list[Row], builder: GraphBuilder) -> None:
    sources, targets = ({cell for row in rows for cell in row.cells[at : at + 1]} for at in (0, 1))
    ends = sources | targets
    decimals = all(map(NUMBER.fullmatch, ends)) and not all(map(str.isdecimal, ends))
    if decimals and 2 * len(sources & targets) < min(len(sources), len(targets)):
        raise _unclear(rows[0], "these rows could be links, or positions without names", builder)


def _warn_of_title(title: Row, builder: GraphBuilder) -> None:
    what = f"{quoted(' '.join(title.cells))} is skipped as a title"
    builder.warn("title", title.line, f'{what}. If it is one, put "#" before it.')


def _unclear(row: Row, why: str, builder: GraphBuilder) -> InputError:
    return builder.error(row.line, f"{why}. {HEADERS}")
