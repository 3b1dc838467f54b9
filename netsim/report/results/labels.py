"""Users' text, made safe for each place where it is shown."""

import json
import re
import unicodedata

from netsim.report.results.columns import AXES

_UNITS = {"_db": "dB", "_dbm": "dBm", "_deg": "degrees", "_mbps": "Mb/s", "_ms": "ms"}
_ESCAPE = r"\\(?:u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠']")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """On one line, with control characters spelt out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else _code(c) for c in text)


def to_cell(text: str) -> str:
    """Text that no spreadsheet evaluates, and from which `from_cell` restores the original."""
    text = printable(re.sub(f"(?={_ESCAPE})\\\\", r"\\u005c", text))
    if not unicodedata.is_normalized("NFC", text):
        text = "".join(c if c.isascii() else _code(c) for c in text)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell there.
    text = re.sub(r';(?=[\s"]*[=+\-@])', r"\\u003b", text)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def from_cell(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        cell = cell[1:]
    return re.sub(_ESCAPE, lambda escape: chr(int(escape[0][2:], 16)), cell)


def slug(text: str) -> str:
    """Part of a file name that is valid on every system."""
    return "_".join(re.findall("[A-Za-z0-9]+", text))[:60]


def format_setting(value: object) -> str:
    """A swept value as a scenario would give it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def axis_name(column: str) -> str:
    """A column or a swept key, with its unit."""
    for suffix, unit in _UNITS.items():
        if column not in AXES and column.endswith(suffix):
            return f"{column.removesuffix(suffix)} ({unit})"
    return AXES.get(column, column)


def snr_label(column: str, value: float | None = None) -> str:
    """An SNR or a power, as in "Es/N0 3 dB", or without a value to head a column."""
    name, _, unit = axis_name(column).removesuffix(")").rpartition(" (")
    return f"{name} {unit}" if value is None else f"{name} {value:g} {unit}"


def _code(character: str) -> str:
    return f"\\u{ord(character):04x}" if ord(character) < 0x10000 else f"\\U{ord(character):08x}"
