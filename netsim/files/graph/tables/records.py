"""Reads the rows of a table as links or as nodes, once its columns are known."""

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

_TOTALS = {"total", "totals", "sum"}
_UNITS = {"", "-", "db", "dbm", "deg", "°", "m"}
_COMMA = re.compile(r"[-+−]?\d+,\d+")
_THREE_DIGITS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
# networkx ends each line with a dict, as in {'weight': 2} or {'weight': np.float64(2.0)}.
_ENTRY = re.compile(r"""['"](\w{1,30})['"] *+: *+(?:np\.\w++\()?['"]?([^,'")}]*+)""")


def add_rows(
    file: GraphFile, columns: list[str], rows: list[TableRow], headed: bool = False
) -> None:
    """`columns` holds those of `ENDS`, the names of attributes, and "" for what is not used."""
    places = {column: place for place, column in enumerate(columns) if column}
    ends = [end for end in NAME_COLUMNS if end in places]
    commas = has_decimal_commas(
        cell
        for row in rows
        for column, cell in zip(columns, row.cells, strict=False)
        if column and column not in NAME_COLUMNS
    )
    for count, row in enumerate(rows, start=1):
        cells = _fitted(row, len(columns), headed, file)
        record = {key: cells[place] if place < len(cells) else "" for key, place in places.items()}
        names = [record.pop(end) for end in ends] or [str(count)]
        if not headed and record.get("cost", "").startswith("{"):
            record = dict(_ENTRY.findall(",".join(row.cells[2:])))
        if count == 1 and headed and _holds_units(names, record):
            continue
        record = {key: cell_value(cell, commas, row, file) for key, cell in record.items()}
        if len(names) == 2 and all(names):
            file.add_link(names[0], names[1], record, row.line)
        elif count == len(rows) and names[0].lower().rstrip(":") in _TOTALS:
            what = f"{quoted(names[0])} is skipped as a row of totals"
            file.warn("total", row.line, f"{what}. If it is a node, move its row up.")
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
    return any(_COMMA.fullmatch(cell) and not _THREE_DIGITS.fullmatch(cell) for cell in cells)


def cell_value(cell: str, decimal_commas: bool, row: TableRow, file: GraphFile) -> str:
    """Beside 2,5 the comma in 1,250 is a decimal one, and the point in 1.250 is in doubt."""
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
    """What stands above a table may be words about it, but not a part of the network."""
    names = {cell for row in rows for cell in row.cells[:2]} if titles else set()
    for title in titles:
        cells, shown = title.cells, quoted(" ".join(title.cells))
        data = all(NUMBER.fullmatch(cell) or cell in names for cell in cells[2:])
        if (
            (data and len(cells) > 2 and len(titles) > 1)
            or cells[0] in names
            or all(map(NUMBER.fullmatch, cells))
        ):
            raise file.error(
                title.line,
                f"{shown} does not fit the rows below, so this is no known layout. Keep one table "
                f'to a file, and put "#" before a note. {HEADER_HINT}',
            )
        if not quiet:
            what = f'{shown} is skipped as a title. If it is one, put "#" before it.'
            file.warn("title", title.line, what)


def _holds_units(names: list[str], record: dict[str, str]) -> bool:
    nameless = all(name.strip("()[]-") == "" for name in names)
    return nameless and all(cell.strip("()[]").lower() in _UNITS for cell in record.values())


def _fitted(row: TableRow, width: int, headed: bool, file: GraphFile) -> list[str]:
    cells, separator = row.cells, file.table.separator
    if separator == "\t" and len(cells) > width:
        cells = [cell for cell in cells if cell]
    if len(cells) <= width or (not headed and cells[2].startswith("{")):
        return cells
    cure = {
        " ": "Put quotes around a name with spaces.",
        ",": "Write decimals with a point, or put quotes around a cell that holds a comma.",
    }.get(separator, f"Put quotes around a cell that holds {quoted(separator)}.")
    what = f"this row has {len(cells)} cells for {width} columns"
    raise file.error(row.line, f"{what}. {cure}{'' if headed else ' ' + HEADER_HINT}")
