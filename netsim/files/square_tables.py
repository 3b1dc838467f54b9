"""Adjacency and gain matrices: a row for each sender, and a column for each receiver."""

from netsim.files.graph_attributes import NEAR_MISSES, QUALITY_KEYS, keyword
from netsim.files.graph_file import GraphFile
from netsim.files.numbers import NUMBER
from netsim.files.table import has_decimal_commas, value_of
from netsim.files.table_rows import NOT_GIVEN, Row
from netsim.files.text import quoted

_NO_LINK = NOT_GIVEN | {"inf", "-inf", "false"}
_CORNER = "Put gain_db, loss_db, delivery or cost in the corner, with names along both sides."


def is_named(file: GraphFile) -> bool:
    """The same names along the top and down the side. R leaves out the corner."""
    top, rows = file.rows[0].cells, file.rows[1:]
    if len(rows) < 2 or len(top) - len(rows) not in (0, 1):
        return False
    names = top[-len(rows) :]
    if len(top) > len(rows) and NUMBER.fullmatch(top[0]):
        return False
    if len(top) == len(rows) and any(len(row.cells) != len(top) + 1 for row in rows):
        return False
    cells = (cell.lower() for row in rows for cell in row.cells[1:])
    return sorted(names) == sorted({row.cells[0] for row in rows}) and all(
        cell in _NO_LINK or cell == "true" or NUMBER.match(cell) for cell in cells
    )


def read_named(file: GraphFile) -> None:
    top, rows = file.rows[0].cells, file.rows[1:]
    corner = top[0] if len(top) > len(rows) else ""
    if keyword(corner) in NEAR_MISSES:
        raise file.error(file.rows[0].line, f"the unit of {quoted(corner)} is unclear. {_CORNER}")
    _add_cells(file, top[-len(rows) :], rows, corner if keyword(corner) in QUALITY_KEYS else "")


def is_bare(file: GraphFile) -> bool:
    """Square, and all 0 and 1, or else symmetric about a diagonal of zeros."""
    rows = [row.cells for row in file.rows]
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return False
    if {_level(cell) for row in rows for cell in row} <= {0, 1}:
        return True
    symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    return symmetric and all(_level(row[at]) == 0 for at, row in enumerate(rows))


def read_bare(file: GraphFile) -> None:
    names = [str(count + 1) for count in range(len(file.rows))]
    rows = [Row(row.line, [name, *row.cells]) for name, row in zip(names, file.rows, strict=True)]
    _add_cells(file, names, rows, "")


def _level(cell: str) -> float | None:
    if NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("−", "-"))
    return {"true": 1, "false": 0}.get(cell.lower())


def _add_cells(file: GraphFile, names: list[str], rows: list[Row], key: str) -> None:
    cells = {cell for row in rows for cell in row.cells[1:] if cell.lower() not in _NO_LINK}
    levels = {cell: _level(cell) for cell in cells}
    commas = has_decimal_commas(cells)
    if not key and not set(levels.values()) <= {0, 1}:
        if any(level and level < 0 for level in levels.values()):
            raise file.error(rows[0].line, f"this matrix does not say what it holds. {_CORNER}")
        key = "cost"
        file.warn("layout", rows[0].line, f"this is read as a matrix of costs. {_CORNER}")
    in_db = keyword(key) in ("gain_db", "loss_db")
    for name in names:
        file.add_node(name, {}, file.rows[0].line)
    for row in rows:
        source, *values = row.cells
        if len(values) > len(names) or (file.table.separator == " " and len(values) < len(names)):
            what = f"this row of a matrix has {len(values)} cells for {len(names)} nodes"
            raise file.error(row.line, f'{what}. Give one each, with "-" where there is no link.')
        for target, cell in zip(names, values, strict=False):
            if cell not in levels or source == target or (levels[cell] == 0 and not in_db):
                continue
            if levels[cell] == 0:
                what = "has 0 dB, which is a strong link. Leave the cell empty if there is none."
                file.about((source, target), row.line)("zero", what)
            record = {key: value_of(cell, commas, row, file)} if key else {}
            file.add_link(source, target, record, row.line)
