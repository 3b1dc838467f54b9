"""Converts numbers as people type them: with units, decimal commas, separators or fractions.

Text that could mean two things, such as "1,000", raises a ValueError that says what to write.
"""

import math
import re
from decimal import Decimal
from numbers import Integral, Real

from netsim.files.text import normalise_text, quoted
from netsim.files.units import SHARE, convert

NUMBER = re.compile(r"[-+−]?(?:\d++(?:,\d++|\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?")
"""Matches a table cell that looks like a number, with a decimal point or a decimal comma."""

FAILED_CELL = r"#(?:N/A|[A-Z/0]{3,5}[!?])"
"""Matches what a spreadsheet writes for a failed formula, such as #REF!. That is not a comment."""

_MAX_CHARACTERS = 100
# East Asian keyboards type full-width forms of the ASCII characters, 0xFEE0 higher in Unicode.
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~"))}
_TO_ASCII = _FULL_WIDTH | dict.fromkeys(map(ord, "−–—‐‑‒"), "-")
# A number as Python writes it: -12, 1_000, .5, 1e-3.
_PLAIN = re.compile(r"[-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[-+]?\d{1,4})?", re.I | re.A)
# A number with thousands separators: 1,000,000 or 1 000 or 1.234,5. The groups are the whole part,
# the separator and the decimals.
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([,. '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.A)
# In 1,000 or 1.000, the separator could mark thousands or decimals.
_THOUSAND_OR_ONE = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)
# A number and then a unit: letters ("dB"), letters with a slash ("Mb/s"), a degree sign or "%".
# The groups are the number and the unit. [^\W\d_] matches a letter of any alphabet.
_WITH_UNIT = re.compile(r"(.*[\d.]) *([^\W\d_]+(?:/[^\W\d_]+)?|[°˚%])")


def number(value: object, unit: str | None = None) -> float:
    """Convert text or a Python number to a finite float, in `unit`. Raises ValueError.

    The text may end in any unit that `units` can convert to `unit`. Without `unit`, it must have
    none.

    >>> number("−3 dB", "dB"), number("1/4"), number("0,25"), number("2 min", "s")
    (-3.0, 0.25, 0.25, 120.0)
    """
    if isinstance(value, str) and len(value) <= _MAX_CHARACTERS and _PLAIN.fullmatch(value):
        result = float(value)  # a fast path: a large table holds millions of these
    elif isinstance(value, str):
        result = float(_parse_quantity(value, unit))
    elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise ValueError("this number is too large. Write a smaller one.") from None
    else:
        raise ValueError(f"{_describe(value)} is not a number. Write one such as 3, 0.25 or 1e-3.")
    if not math.isfinite(result):
        raise ValueError(f"{quoted(value)} is not a finite number. Write one such as 3 or 1e6.")
    return result


def whole_number(value: object) -> int:
    """Convert text or a Python number to an int, without rounding. Raises ValueError.

    >>> whole_number("1e6"), whole_number("1_000"), whole_number(4.0)
    (1000000, 1000, 4)
    """
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    exact = Decimal(number(value))
    # Read text again as a decimal, because a float would round a long number.
    if isinstance(value, str) and "/" not in value:
        digits = _to_ascii(value)
        if _THOUSAND_OR_ONE.fullmatch(digits):
            raise _ambiguity_error(digits)
        exact = _parse_decimal(digits, value)
    if exact != int(exact):
        raise ValueError(f"{quoted(value)} is not a whole number. Write one such as 4 or 1e6.")
    return int(exact)


def _to_ascii(typed: str) -> str:
    """Replace typographic digits, dashes and spaces by ASCII, and join a sign to its digits."""
    if len(typed) > _MAX_CHARACTERS:
        raise ValueError(f"{quoted(typed)} is too long for a number. Write one such as 0.25.")
    return re.sub(r"^([-+]) +", r"\1", normalise_text(typed).translate(_TO_ASCII).strip())


def _parse_quantity(typed: str, unit: str | None) -> Decimal:
    """Convert a number or a fraction, which may be followed by a unit, to an amount in `unit`."""
    text = _to_ascii(typed)
    with_unit = _WITH_UNIT.fullmatch(text)
    digits, typed_unit = with_unit.groups() if with_unit else (text, None)
    if typed_unit and (not unit or convert(Decimal(1), typed_unit, unit) is None):
        cure = f"Give it in {unit}"
        if unit in (None, SHARE):
            cure = f"Write a plain number, such as 0.25 or {'25%' if unit else '1e6'}"
        raise ValueError(f"{quoted(text)} cannot have the unit {quoted(typed_unit)} here. {cure}.")
    numerator, slash, denominator = digits.partition("/")
    amount = _parse_decimal(numerator, typed)
    if slash:
        if not (divisor := _parse_decimal(denominator, typed)):
            raise ValueError(f"{quoted(typed)} divides by zero. Write a fraction such as 1/4.")
        amount /= divisor
    if not (typed_unit and unit):
        return amount
    if (converted := convert(amount, typed_unit, unit)) is None:
        raise ValueError(f"{quoted(text)} has no value in {unit}. Give a power above 0.")
    return converted


def _parse_decimal(digits: str, typed: str) -> Decimal:
    """Convert digits that may hold separators. `typed` is the user's whole text, for messages."""
    digits = digits.strip()
    if _PLAIN.fullmatch(digits):
        return Decimal(digits)
    if _THOUSAND_OR_ONE.fullmatch(digits):
        raise _ambiguity_error(digits)
    if grouped := _GROUPED.fullmatch(digits):
        whole_part, separator, decimals = grouped.groups()
        return Decimal(f"{whole_part.replace(separator, '')}.{decimals or 0}")
    with_decimal_point = digits.replace(",", ".")
    if re.search(r",\d", digits) and _PLAIN.fullmatch(with_decimal_point):
        return Decimal(with_decimal_point)
    raise ValueError(f"{quoted(typed)} is not a number. Write one such as 3, 0.25, 1/4 or 1e-3.")


def _ambiguity_error(digits: str) -> ValueError:
    """Return the error for digits such as 1,000, which could mean a thousand or one."""
    thousands = re.sub("[.,]", "", digits)
    decimal = digits.replace(",", ".").rstrip("0").rstrip(".")
    return ValueError(
        f"{quoted(digits)} could mean {thousands} or {decimal}. Write the one that you mean, "
        "with no separator for thousands."
    )


def _describe(value: object) -> str:
    """Name a value for a message."""
    if value is None:
        return "an empty value"
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else "a list"
    return quoted(value)
