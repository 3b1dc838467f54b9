"""The units in which people type quantities, and the conversions between them.

`numbers` splits typed text into a number and a unit, and calls `convert`. A key or a column that
ends in a unit, such as `slot_us` or `rate_mbps`, holds its values in that unit: see `unit_of_key`.
"""

import re
from decimal import Decimal


def _sizes(spellings: dict[str, str | int]) -> dict[str, Decimal]:
    """Return the size of each unit, from a mapping whose keys list the spellings of one unit."""
    return {word: Decimal(size) for words, size in spellings.items() for word in words.split()}


_POWERS_MW = _sizes({"mW": 1, "µW μW uW": "1e-3", "W watt watts": 1000, "kW": "1e6"})
# One mapping for each kind of quantity, with each unit's size in some common unit.
_QUANTITIES = [
    _sizes({"dB": 1}),
    _sizes({"dBm": 1}),
    _sizes({"dBi dB": 1}),
    _POWERS_MW,
    _sizes({"Hz": 1, "kHz": "1e3", "MHz": "1e6", "GHz": "1e9", "THz": "1e12"}),
    _sizes({"deg degree degrees ° º ˚": 1}),
    _sizes({"ns": "1e-9", "µs μs us": "1e-6", "ms": "1e-3", "s sec secs second seconds": 1})
    | _sizes({"min mins minute minutes": 60, "h hour hours": 3600}),
    _sizes({"mm": "1e-3", "cm": "1e-2", "m metre metres meter meters": 1})
    | _sizes({"km kilometre kilometres kilometer kilometers": 1000})
    | _sizes({"ft foot feet": "0.3048", "mi mile miles": "1609.344"}),
    _sizes({"km/h kmh kph": 1, "m/s": "3.6", "mph": "1.609344", "kn knot knots": "1.852"}),
    _sizes({"b/s bit/s bps": 1, "kb/s kbit/s kbit kbps": "1e3"})
    | _sizes({"Mb/s Mbit/s Mbit Mbps": "1e6", "Gb/s Gbit/s Gbit Gbps": "1e9"}),
    _sizes({"share": 1, "%": "0.01"}),
]
# For each unit in lower case: its proper spelling, and its quantity's sizes by lower-case spelling.
# "dB" belongs to the first quantity that has it, so the list is read backwards.
_UNITS = {
    unit.lower(): (unit, {word.lower(): size for word, size in sizes.items()})
    for sizes in reversed(_QUANTITIES)
    for unit in sizes
}
_PROPER_SPELLINGS = {"kmh": "km/h", "mbps": "Mb/s", "kbps": "kb/s", "gbps": "Gb/s"}
# Case is ignored in units, except that a capital B in a rate stands for bytes.
_BYTES_PER_SECOND = re.compile(r"[kKMG]?B(?:/s|ps)")

SHARE = "share"
"""The unit of a probability or another share of 1, which may be typed as a percentage."""


def unit_of_key(key: str) -> str | None:
    """Return the unit that ends a key's name, or None if there is none.

    >>> unit_of_key("slot_us"), unit_of_key("wired_mbps"), unit_of_key("warm_up"), unit_of_key("m")
    ('us', 'Mb/s', None, None)
    """
    stem, _, suffix = key.lower().rpartition("_")
    # In a key, "_min" stands for a minimum.
    if not stem or suffix not in _UNITS or suffix == "min":
        return None
    proper_spelling, _ = _UNITS[suffix]
    return _PROPER_SPELLINGS.get(suffix, proper_spelling)


def convert(amount: Decimal, typed_unit: str, unit: str) -> Decimal | None:
    """Convert an amount in `typed_unit` to `unit`. Return None if it measures something else.

    >>> float(convert(Decimal("2.4"), "GHz", "MHz")), float(convert(Decimal(100), "mW", "dBm"))
    (2400.0, 20.0)
    """
    typed = typed_unit.lower()
    _, sizes = _UNITS[unit.lower()]
    if typed in sizes and not _BYTES_PER_SECOND.fullmatch(typed_unit):
        return amount * sizes[typed] / sizes[unit.lower()]
    if unit == "dBm" and typed == "dbw":
        return amount + 30
    if unit == "dBm" and amount > 0 and (milliwatts := convert(amount, typed_unit, "mW")):
        return 10 * milliwatts.log10()
    return None
