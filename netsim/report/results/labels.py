"""Format labels and values for terminals, CSV cells, file names and axes.

Labels come from users, so they may hold control characters or look like spreadsheet formulas.
"""

import json
import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from netsim.report.results.columns import AXES

_UNITS = {"_db": "dB", "_dbm": "dBm", "_deg": "degrees", "_mbps": "Mb/s", "_ms": "ms"}
"""The unit that each ending of a column's or key's name stands for."""
_ESCAPE = r"\\(?:u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})"
"""The pattern of a Unicode escape, as `_escaped` writes it."""
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠']")
"""The start of a cell that a spreadsheet would take for a formula, or would strip of its quote."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
"""A plain number, whose leading sign needs no protection from a spreadsheet."""


def printable(text: str) -> str:
    """Return `text` on one line, with each unprintable character as a Unicode escape."""
    return (
        text if text.isprintable() else "".join(c if c.isprintable() else _escaped(c) for c in text)
    )


def to_cell(text: str) -> str:
    """Return `text` as a CSV cell that no spreadsheet evaluates. `from_cell` reverses this.

    Text that starts like a formula gets an apostrophe in front. Characters that would not survive
    being saved and read again become Unicode escapes.
    """
    # Where the text itself looks like an escape, its backslash is escaped, so that it reads back.
    text = printable(re.sub(f"(?={_ESCAPE})\\\\", r"\\u005c", text))
    # Unicode normalisation (form C) would change such text, so it is written in ASCII.
    if not unicodedata.is_normalized("NFC", text):
        text = "".join(c if c.isascii() else _escaped(c) for c in text)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell there.
    text = re.sub(r';(?=[\s"]*[=+\-@])', r"\\u003b", text)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def from_cell(cell: str) -> str:
    """Return the text that `to_cell` turned into `cell`."""
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        cell = cell[1:]
    # After its backslash and its letter, an escape gives the code point in hexadecimal.
    return re.sub(_ESCAPE, lambda escape: chr(int(escape.group()[2:], 16)), cell)


def slug(text: str) -> str:
    """Return the letters and digits of `text` as part of a file name that every system accepts."""
    return "_".join(re.findall("[A-Za-z0-9]+", text))[:60]


def format_setting(value: object) -> str:
    """Return a value of a swept key (one that a run varies) as a scenario would write it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def format_points(xs: Sequence[Any], chosen: Sequence[Any]) -> str:
    """Return the `chosen` values among `xs` as text, such as "0 to 6, 12".

    Neighbouring numbers are joined into a range, and names are listed singly.
    """
    spans = []
    for is_chosen, group in groupby(xs, lambda x: x in chosen):
        run = list(group) if is_chosen else []
        if run and not isinstance(run[0], str):
            ends = dict.fromkeys(format_setting(round(x, 4)) for x in (run[0], run[-1]))
            run = [" to ".join(ends)]
        spans += run
    return printable(", ".join(spans))


def modulation_name(modulation: str) -> str:
    """Return a value of the key `modulation` as engineers write it, such as "16-QAM"."""
    return modulation.upper().replace("QAM", "-QAM")


def axis_name(column: str) -> str:
    """Return the axis label, with its unit, of a result column or a swept key."""
    for suffix, unit in _UNITS.items():
        if column not in AXES and column.endswith(suffix):
            return f"{column.removesuffix(suffix)} ({unit})"
    return AXES.get(column, column)


def snr_label(column: str, value: float | None = None) -> str:
    """Return an SNR or transmit power as text, such as "Es/N0 3 dB".

    Without a value, return the heading of a table column, such as "Es/N0 dB".
    """
    name, _, unit = axis_name(column).removesuffix(")").rpartition(" (")
    return f"{name} {unit}" if value is None else f"{name} {value:g} {unit}"


def _escaped(character: str) -> str:
    """Return the Unicode escape of `character`, as Python writes it."""
    return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"
