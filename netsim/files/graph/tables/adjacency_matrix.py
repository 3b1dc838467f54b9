"""Reads a topology from a square matrix, with a row for each sender and a column for each receiver.

A cell is 0 or 1 for adjacency, or else a gain, a loss, a delivery ratio or a cost. The top left
cell, called the corner, says which.

`netsim.files.graph.formats` calls `find_names` and `is_unnamed` to recognise a matrix, and then the
matching reader. `QUALITY_KEYS` are the attributes that say how good a link is, and `AMBIGUOUS_KEYS`
are names such as "gain" whose unit is unclear.
"""

from collections import Counter

from netsim.files.graph.attributes import AMBIGUOUS_KEYS, QUALITY_KEYS, canonical_key
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.rows import NOT_GIVEN, TableRow
from netsim.files.graph.tables.records import cell_value, has_decimal_commas, skip_titles
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted

_HEADER_SEARCH_ROWS = 4  # the row of names may stand below up to three titles
_NO_LINK = NOT_GIVEN | {"inf", "-inf", "false"}
_CORNER_HINT = "Put gain_db, loss_db, delivery or cost in the corner, with names along both sides."


def find_names(file: GraphFile) -> TableRow | None:
    """Return the matrix's top row (its corner, then the names), or None if there is no such row.

    A row qualifies if most of its names recur in the first column, and most cells are numbers.
    """
    for at, (line, top, _) in enumerate(file.rows[:_HEADER_SEARCH_ROWS]):
        # A matrix has about as many rows as columns.
        if len(top) < 2 or abs(len(file.rows) - at - len(top)) > 2:
            continue
        rows = file.rows[at + 1 :]
        # Without a corner, the top row is one cell short, and starts with the first row's name.
        if (
            rows
            and all(len(row.cells) == len(top) + 1 for row in rows)
            and rows[0].cells[0] == top[0]
        ):
            return TableRow(line, ["", *top])  # the R language writes no corner
        corner, *names = top
        # A number in the corner, or a row such as "A B 2.5", suggests a list of links instead.
        plain_row = NUMBER.fullmatch(corner) or (len(top) == 3 and NUMBER.fullmatch(top[2]))
        if len(names) < 2 or (plain_row and corner and canonical_key(corner) not in QUALITY_KEYS):
            continue
        repeated_names = {row.cells[0] for row in rows}.intersection(names)
        cells = [cell for row in rows for cell in row.cells[1:] if cell.lower() not in _NO_LINK]
        numeric_cells = sum(_numeric_value(cell) is not None for cell in cells)
        most_names_recur = 2 * len(repeated_names) > len(names)
        mostly_numbers = 2 * numeric_cells > len(cells)
        if most_names_recur and mostly_numbers:
            return TableRow(line, top)
    return None


def read_named(file: GraphFile) -> None:
    """Read a matrix that has the nodes' names along its top and down its side."""
    top = find_names(file)
    assert top
    corner, *names = top.cells
    rows = [row for row in file.rows if row.line > top.line]
    skip_titles([row for row in file.rows if row.line < top.line], rows, file)
    side = [row.cells[0] for row in rows]
    for name, count in Counter(names + side).items():
        if count != 2 or name not in names or name not in side:
            what = f"in this matrix, {quoted(name)} does not name one row and one column"
            raise file.error(top.line, f"{what}. Put the same names along both sides.")
    if canonical_key(corner) in AMBIGUOUS_KEYS:
        raise file.error(top.line, f"the unit of {quoted(corner)} is unclear. {_CORNER_HINT}")
    _add_cells(file, names, rows, corner if canonical_key(corner) in QUALITY_KEYS else "")


def is_unnamed(file: GraphFile) -> bool:
    """Return whether the table is a matrix without names.

    Such a matrix is square, and either holds only 0 and 1, or is symmetric with a zero diagonal.
    """
    rows = [row.cells for row in file.rows]
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return False
    if {_numeric_value(cell) for row in rows for cell in row} <= {0, 1}:
        return True
    symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    return symmetric and all(_numeric_value(row[at]) == 0 for at, row in enumerate(rows))


def read_unnamed(file: GraphFile) -> None:
    """Read a matrix without names, and number its nodes from 1."""
    names = [str(count + 1) for count in range(len(file.rows))]
    rows = [
        TableRow(row.line, [name, *row.cells]) for name, row in zip(names, file.rows, strict=True)
    ]
    _add_cells(file, names, rows, "")


def _numeric_value(cell: str) -> float | None:
    """Return a cell's number, with true as 1 and false as 0, or None for other text."""
    if NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("−", "-"))
    return {"true": 1, "false": 0}.get(cell.lower())


def _add_cells(file: GraphFile, names: list[str], rows: list[TableRow], key: str) -> None:
    """Add the nodes, and a link for each cell that gives one. Each row starts with its sender.

    `key` is the attribute that the cells hold, or "" if the file does not say. A cell of 0 means no
    link, except in a matrix of dB.
    """
    cells = {cell for row in rows for cell in row.cells[1:] if cell.lower() not in _NO_LINK}
    numbers = {cell: _numeric_value(cell) for cell in cells}
    decimal_commas = has_decimal_commas(cells)
    if not key and not set(numbers.values()) <= {0, 1}:
        if any(value and value < 0 for value in numbers.values()):
            raise file.error(
                rows[0].line, f"this matrix does not say what it holds. {_CORNER_HINT}"
            )
        key = "cost"
        file.warn("format", rows[0].line, f"this is read as a matrix of costs. {_CORNER_HINT}")
    in_db = canonical_key(key) in ("gain_db", "loss_db")
    for name in names:
        file.add_node(name, {}, file.rows[0].line)
    for row in rows:
        source, *values = row.cells
        if len(values) > len(names) or (file.table.separator == " " and len(values) < len(names)):
            what = f"this row of a matrix has {len(values)} cells for {len(names)} nodes"
            raise file.error(row.line, f'{what}. Give one each, with "-" where there is no link.')
        for target, cell in zip(names, values, strict=False):
            no_link = cell not in numbers or (numbers[cell] == 0 and not in_db)
            if no_link or source == target:
                continue
            if numbers[cell] == 0:
                what = "has 0 dB, which is a strong link. Leave the cell empty if there is none."
                file.warner_for((source, target), row.line)("zero", what)
            record = {key: cell_value(cell, decimal_commas, row, file)} if key else {}
            file.add_link(source, target, record, row.line)
