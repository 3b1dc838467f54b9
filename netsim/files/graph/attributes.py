"""Recognises the attributes of nodes and links under the many names that files give them.

A *canonical key* is the one spelling to which those names are reduced, such as "gain_db".
`builder` calls this module for each node and link, and `nodes` and `links` convert the values. The
docstring of `netsim.files.graph` says what each resulting attribute means.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any

from netsim.files.numbers import NUMBER, number
from netsim.files.units import convert

Attributes = dict[str, Any]
Warn = Callable[[str, str], None]
"""A function `warn(kind, text)` for one node or link. Only the first of each kind is printed."""

PLACE_KEYS = (
    *({"x", "y"}, {"longitude", "latitude"}),
    *({"position"}, {"lat_lon"}, {"lon_lat"}, {"coordinates"}),
)
"""Each of these sets of canonical keys is enough to place a node."""
# The canonical keys of a node. "drawn_at" is a position that is used only in drawings.
NODE_KEYS = {
    *(key for keys in PLACE_KEYS for key in keys),
    *("z", "altitude", "elevation", "height", "drawn_at", "antennas", "power_db"),
}
# The attributes that say how good a link is. "rssi" is the received signal strength, and "etx" the
# expected transmission count. The transmit quality ("tq") of batman-adv, and the link quality
# ("lq") and neighbour link quality ("nlq") of OLSR, are read as packet delivery ratios. Both are
# routing protocols of mesh networks.
QUALITY_KEYS = {
    *("gain_db", "loss_db", "gain_db_from", "rssi", "phase_deg"),
    *("cost", "weight", "etx", "link_cost"),
    *("delivery", "delivery_from", "tq", "source_tq", "target_tq", "lq", "nlq"),
}
LINK_KEYS = QUALITY_KEYS | {"type", "wired", "vpn", "rate_mbps", "cable_beside"}
AMBIGUOUS_KEYS = {
    **dict.fromkeys(["gain", "gaindbm", "gaindbi"], "gain_db"),
    **dict.fromkeys(["pathloss", "attenuation"], "loss_db"),
    **dict.fromkeys(["quality", "linkquality"], "delivery"),
    **dict.fromkeys(["phase", "phaserad"], "phase_deg"),
    **dict.fromkeys(["power", "powerdbm", "txpower"], "power_db"),
    "antenna": "antennas",
}
"""Names that are not read because their unit or sign is unclear, each with the name to suggest."""

KNOWN_KEYS = NODE_KEYS | LINK_KEYS | AMBIGUOUS_KEYS.keys()

# The canonical key for each spelling, which is in lower case and without punctuation.
_SPELLINGS = {
    **{key.replace("_", ""): key for key in NODE_KEYS | LINK_KEYS},
    **dict.fromkeys(["pathlossdb", "attenuationdb"], "loss_db"),
    **dict.fromkeys(["rssidbm", "meanrssi", "rxpowerdbm", "signaldbm"], "rssi"),
    **dict.fromkeys(["linktype", "medium"], "type"),
    **dict.fromkeys(["coordinate", "coords", "wkt", "geometry", "geom", "thegeom"], "coordinates"),
    "tcedgecost": "link_cost",
    "pos": "position",
    "phasedegrees": "phase_deg",
}
# Words that say how degrees are written, as in "GPS Lat" and "Latitude (decimal degrees)".
_IN_DEGREES = "(?:gps|wgs84|geo|site|node|in|decimal|dec|degrees?|deg|dd|dms)*"
_LATITUDE, _LONGITUDE = "(?:latitude|lat|breitengrad)", "(?:longitude|long?|lng|längengrad)"
_IN_METRES = "(?:in)?(?:[kcm]?m|ft|feet|met(?:er|re)s)?"
_ABOVE = f"(?:a?m?sl|agl)?{_IN_METRES}(?:a?m?sl|agl)?"  # above mean sea level or ground level
_PERCENT = "(?:percent)?"
# For each canonical key that may carry a unit or further words: a pattern for its spellings, in
# lower case and without punctuation. "Antenna height (m AGL)" is matched as "antennaheightmagl".
_PATTERNS = {
    "latitude": f"{_IN_DEGREES}{_LATITUDE}{_IN_DEGREES}(?:north|south|[ns])?",
    "longitude": f"{_IN_DEGREES}{_LONGITUDE}{_IN_DEGREES}(?:east|west|[ew])?",
    "lat_lon": f"(?:coordinates)?{_IN_DEGREES}{_LATITUDE}{_LONGITUDE}{_IN_DEGREES}",
    "lon_lat": f"(?:coordinates)?{_IN_DEGREES}{_LONGITUDE}{_LATITUDE}{_IN_DEGREES}",
    "coordinates": f"{_IN_DEGREES}coord(?:inate)?s{_IN_DEGREES}",
    "x": f"(?:pos|utm)?(?:x|easting)(?:pos|coord|coordinate)?{_IN_METRES}",
    "y": f"(?:pos|utm)?(?:y|northing)(?:pos|coord|coordinate)?{_IN_METRES}",
    "z": f"(?:pos)?z(?:pos|coord|coordinate)?{_IN_METRES}",
    "altitude": f"(?:gps)?alt(?:itude)?{_ABOVE}",
    "elevation": f"(?:ground|site)?(?:elevation|elev?){_ABOVE}",
    "height": f"(?:antenna|mast|tower)?height{_ABOVE}",
    "rate_mbps": "(?:link|bit|data)?(?:rate|speed|capacity|bandwidth)[kmg](?:bps|bits?|bs)",
    # The packet delivery ratio (pdr) is also called the packet reception ratio (prr).
    "delivery": f"(?:delivery(?:ratio)?|pdr|prr){_PERCENT}",
    "nlq": f"(?:nlq|neighbou?rlinkquality){_PERCENT}",
    **{key: key.replace("_", "") + _PERCENT for key in ("tq", "source_tq", "target_tq", "lq")},
}
# All the patterns in one. The name of the group that matches is the canonical key.
_SPELT_WITH_MORE = re.compile("|".join(f"(?P<{key}>{words})" for key, words in _PATTERNS.items()))
_LONGEST_KEY = 60

# The names of a link's two ends, best first. OLSR calls the node that reports a link "last hop" or
# "local". The lists that end in OR_ELSE are not used for a table that also has coordinates.
_SOURCES = ["source", "from", "src", "node1", "nodea", "lasthop"]
_TARGETS = ["target", "to", "dst", "node2", "nodeb", "dest", "destination"]
_SOURCES_OR_ELSE = ["local", "start", "tx", "sender", "transmitter"]
_TARGETS_OR_ELSE = ["remote", "end", "rx", "receiver"]

# NetJSON and mesh maps keep attributes further down, under these keys. The outer ones come first.
_NESTED_KEYS = ("nodeinfo", "properties", "location", "position", "geo", "gps", "coordinates")
# Keys that identify a node or a link, and so need no warning when they hold an unused number.
_STRUCTURAL_KEYS = {*_NESTED_KEYS, "id", "key", "index", "name", "label", *_SOURCES, *_TARGETS}


@lru_cache(maxsize=1024)
def canonical_key(key: object) -> str:
    """Return the one spelling of a key: "Gain (dB)" and "gain-db" both give "gain_db"."""
    letters = re.sub(r"[\W_]", "", str(key).lower().replace("°", "deg").replace("%", "percent"))
    if letters in _SPELLINGS:
        return _SPELLINGS[letters]
    match = _SPELT_WITH_MORE.fullmatch(letters) if len(letters) <= _LONGEST_KEY else None
    return str(match.lastgroup) if match else letters


def has_place(keys: Iterable[str]) -> bool:
    """Return whether these canonical keys are enough to place a node."""
    given = set(keys)
    return any(needed <= given for needed in PLACE_KEYS)


@lru_cache(maxsize=64)
def find_ends(keys: tuple[str, ...]) -> tuple[int, int] | None:
    """Return the indices of the keys that name a link's source and target, or None.

    `keys` are the columns of a table or the keys of a JSON object, as the file spells them.
    """
    words = [canonical_key(key) for key in keys]
    # Drop an ending such as "id", so that "source_id" and "Dest. IP" count as "source" and "dest".
    stems = [re.sub("(?<=.)(?:id|node|ip|name|site)$", "", word) for word in words]
    sources, targets = _SOURCES + _SOURCES_OR_ELSE, _TARGETS + _TARGETS_OR_ELSE
    if {"latitude", "longitude"} <= {*words} or {"x", "y"} <= {*words}:
        # In a list of sites, "tx" and "rx" are frequencies, and "start" and "end" are dates.
        sources, targets = _SOURCES, _TARGETS
    source = next((stems.index(name) for name in sources if name in stems), None)
    target = next((stems.index(name) for name in targets if name in stems), None)
    return None if source is None or target is None else (source, target)


class RawAttributes(dict[str, Any]):
    """The attributes of one node or link, by canonical key, with their values not yet converted.

    Empty values are left out. Attributes under a key such as "properties" or "location" move to the
    top level.
    """

    def __init__(self, raw: Mapping[Any, Any]) -> None:
        self.typed: dict[str, object] = {}
        """The file's own spelling of each canonical key, for messages and for its unit."""
        for key, value in raw.items():
            word = canonical_key(key)
            self.typed[word] = key
            if _is_given(value):
                self[word] = value
        for nested_key in _NESTED_KEYS:
            if nested_key in self and isinstance(self[nested_key], Mapping):
                self._lift(nested_key)
        # "linkquality" alone is ambiguous. In a record that also has "nlq", it is OLSR's "lq".
        if "linkquality" in self and "nlq" in self.typed:
            self["lq"], self.typed["lq"] = self.pop("linkquality"), self.typed["linkquality"]

    def _lift(self, nested_key: str) -> None:
        """Move the attributes in the mapping under `nested_key` to the top level."""
        inner = self[nested_key]
        if nested_key == "position" and "x" in map(canonical_key, inner):
            return  # `positions.point` reads this
        del self[nested_key]
        if nested_key != "properties" and inner.keys() >= {"type", "coordinates"}:  # of GeoJSON
            is_point = str(inner["type"]).strip().lower() == "point"
            inner = {"lon_lat": inner["coordinates"]} if is_point else {}
        for key, value in inner.items():
            word = canonical_key(key)
            if word not in self:
                self.typed[word] = key
                if _is_given(value):
                    self[word] = value

    def read(self, key: str, convert: Callable[..., Any] = number, *more: Any) -> Any:
        """Return `convert(self[key], *more)`. A ValueError gains the attribute's name."""
        try:
            return convert(self[key], *more)
        except ValueError as error:
            raise ValueError(f"{self.typed[key]}: {error}") from None

    def amount(self, key: str, unit: str) -> float:
        """Return a value in `unit`. A plain number is in the unit of its key, as in "x (km)"."""
        if size := _size_of_named_unit(str(self.typed[key]), unit):
            with suppress(ValueError):  # the value may have a unit of its own
                return float(Decimal(repr(number(self[key]))) * size)
        return float(self.read(key, number, unit))


