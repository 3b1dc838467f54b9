"""The few attributes of nodes and links that matter, under the names that files give them."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from netsim import limits
from netsim.files.numbers import number, whole
from netsim.files.text import quoted

Attributes = dict[str, Any]

NODE_KEYS = {
    *("position", "x", "y", "z", "drawn_at", "longitude", "latitude"),
    *("antennas", "power_db"),
}
LINK_KEYS = {"gain_db", "phase_deg", "cost", "weight"}
NEAR_MISSES = {
    **dict.fromkeys(["gain", "gaindbm", "gaindbi", "lossdb", "pathloss", "pathlossdb"], "gain_db"),
    **dict.fromkeys(["phase", "phaserad"], "phase_deg"),
    **dict.fromkeys(["power", "powerdbm", "txpower"], "power_db"),
    "antenna": "antennas",
}
"""Probably meant for us, but their unit or sign would be a guess."""

KNOWN = NODE_KEYS | LINK_KEYS | NEAR_MISSES.keys()

_SPELLINGS = {
    **{key.replace("_", ""): key for key in NODE_KEYS | LINK_KEYS},
    **{form.format(axis): axis for axis in "xyz" for form in ("{}m", "pos{}", "{}pos", "{}coord")},
    **dict.fromkeys(["lon", "lng", "long", "longitudedeg", "londeg"], "longitude"),
    **dict.fromkeys(["lat", "latitudedeg", "latdeg"], "latitude"),
    "pos": "position",
    "phasedegrees": "phase_deg",
}


@lru_cache(maxsize=1024)
def keyword(key: object) -> str:
    """One spelling for "Gain (dB)", "gain-db" and "gain_db"."""
    letters = re.sub(r"[\W_]", "", str(key).lower().replace("°", "deg"))
    return _SPELLINGS.get(letters, letters)


def by_keyword(raw: Mapping[Any, Any]) -> Attributes:
    """Without the empty values, and with what NetJSON nests brought to the top."""
    given = _given(raw)
    for nest in ("properties", "location"):
        if isinstance(given.get(nest), Mapping):
            given = _given(given[nest]) | given
    return given


def node_attributes(given: Attributes) -> Attributes:
    """Raises ValueError, which names the attribute."""
    attributes: Attributes = {}
    if "position" in given:
        attributes["position"] = _converted(given, "position", _point)
    elif given.keys() & {"x", "y"}:
        attributes["position"] = _coordinates(given, "xyz" if "z" in given else "xy")
    if "drawn_at" in given:
        attributes["drawn_at"] = _converted(given, "drawn_at", _point)[:2]
    elif given.keys() >= {"longitude", "latitude"}:
        attributes["drawn_at"] = tuple(
            _converted(given, key, lambda value: number(value, "deg"))
            for key in ("longitude", "latitude")
        )
    if "antennas" in given:
        attributes["antennas"] = count = _converted(given, "antennas", whole)
        if not 1 <= count <= limits.ANTENNAS:
            raise ValueError(f"antennas: give a number from 1 to the limit of {limits.ANTENNAS}.")
    if "power_db" in given:
        attributes["power_db"] = _converted(given, "power_db", lambda value: number(value, "dB"))
    return attributes


def link_attributes(given: Attributes) -> Attributes:
    """Raises ValueError, which names the attribute."""
    attributes: Attributes = {}
    if "gain_db" in given:
        attributes["gain_db"] = _converted(given, "gain_db", lambda value: number(value, "dB"))
    if "phase_deg" in given:
        attributes["phase_deg"] = _converted(given, "phase_deg", lambda value: number(value, "deg"))
    if (key := "cost" if "cost" in given else "weight") in given:
        attributes["cost"] = cost = _converted(given, key, number)
        if cost <= 0:
            raise ValueError(
                f"{key}: {cost:g} is not above 0. A {key} steers routes; if this is a gain in dB, "
                "name it gain_db (in a table, with a header row)."
            )
    return attributes


def _given(raw: Mapping[Any, Any]) -> Attributes:
    return {
        keyword(key): value
        for key, value in raw.items()
        if value is not None and not (isinstance(value, str) and not value.strip())
    }


def _converted(given: Attributes, key: str, convert: Callable[[Any], Any]) -> Any:
    try:
        return convert(given[key])
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _coordinates(given: Attributes, axes: str) -> tuple[float, ...]:
    if missing := [axis for axis in axes if axis not in given]:
        raise ValueError(f"{missing[0]} is missing. Give both x and y, or neither.")
    return tuple(_converted(given, axis, number) for axis in axes)


def _point(value: Any) -> tuple[float, ...]:
    if isinstance(value, Mapping):
        given = _given(value)
        return _coordinates(given, "xyz" if "z" in given else "xy")
    parts = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(parts, str):
        inside = parts[:400].strip(" \n\t()[]!")
        parts = re.split(r"\s*;\s*|,?\s+" if re.search(r"[;\s]", inside) else ",", inside)
    if not isinstance(parts, list | tuple) or len(parts) not in (2, 3):
        raise ValueError(
            f"{quoted(value)} is not a point. Give two or three numbers, as in [0, 1]."
        )
    return tuple(map(number, parts))
