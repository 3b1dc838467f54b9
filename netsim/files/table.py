"""Edge lists, and tables of links or of positions."""

import re

from netsim.files.graph_attributes import LINK_KEYS, NEAR_MISSES, NODE_KEYS
from netsim.files.graph_builder import GraphBuilder
from netsim.files.table_layout import HEADERS, Layout, find_layout
from netsim.files.table_rows import Row, cut
from netsim.files.text import quoted

_ENDS = ("source", "target", "name")
_NOT_GIVEN = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_TOTALS = {"total", "totals", "sum"}
_UNITS = {"", "-", "db", "deg", "°", "m"}
_COMMA = re.compile(r"[-+−]?\d+,\d+")
_THREE_DIGITS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
# networkx ends each line with a dict, as in {'weight': 2} or {'weight': np.float64(2.0)}.
_ENTRY = re.compile(r"""['"](\w{1,30})['"] *+: *+(?:np\.\w++\()?['"]?([^,'")}]*+)""")


def parse_table(text: str, builder: GraphBuilder) -> None:
    table = cut(text, builder)
    if not table.rows:
        return
    layout = find_layout(table, builder)
    used = _used_columns(layout, builder)
    decimal_commas = any(
        _COMMA.fullmatch(cell) and not _THREE_DIGITS.fullmatch(cell)
        for row in layout.rows
        for column, cell in zip(layout.columns, row.cells, strict=False)
        if column in used and column not in _ENDS
    )
    for count, row in enumerate(layout.rows, start=1):
        cells = _fitted(row, layout, table.separator, builder)
        record = {key: cells[place] for key, place in used.items() if place < len(cells)}
        names = [record.pop(key, "") for key in _ENDS if key in used] or [str(count)]
        if not layout.header and record.get("cost", "").startswith("{"):
            record = dict(_ENTRY.findall(",".join(row.cells[2:])))
        if count == 1 and layout.header and _holds_units(names, record):
            continue
        if record.get("gain_db", "").lower() in _NOT_GIVEN - {""}:
            what = f"a link whose gain is {quoted(record['gain_db'])} gets the default gain"
            builder.warn("gain", row.line, f"{what}. If there is no such link, delete its row.")
        record = {key: cell for key, cell in record.items() if cell.lower() not in _NOT_GIVEN}
        if decimal_commas:
            record = {key: _with_point(cell, row, builder) for key, cell in record.items()}
        if len(names) == 2 and all(names):
            builder.add_link(names[0], names[1], record, row.line)
        elif count == len(layout.rows) and names[0].lower().rstrip(":") in _TOTALS:
            what = f"{quoted(names[0])} is skipped as a row of totals"
            builder.warn("total", row.line, f"{what}. If it is a node, move its row up.")
        elif len(names) == 1 and record:
            builder.add_node(names[0], record, row.line)
        else:
            lacks = "one end of its link" if len(names) == 2 else "a position"
            raise builder.error(
                row.line,
                f"{quoted(table.separator.join(row.cells))} lacks {lacks}. Use the same separator "
                'in every row, and put "#" before a note.',
            )


def _holds_units(names: list[str], record: dict[str, str]) -> bool:
    nameless = all(name.strip("()[]-") == "" for name in names)
    return nameless and all(cell.strip("()[]").lower() in _UNITS for cell in record.values())


def _used_columns(layout: Layout, builder: GraphBuilder) -> dict[str, int]:
    wanted = {*_ENDS, *NEAR_MISSES, *(LINK_KEYS if "source" in layout.columns else NODE_KEYS)}
    used: dict[str, int] = {}
    line, titles = layout.header or (None, [])
    for place, column in enumerate(layout.columns):
        if column in used:
            raise builder.error(line, f"two columns are called {column}. Keep one.")
        if column in wanted:
            used[column] = place
    if unused := [title for at, title in enumerate(titles) if title and at not in used.values()]:
        known = (
            "gain_db, phase_deg and cost" if "source" in used else "x, y, z, antennas and power_db"
        )
        listed = ", ".join(map(quoted, unused[:8]))
        builder.warn("columns", line, f"these columns are not used: {listed}. Known are {known}.")
    return used


def _fitted(row: Row, layout: Layout, separator: str, builder: GraphBuilder) -> list[str]:
    cells = row.cells
    if separator == "\t" and len(cells) > len(layout.columns):
        cells = [cell for cell in cells if cell]
    if len(cells) <= len(layout.columns) or (not layout.header and cells[2].startswith("{")):
        return cells
    cure = "Put quotes around a name with spaces."
    if separator != " ":
        cure = f"Put quotes around a cell that holds {quoted(separator)}."
    if separator == ",":
        cure = "Write decimals with a point, or put quotes around a cell that holds a comma."
    what = f"this row has {len(cells)} cells for {len(layout.columns)} columns"
    raise builder.error(row.line, f"{what}. {cure}{'' if layout.header else ' ' + HEADERS}")


def _with_point(cell: str, row: Row, builder: GraphBuilder) -> str:
    """Beside 2,5 the comma in 1,250 is a decimal one, and the point in 1.250 is in doubt."""
    if not (match := _THREE_DIGITS.fullmatch(cell)):
        return cell
    if match[1] == ".":
        raise builder.error(
            row.line,
            f"among decimal commas, {quoted(cell)} could mean {cell.replace('.', '')} or "
            f"{cell.replace('.', ',')}. Write the one that you mean.",
        )
    return cell.replace(",", ".")
