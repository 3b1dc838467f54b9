"""Reads tables of links or of positions whose header names the columns.

`netsim.files.graph.formats` calls `find_header` to recognise such a topology file, and then `read`.
A column's *title* is its cell in the header, which `canonical_key` reduces to one spelling. The
titles that `skip_titles` skips are something else: lines of free text above the header.

`is_place`, `has_place` and the functions named "…_places" concern a node's coordinates. The loop
variable `place` is unrelated: it is the index of a column.
"""

import re

from netsim.files.degrees import axis_named_by, is_angle
from netsim.files.graph.attributes import (
    AMBIGUOUS_KEYS,
    KNOWN_KEYS,
    LINK_KEYS,
    NODE_KEYS,
    QUALITY_KEYS,
    canonical_key,
    find_ends,
    has_place,
)
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.positions import is_place
from netsim.files.graph.rows import SAMPLE_LINES, TableRow
from netsim.files.graph.tables.records import HEADER_HINT, NAME_COLUMNS, add_rows, skip_titles
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted

# The titles of a column of node names, best first. A column with one of `_ID_TITLES` is never
# guessed to be a link's source.
_ID_TITLES = ("id", "nodeid", "name", "nodename")
NAME_TITLES = (*_ID_TITLES, "node", "label", "hostname")
_COLUMNS_SEARCHED = 50  # how many columns are searched for coordinates, if no title names any


def find_header(file: GraphFile) -> TableRow | None:
    """Return the header: one of the first rows, or else a comment above them. None if absent.

    If neither is found but most rows hold coordinates, the table is a list of sites, and
    `_header_from_places` builds a header for it.
    """
    rows = file.rows
    for index, row in enumerate(rows[:SAMPLE_LINES]):
        header = _join_units(row) if file.table.separator == " " else row
        if _column_meanings(header):
            if len(row.cells) != 2 or not _is_a_link(row, rows):
                return header
            if index == 0:
                what = f"{quoted(' '.join(row.cells))} is read as a link, not as a header"
                file.warn("title", row.line, f'{what}. To be sure, start with "from to".')
    # A comment is the header only if all its words are known, and cover the first row's cells.
    for header in map(_join_units, reversed(file.table.comments)):
        columns = _column_meanings(header)
        if columns and all(columns) and len(columns) >= len(rows[0].cells):
            return header
    return _header_from_places(rows[:SAMPLE_LINES])


def _header_from_places(rows: list[TableRow]) -> TableRow | None:
    """Build a header if at least half the rows hold coordinates in the same columns, or give None.

    The coordinates are in one cell ("46.2, 7.3") or in two with hemispheres ("46.201N", "7.302E").
    Their columns get the titles "coordinates", or "latitude" and "longitude". The other columns
    take their titles from the row above the first coordinates. If there is no row above, they get
    empty titles, and the header gets the line number 0, which is before all rows.
    """
    found = [_titles_of_places(row) for row in rows]
    titles = max(found, key=found.count)  # the most common result: {column index: title}
    is_one_place = sorted(titles.values()) in (["coordinates"], ["latitude", "longitude"])
    if not is_one_place or 2 * found.count(titles) < len(rows):
        return None
    first = found.index(titles)
    has_titles = first > 0 and len(rows[first - 1].cells) > max(titles)
    header = rows[first - 1] if has_titles else TableRow(0, [""] * len(rows[first].cells))
    if first > 0 and not has_titles:
        return None  # the rows above are no header, and may be sites without coordinates
    cells = [titles.get(column, cell) for column, cell in enumerate(header.cells)]
    made_up = TableRow(header.line, cells)
    return made_up if _column_meanings(made_up) else None


def _titles_of_places(row: TableRow) -> dict[int, str]:
    """Return {column index: "coordinates", "latitude" or "longitude"} for such cells."""
    titles: dict[int, str] = {}
    for column, cell in enumerate(row.cells[:_COLUMNS_SEARCHED]):
        # networkx names nodes by tuples, and "N1" and "E2" are more likely names than angles.
        if cell.startswith("(") or cell.isalnum():
            continue
        if is_place(cell):
            titles[column] = "coordinates"
        # A single angle needs a hemisphere, and also a degree sign, three decimals or a space
        # before a digit, as in "46°N", "46.201N" or "N 46 12".
        elif (axis := axis_named_by(cell)) and is_angle(cell) and re.search(r"°|\.\d{3}| \d", cell):
            titles[column] = axis
    return titles