@lru_cache(maxsize=1024)
def _size_of_named_unit(key: str, unit: str) -> Decimal | None:
    """Return the size in `unit` of the last unit that a key names, or None if it names none."""
    # The words are also split where a capital follows a small letter, as in "altitudeFt".
    words = re.findall(r"%|[A-Z]*[a-z]+(?:/s)?|[A-Z]+(?:/s)?", re.sub("(?i)percent", "%", key))
    sizes = (convert(Decimal(1), word, unit) for word in reversed(words))
    return next(filter(None, sizes), None)


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, str) and not value.strip())


def unused_numbers(given: RawAttributes) -> list[object]:
    """Return a link's unknown keys that hold numbers, since those may describe its quality."""
    return [
        given.typed[key]
        for key in given
        if key not in KNOWN_KEYS and key not in _STRUCTURAL_KEYS and _holds_a_number(given[key])
    ]


def _holds_a_number(value: Any) -> bool:
    """Return whether a value is a number, with or without a unit, or a mapping that holds one."""
    if isinstance(value, Mapping):
        return any(
            not isinstance(part, Mapping) and _holds_a_number(part) for part in value.values()
        )
    without_unit = re.sub(r" *(?:%|[A-Za-z/]+)$", "", str(value)[:40])
    return bool(NUMBER.fullmatch(without_unit))
