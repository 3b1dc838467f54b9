"""Write result rows as CSV, and read them back, even after a spreadsheet has saved the file.

A spreadsheet may change the delimiter and the encoding, and write decimal commas, thousands
separators or percentages.

A row's `variant` is its curve's label, and its `scope` the part of the network that it describes.
Those two columns identify the header.
"""

import csv
import io
import math
import re
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

from netsim.errors import InputError
from netsim.files.text import quoted, read_text
from netsim.report.results.columns import COUNTS, TEXTS, Row
from netsim.report.results.labels import format_setting, from_cell, to_cell

LARGEST_BYTES = 1_000_000_000
"""The size of the largest result file that is read."""
_THOUSANDS_SEPARATED = re.compile(r"\d{1,3}([,.' ]\d{3})+")
"""A whole number with its digits in groups of three, such as 1,000,000 or 1.000.000."""


def to_csv(rows: Sequence[Row], columns: Sequence[str]) -> bytes:
    """Return a CSV file in UTF-8 with these columns of `rows`, under a header line."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(to_cell, columns))
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return text.getvalue().encode()


def read_csv(path: Path, columns: Sequence[str]) -> list[Row]:
    """Return the file's rows with exactly these `columns`. A missing column is filled with None."""
    lines = read_text(path, LARGEST_BYTES).split("\n")
    start, delimiter = _find_header(lines, path)
    reader = csv.reader((f"{line}\n" for line in lines[start:]), delimiter=delimiter)
    rows = []
    try:
        header = [name.strip().lower() for name in next(reader)]
        for cells in reader:
            if not any(cell.strip() for cell in cells):
                continue
            if any(cell.strip() for cell in cells[len(header) :]):
                raise ValueError("this row has more cells than the header")
            named = dict(zip(header, cells, strict=False))
            row = {column: _value(column, named.get(column, "")) for column in columns}
            rows.append(row | {"variant": row["variant"] or "", "scope": row["scope"] or "total"})
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path}:{start + reader.line_num}: {error}. "
            "Mend it, or run the scenario again to rewrite the file."
        ) from None
    return rows


def _cell(value: object) -> object:
    """Return a number or None as it is, and anything else as text that is safe in a spreadsheet."""
    if value is None or (isinstance(value, Real) and not isinstance(value, bool)):
        return value
    return to_cell(format_setting(value))


def _find_header(lines: list[str], path: Path) -> tuple[int, str]:
    """Return the index of the header among the first 20 lines, and the delimiter that it uses."""
    for number, line in enumerate(lines[:20]):
        for delimiter in (",", ";", "\t"):
            if {"variant", "scope"} <= {cell.strip(' "').lower() for cell in line.split(delimiter)}:
                return number, delimiter
    raise InputError(
        f'{path}: no header names the columns "variant" and "scope". '
        "Run the scenario again to rewrite the file."
    )


def _value(column: str, cell: str) -> str | float | None:
    """Parse a cell of `column`. An empty cell gives None, and a bad number raises ValueError."""
    if column in TEXTS:
        return from_cell(cell) or None
    text = cell.strip().replace("−", "-")
    if not text:
        return None
    if column in COUNTS and _THOUSANDS_SEPARATED.fullmatch(text):
        return int(re.sub(r"\D", "", text))
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{column} is {quoted(cell)}, which is not a number")
    if text.endswith("%"):
        number /= 100
    return round(number) if column in COUNTS else number