def read(file: GraphFile) -> None:
    """Add the rows below the header. Titles above it, and repeats of it, are skipped."""
    if not (header := find_header(file)):
        raise file.error(file.rows[0].line if file.rows else None, f"no header. {HEADER_HINT}")
    titles = [row for row in file.rows[:SAMPLE_LINES] if row.line < header.line]
    header_cells = next((row.cells for row in file.rows if row.line == header.line), None)
    rows = [row for row in file.rows if row.line > header.line and row.cells != header_cells]
    # Titles are skipped silently, unless there are many or one has the shape of a row.
    like_rows = len(titles) > 2 or any(len(row.cells) == len(header.cells) for row in titles)
    skip_titles(titles, rows, file, quiet=not like_rows)
    columns = _columns_to_read(header, rows, file)
    # Refuse a later row that reads as the header of a table of positions.
    for row in rows:
        if len(row.cells) > 2 and row.cells[-1].isalpha() and "name" in _column_meanings(row):
            raise file.error(row.line, "a second table starts here. Keep one to a file.")
    add_rows(file, columns, rows, has_header=True)


def read_trace(file: GraphFile) -> None:
    """Read a k7 connectivity trace: one line of JSON about the testbed, and then a table."""
    file.text = re.sub(r"\{.*", "", file.text, count=1)  # blank the line of JSON
    read(file)


def _join_units(row: TableRow) -> TableRow:
    """Join a unit in brackets to the title before it: "gain", "(dB)" becomes "gain (dB)"."""
    # Mark the borders between cells with NUL, which no text holds, and undo those before a bracket.
    joined = re.sub(r"\0(?=[(\[])", " ", "\0".join(row.cells))
    return TableRow(row.line, joined.split("\0"))


def _column_meanings(header: TableRow) -> list[str]:
    """Return what each column holds, or an empty list if the row is not a header.

    Each entry is one of `NAME_COLUMNS`, the canonical key of an attribute, or "" if unknown.
    """
    if any(NUMBER.fullmatch(cell) or cell.startswith("{") for cell in header.cells):
        return []
    words = [canonical_key(cell) for cell in header.cells]
    columns = [word if word in KNOWN_KEYS else "" for word in words]
    # The indices of the columns that have a title, but not that of an attribute.
    others = [place for place, word in enumerate(words) if word and not columns[place]]
    if ends := find_ends(tuple(header.cells)):
        source, target = ends
        columns[source], columns[target] = "source", "target"
    elif has_place(words):  # the titles name coordinates, such as x and y
        # This is a table of positions. The names are in a column titled so, or else in the first
        # unknown one.
        named = [words.index(name) for name in NAME_TITLES if name in words]
        unnamed = [place for place in range(len(words)) if not columns[place]]
        if named or unnamed:
            candidates = named or others or unnamed
            columns[candidates[0]] = "name"
    elif QUALITY_KEYS & set(words[2:]) and len(others) >= 2 and words[others[0]] not in _ID_TITLES:
        # A column of link quality makes this a table of links, whatever its ends are called.
        columns[others[0]], columns[others[1]] = "source", "target"
    else:
        return []
    return columns


def _is_a_link(row: TableRow, rows: list[TableRow]) -> bool:
    """Return whether a row of two cells is a link, although it looks like a header.

    Nodes can be called "source" and "destination", or "x" and "y". Other rows then name them too.
    "node1 node2" is a link if the first other row also starts with "node", or if there is none.
    """
    others = [other for other in rows if other.cells != row.cells]
    if all(cell.lower().startswith("node") for cell in row.cells):
        return not others or others[0].cells[0].lower().startswith("node")
    return any(len(other.cells) > 1 and {*other.cells[:2]} & {*row.cells} for other in others)


def _columns_to_read(header: TableRow, rows: list[TableRow], file: GraphFile) -> list[str]:
    """Return the `columns` for `add_rows`, and warn of those that are not used.

    Attributes keep the header's spelling, so that messages can quote it.
    """
    columns = _column_meanings(header)
    links = "source" in columns
    wanted = {*NAME_COLUMNS, *AMBIGUOUS_KEYS, *(LINK_KEYS if links else NODE_KEYS)}
    used, unused = [], []
    for place, (column, title) in enumerate(zip(columns, header.cells, strict=True)):
        if column in wanted and column in columns[:place]:
            raise file.error(header.line, f"two columns are called {column}. Keep one.")
        if column in NAME_COLUMNS:
            used.append(column)
        else:
            used.append(title if column in wanted else "")
        if title and column not in wanted:
            unused.append(quoted(title))
        elif place > 0 and not column and any(any(row.cells[place : place + 1]) for row in rows):
            # This column has values but no title. A first column like that is the index that pandas
            # writes.
            unused.append(f"column {place + 1}")
    if unused:
        if links:
            known = "gain_db, loss_db, delivery, type, rate_mbps, phase_deg, cost and etx"
        else:
            known = "x, y, z, lat, lon, altitude, height, antennas and power_db"
        what = f"these columns are not used: {', '.join(unused[:8])}"
        file.warn("columns", header.line, f"{what}. Known are {known}.")
    return used
