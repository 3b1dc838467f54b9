"""Turns the rows of a table into links or nodes, once the meaning of each column is known.

`with_header` and `without_header` find those meanings. `file` holds the topology file's rows, and
collects the graph and the warnings. A *title* is a line of free text above the table.
"""

import re
from collections.abc import Iterable

from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.rows import NOT_GIVEN, TableRow
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted

HEADER_HINT = (
    'Put a header above the rows: "source target" with any of gain_db, loss_db, delivery and cost '
    'for links, or "name x y" or "name lat lon" for places.'
)
NAME_COLUMNS = ("source", "target", "name")
"""The columns that hold names of nodes: both ends of a link, or the name of one node."""

_TOTALS = {"total", "totals", "sum"}
_UNITS = {"", "-", "db", "dbm", "deg", "°", "m"}
# A number with a decimal comma (2,5), or with two points that mark thousands (5.117.700).
_DECIMAL_COMMA = re.compile(r"[-+−]?(?:\d+,\d+|\d{1,3}(?:\.\d{3}){2})")
# In 1,250 or 1.250, the separator could mark thousands or decimals.
_THREE_DIGITS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
# A line or an area in well-known text (WKT), as map editors export it beside the points.
_WKT_SHAPE = re.compile(r"(?:MULTI)?(?:LINESTRING|POLYGON) *[ZM]* *\(", re.I)
# networkx ends each line with a dict, as in {'weight': 2} or {'weight': np.float64(2.0)}. This
# matches one entry, and its groups are the key and the value.
_DICT_ENTRY = re.compile(r"""['"](\w{1,30})['"] *+: *+(?:np\.\w++\()?['"]?([^,'")}]*+)""")


def add_rows(
    file: GraphFile, columns: list[str], rows: list[TableRow], has_header: bool = False
) -> None:
    """Add one link for each row if `columns` has "source" and "target", or else one node.

    Each entry of `columns` is one of `NAME_COLUMNS`, the name of an attribute, or "" for a column
    that is not used. Nodes without a "name" column are numbered from 1.
    """
    # `place` is the index of a column.
    column_index = {column: place for place, column in enumerate(columns) if column}
    name_columns = [column for column in NAME_COLUMNS if column in column_index]
    decimal_commas = has_decimal_commas(
        cell
        for row in rows
        for column, cell in zip(columns, row.cells, strict=False)
        if column and column not in NAME_COLUMNS
    )
    for count, row in enumerate(rows, start=1):
        cells = _fit_to_columns(row, len(columns), has_header, file)
        record = {
            key: cells[place] if place < len(cells) else "" for key, place in column_index.items()
        }
        # A link has two names, and a node has one. What stays in `record` are the attributes.
        names = [record.pop(column) for column in name_columns] or [str(count)]
        if not has_header and record.get("cost", "").startswith("{"):
            # The third column is not a cost, but the start of networkx's dict of attributes.
            record = dict(_DICT_ENTRY.findall(",".join(row.cells[2:])))
        if count == 1 and has_header and _is_row_of_units(names, record):
            continue
        record = {key: cell_value(cell, decimal_commas, row, file) for key, cell in record.items()}
        if len(names) == 2 and all(names):
            file.add_link(names[0], names[1], record, row.line)
        elif len(names) == 1 and any(map(_WKT_SHAPE.match, record.values())):
            what = f"{quoted(names[0])} is a shape and not a point, so it is not used"
            file.warn("shape", row.line, f"{what}. List links by name, in a file of their own.")
        # A spreadsheet may end with a row of totals.
        elif count == len(rows) and names[0].lower().rstrip(":") in _TOTALS:
            what = f"{quoted(names[0])} is skipped as a row of totals"
            file.warn("total", row.line, f"{what}. If it is a node, move its row up.")
        # A node's row needs cells after its name. A `padded` row had some, but they were empty.
        elif len(names) == 1 and (len(row.cells) > 1 or row.padded):
            file.add_node(names[0], record, row.line)
            if not any(record.values()):
                file.warner_for((names[0],), row.line)("no place", "has no place. Fill it in.")
        else:
            lacks = "one end of its link" if len(names) == 2 else "a position"
            raise file.error(
                row.line,
                f"{quoted(file.table.separator.join(row.cells))} lacks {lacks}. Use the same "
                'separator in every row, and put "#" before a note.',
            )


