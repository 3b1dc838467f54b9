"""Numbers as people type them. What could mean two things is refused, with the cure."""

import math
import re
from decimal import Decimal
from numbers import Integral, Real
from typing import Literal

from netsim.files.text import normalise_text, quoted

Unit = Literal["dB", "dBm", "dBi", "MHz", "deg", "s"]

NUMBER = re.compile(r"[-+−]?(?:\d++(?:,\d++|\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?")
"""What looks like a number in a cell, with a decimal point or comma."""

FAILED_CELL = r"#(?:N/A|[A-Z/0]{3,5}[!?])"
"""What a spreadsheet writes for a formula that failed. It is no comment."""

_UNITS: dict[str, dict[str, float]] = {
    "dB": {"db": 1},
    "dBm": {"dbm": 1},
    "dBi": {"db": 1, "dbi": 1},
    "MHz": {"khz": 1e-3, "mhz": 1, "ghz": 1e3},
    "deg": dict.fromkeys(["deg", "degree", "degrees", "°", "º", "˚"], 1),
    "s": {
        "ms": 1e-3,
        **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
        **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
        **dict.fromkeys(["h", "hour", "hours"], 3600),
    },
}
_LONGEST = 100
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~"))}
_TO_ASCII = _FULL_WIDTH | dict.fromkeys(map(ord, "−–—‐‑‒"), "-")
_PLAIN = re.compile(r"[-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?", re.I | re.A)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([,. '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.A)
_THOUSAND_OR_ONE = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)
_WITH_UNIT = re.compile(r"(.*[\d.]) *([^\W\d_]+|[°˚%])")


def number(value: object, unit: Unit | None = None) -> float:
    """A finite number, with or without its unit.

    >>> number("−3 dB", "dB"), number("1/4"), number("0,25"), number("2 min", "s")
    (-3.0, 0.25, 0.25, 120.0)
    """
    if isinstance(value, str) and len(value) <= _LONGEST and _PLAIN.fullmatch(value):
        result = float(value)  # a large table holds millions of these
    elif isinstance(value, str):
        digits, scale = _without_unit(_cleaned(value), unit)
        above, slash, below = digits.partition("/")
        result = float(_decimal(above, value)) * scale
        if slash:
            divisor = float(_decimal(below, value))
            if not divisor:
                raise ValueError(f"{quoted(value)} divides by zero. Write a fraction such as 1/4.")
            result /= divisor
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise ValueError("this number is too large. Write a smaller one.") from None
    else:
        raise ValueError(f"{_described(value)} is not a number. Write one such as 3, 0.25 or 1e-3.")
    if not math.isfinite(result):
        raise ValueError(f"{quoted(value)} is not a finite number. Write one such as 3 or 1e6.")
    return result


def whole_number(value: object) -> int:
    """A whole number, exact however many digits it has.

    >>> whole_number("1e6"), whole_number("1_000"), whole_number(4.0)
    (1000000, 1000, 4)
    """
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    exact = Decimal(number(value))
    if isinstance(value, str) and "/" not in value:
        digits = _cleaned(value)
        if _THOUSAND_OR_ONE.fullmatch(digits):
            raise _ambiguous(digits)
        exact = _decimal(digits, value)
    if exact != int(exact):
        raise ValueError(f"{quoted(value)} is not a whole number. Write one such as 4 or 1e6.")
    return int(exact)


def _cleaned(typed: str) -> str:
    if len(typed) > _LONGEST:
        raise ValueError(f"{quoted(typed)} is too long for a number. Write one such as 0.25.")
    return re.sub(r"^([-+]) +", r"\1", normalise_text(typed).translate(_TO_ASCII).strip())


def _without_unit(text: str, unit: Unit | None) -> tuple[str, float]:
    if not (match := _WITH_UNIT.fullmatch(text)):
        return text, 1
    digits, typed_unit = match.groups()
    if unit and typed_unit.lower() in _UNITS[unit]:
        return digits, _UNITS[unit][typed_unit.lower()]
    cure = f"Give it in {unit}" if unit else "Write a plain number, such as 0.25 or 1e6"
    raise ValueError(f"{quoted(text)} cannot have the unit {quoted(typed_unit)} here. {cure}.")


def _decimal(digits: str, typed: str) -> Decimal:
    digits = digits.strip()
    if _PLAIN.fullmatch(digits):
        return Decimal(digits)
    if _THOUSAND_OR_ONE.fullmatch(digits):
        raise _ambiguous(digits)
    if grouped := _GROUPED.fullmatch(digits):
        return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if re.search(r",\d", digits) and _PLAIN.fullmatch(pointed := digits.replace(",", ".")):
        return Decimal(pointed)
    raise ValueError(f"{quoted(typed)} is not a number. Write one such as 3, 0.25, 1/4 or 1e-3.")


def _ambiguous(digits: str) -> ValueError:
    thousands = re.sub("[.,]", "", digits)
    decimal = digits.replace(",", ".").rstrip("0").rstrip(".")
    return ValueError(
        f"{quoted(digits)} could mean {thousands} or {decimal}. Write the one that you mean, "
        "with no separator for thousands."
    )


def _described(value: object) -> str:
    if value is None:
        return "an empty value"
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else "a list"
    return quoted(value)
