"""Converts latitudes and longitudes as people and GPS receivers write them.

An angle may be decimal, or have minutes and seconds, and may name its hemisphere before or after
the digits. Topology files and the scenario key `lat_lon` both use this module.
"""

import re
from typing import Literal

from netsim.files.numbers import number
from netsim.files.text import normalise_text, quoted

Axis = Literal["latitude", "longitude"]

_MAX_CHARACTERS = 100
_SIDE = "(?i:north|south|east|west|[nsew])"
_SIDE_BEFORE = re.compile(rf"({_SIDE}) *(?=\d)")
# A hemisphere stands alone, or follows the letter for minutes or seconds, as in 46d12m04sN.
_SIDE_AFTER = re.compile(rf"(?<![A-Za-z]){_SIDE}$|(?<=[dms])[NSEW]$")
_ENDS_IN_SECONDS = re.compile(r"m *[\d.,]+ *s$")  # this "s" is not for south
_DIGITS = r"\d++(?:[.,]\d++)?+"  # 12, 12.5 or 12,5
# Degrees, minutes and perhaps seconds, as in 46°12'04", 46d12m04s, 46:12:04 or 46 12 04.
_SEXAGESIMAL = re.compile(
    rf"(?P<sign>[-+−]?)(?P<degrees>\d++) *+(?:deg|[°º˚d:]|(?<= )) *+(?P<minutes>{_DIGITS}) *+"
    rf"(?:(?:['′’‘´m:]|(?<= )) *+(?:(?P<seconds>{_DIGITS}) *+(?:[\"″”“s]|['′’´]{{2}})?)?)?",
    re.A,
)
# What may stand between the coordinates of one point, in the order in which they are tried.
_SEPARATORS = (
    r" *[;/] *",
    r", +",
    r"(?<=[NSEW]),? *(?=\d)",  # the gap after a hemisphere, as in 46.2N 7.3E
    r"(?<=[^ ,]),? *(?=[NSEW] *\d)",  # the gap before a hemisphere, as in N46.2 E7.3
    " +",
    ",",
)


def degrees(value: object, axis: Axis) -> float:
    """Convert a latitude or a longitude to degrees, with south and west negative.

    >>> degrees("51.3° N", "latitude"), degrees("W 007 30.0", "longitude")
    (51.3, -7.5)
    >>> degrees("33°52'30\\"S", "latitude"), degrees("46,201", "latitude")
    (-33.875, 46.201)
    """
    if not isinstance(value, str) or len(value) > _MAX_CHARACTERS:
        return number(value, "deg")
    digits, side = _split_side(value)
    if side and axis_named_by(value) != axis:
        raise ValueError(f"{quoted(value)} is not a {axis}. Give the latitude and longitude apart.")
    angle = _angle(digits, value)
    return -abs(angle) if side in ("S", "W") else angle


def axis_named_by(text: str) -> Axis | None:
    """Return which coordinate an angle is by its hemisphere, or None if it names none."""
    _, side = _split_side(text[:_MAX_CHARACTERS])
    return None if not side else "latitude" if side in "NS" else "longitude"


def split_coordinates(text: str) -> list[str] | None:
    """Split a place such as "46.2, 7.3" or "46°12'N 7°18'E" into its two or three numbers.

    The third is a height. The result is None if the text is not of this form.
    """
    if len(text) > 2 * _MAX_CHARACTERS:
        return None
    inside = normalise_text(text).strip(" ()[]")
    for separator in _SEPARATORS:
        parts = re.split(separator, inside)
        if len(parts) in (2, 3) and all(map(is_angle, parts[:2])):
            return parts
    return None


def is_angle(text: str) -> bool:
    """Return whether `degrees` can convert the text."""
    try:
        degrees(text, axis_named_by(text) or "latitude")
    except ValueError:
        return False
    return True


def _split_side(typed: str) -> tuple[str, str]:
    """Return an angle without its hemisphere, and the hemisphere's capital letter or ""."""
    text = normalise_text(typed).strip()
    if before := _SIDE_BEFORE.match(text):
        return text[before.end() :], before[1][0].upper()
    if (after := _SIDE_AFTER.search(text)) and not _ENDS_IN_SECONDS.search(text):
        return text[: after.start()].strip(), after[0][0].upper()
    return text, ""


def _angle(digits: str, typed: str) -> float:
    """Convert an angle without its hemisphere. `typed` is the user's whole text, for messages."""
    if parts := _SEXAGESIMAL.fullmatch(digits):
        minutes, seconds = (
            float((parts[name] or "0").replace(",", ".")) for name in ("minutes", "seconds")
        )
        if minutes < 60 and seconds <= 60 and (minutes.is_integer() or not parts["seconds"]):
            angle = int(parts["degrees"]) + minutes / 60 + seconds / 3600
            return -angle if parts["sign"] in ("-", "−") else angle
    try:
        # No angle reaches a thousand, so the comma in 46,201 can only mark decimals.
        return number(re.sub(r"(?<=\d),(?=\d)", ".", digits), "deg")
    except ValueError:
        examples = "46.201, -7.3 or 46°12'04\"N"
        raise ValueError(
            f"{quoted(typed)} is not an angle. Write one such as {examples}."
        ) from None