def has_decimal_commas(cells: Iterable[str]) -> bool:
    """Return whether any cell shows that decimals follow a comma, as 2,5 and 5.117.700 do."""
    return any(
        _DECIMAL_COMMA.fullmatch(cell) and not _THREE_DIGITS.fullmatch(cell) for cell in cells
    )


def cell_value(cell: str, decimal_commas: bool, row: TableRow, file: GraphFile) -> str:
    """Return a cell's text for conversion, or "" if it stands for a missing value.

    In a table with decimal commas, 1,250 means 1.25, and 1.250 is refused as ambiguous.
    """
    if not decimal_commas or not (match := _THREE_DIGITS.fullmatch(cell)):
        return "" if cell.lower() in NOT_GIVEN else cell
    if match[1] == ".":
        raise file.error(
            row.line,
            f"among decimal commas, {quoted(cell)} could mean {cell.replace('.', '')} or "
            f"{cell.replace('.', ',')}. Write the one that you mean.",
        )
    return cell.replace(",", ".")


def skip_titles(
    titles: list[TableRow], rows: list[TableRow], file: GraphFile, quiet: bool = False
) -> None:
    """Check that the rows above a table are titles, and warn that they are skipped.

    A supposed title that looks like data is refused, so that no part of the network is lost.
    `quiet` turns the warning off.
    """
    names = {cell for row in rows for cell in row.cells[:2]} if titles else set()
    for title in titles:
        cells, shown = title.cells, quoted(" ".join(title.cells))
        # Data has numbers or known names from its third cell on. One such row may still be a title.
        tail_is_data = all(NUMBER.fullmatch(cell) or cell in names for cell in cells[2:])
        looks_like_a_row = tail_is_data and len(cells) > 2 and len(titles) > 1
        if looks_like_a_row or cells[0] in names or all(map(NUMBER.fullmatch, cells)):
            raise file.error(
                title.line,
                f"{shown} does not fit the rows below, so the format is unknown. Keep one table "
                f'to a file, and put "#" before a note. {HEADER_HINT}',
            )
        if not quiet:
            what = f'{shown} is skipped as a title. If it is one, put "#" before it.'
            file.warn("title", title.line, what)


def _is_row_of_units(names: list[str], record: dict[str, str]) -> bool:
    """Return whether a row only gives the units of the columns, as in "-, -, dB"."""
    nameless = all(name.strip("()[]-") == "" for name in names)
    return nameless and all(cell.strip("()[]").lower() in _UNITS for cell in record.values())


def _fit_to_columns(row: TableRow, width: int, has_header: bool, file: GraphFile) -> list[str]:
    """Return a row's cells, or raise InputError if there are more than `width`.

    Extra tabs that only align the columns are dropped. A dict of attributes may span many cells.
    """
    cells, separator = row.cells, file.table.separator
    if separator == "\t" and len(cells) > width:
        cells = [cell for cell in cells if cell]
    if len(cells) <= width or (not has_header and cells[2].startswith("{")):
        return cells
    cure = {
        " ": "Put quotes around a name with spaces.",
        ",": "Write decimals with a point, or put quotes around a cell that holds a comma.",
    }.get(separator, f"Put quotes around a cell that holds {quoted(separator)}.")
    what = f"this row has {len(cells)} cells for {width} columns"
    raise file.error(row.line, f"{what}. {cure}{'' if has_header else ' ' + HEADER_HINT}")
