"""Tables of links or of places whose header names the columns."""

import re

from netsim.files.graph.attributes import (
    AMBIGUOUS_KEYS,
    KNOWN_KEYS,
    LINK_KEYS,
    NODE_KEYS,
    QUALITY_KEYS,
    canonical_key,
)
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.rows import SAMPLE_LINES, TableRow
from netsim.files.graph.tables.records import HEADER_HINT, NAME_COLUMNS, add_rows, skip_titles
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted

_SOURCES = {"source", "from", "src", "node1", "nodea", "start", "tx", "sender", "transmitter"}
_TARGETS = {"target", "to", "dst", "dest", "destination", "node2", "nodeb", "end", "rx", "receiver"}
_NAMES = ("id", "nodeid", "name", "nodename", "node", "label", "hostname")
_PLACES = ({"x", "y"}, {"longitude", "latitude"}, {"position"}, {"lat_lon"})


def find_header(file: GraphFile) -> TableRow | None:
    rows = file.rows
    for index, row in enumerate(rows[:SAMPLE_LINES]):
        header = _with_units_joined(row) if file.table.separator == " " else row
        if _columns(header):
            if len(row.cells) != 2 or not _is_a_link(row, rows):
                return header
            if index == 0:
                what = f"{quoted(' '.join(row.cells))} is read as a link, not as a header"
                file.warn("title", row.line, f'{what}. To be sure, start with "from to".')
    for header in map(_with_units_joined, reversed(file.table.comments)):
        columns = _columns(header)
        if columns and all(columns) and len(columns) >= len(rows[0].cells):
            return header
    return None


def read(file: GraphFile) -> None:
    if not (header := find_header(file)):
        raise file.error(file.rows[0].line if file.rows else None, f"no header. {HEADER_HINT}")
    titles = [row for row in file.rows[:SAMPLE_LINES] if row.line < header.line]
    repeated = next((row.cells for row in file.rows if row.line == header.line), None)
    rows = [row for row in file.rows if row.line > header.line and row.cells != repeated]
    like_rows = len(titles) > 2 or any(len(row.cells) == len(header.cells) for row in titles)
    skip_titles(titles, rows, file, quiet=not like_rows)
    columns = _used(header, rows, file)
    for row in rows:
        if len(row.cells) > 2 and row.cells[-1].isalpha() and "name" in _columns(row):
            raise file.error(row.line, "a second table starts here. Keep one to a file.")
    add_rows(file, columns, rows, headed=True)


def read_trace(file: GraphFile) -> None:
    """A k7 trace is a line of JSON about the testbed, and then a table."""
    file.text = re.sub(r"\{.*", "", file.text, count=1)
    read(file)


def _with_units_joined(row: TableRow) -> TableRow:
    return TableRow(row.line, re.sub(r"\0(?=[(\[])", " ", "\0".join(row.cells)).split("\0"))


def _columns(header: TableRow) -> list[str]:
    """Those of `ENDS`, the keywords of attributes, and "" for any other. Empty if no header."""
    if any(NUMBER.fullmatch(cell) or cell.startswith("{") for cell in header.cells):
        return []
    words = [canonical_key(cell) for cell in header.cells]
    columns = [word if word in KNOWN_KEYS else "" for word in words]
    others = [place for place, word in enumerate(words) if word and not columns[place]]
    sources = [place for place in others if re.sub("(id|node)$", "", words[place]) in _SOURCES]
    targets = [place for place in others if re.sub("(id|node)$", "", words[place]) in _TARGETS]
    if sources and targets:
        columns[sources[0]], columns[targets[0]] = "source", "target"
    elif any(place <= set(words) for place in _PLACES):
        named = [words.index(name) for name in _NAMES if name in words]
        unnamed = [place for place in range(len(words)) if not columns[place]]
        if named or unnamed:
            columns[(named or others or unnamed)[0]] = "name"
    elif QUALITY_KEYS & set(words[2:]) and len(others) >= 2 and words[others[0]] not in _NAMES[:4]:
        columns[others[0]], columns[others[1]] = "source", "target"
    else:
        return []
    return columns


def _is_a_link(row: TableRow, rows: list[TableRow]) -> bool:
    """Nodes can be called source and destination, or x and y. Then other rows name them too."""
    others = [other for other in rows if other.cells != row.cells]
    if all(cell.lower().startswith("node") for cell in row.cells):
        return not others or others[0].cells[0].lower().startswith("node")
    return any(len(other.cells) > 1 and {*other.cells[:2]} & {*row.cells} for other in others)


def _used(header: TableRow, rows: list[TableRow], file: GraphFile) -> list[str]:
    """The columns for `add_rows`, with attributes as the header spells them."""
    columns = _columns(header)
    links = "source" in columns
    wanted = {*NAME_COLUMNS, *AMBIGUOUS_KEYS, *(LINK_KEYS if links else NODE_KEYS)}
    used, unused = [], []
    for place, (column, title) in enumerate(zip(columns, header.cells, strict=True)):
        if column in wanted and column in columns[:place]:
            raise file.error(header.line, f"two columns are called {column}. Keep one.")
        used.append(column if column in NAME_COLUMNS else title if column in wanted else "")
        if title and column not in wanted:
            unused.append(quoted(title))
        elif place and not column and any(any(row.cells[place : place + 1]) for row in rows):
            unused.append(f"column {place + 1}")  # the first may be the index that pandas writes
    if unused:
        known = "gain_db, loss_db, delivery, type, phase_deg and cost"
        known = known if links else "x, y, z, lat, lon, antennas and power_db"
        what = f"these columns are not used: {', '.join(unused[:8])}"
        file.warn("columns", header.line, f"{what}. Known are {known}.")
    return used
