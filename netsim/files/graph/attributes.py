"""Recognises the attributes of nodes and links under the many names that files give them.

A *canonical key* is the one spelling to which those names are reduced, such as "gain_db".
`builder` calls this module for each node and link, and `links` converts the values of links. The
docstring of `netsim.files.graph` says what each resulting attribute means.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from netsim import limits
from netsim.files.graph.positions import degrees, point
from netsim.files.numbers import NUMBER, number, whole_number
from netsim.files.text import quoted

Attributes = dict[str, Any]
Warn = Callable[[str, str], None]
"""A function `warn(kind, text)` for one node or link. Only the first of each kind is printed."""

# The canonical keys of a node. "drawn_at" is a position that is used only in drawings.
NODE_KEYS = {
    *("position", "x", "y", "z", "drawn_at", "longitude", "latitude", "lat_lon"),
    *("antennas", "power_db"),
}
# The attributes that say how good a link is. "rssi" is the received signal strength, and "tq" is
# the transmit quality of mesh routing protocols, which is a packet delivery ratio.
QUALITY_KEYS = {
    *("gain_db", "loss_db", "gain_db_from", "rssi", "phase_deg", "cost", "weight"),
    *("delivery", "delivery_percent", "delivery_from", "source_tq", "target_tq"),
}
LINK_KEYS = QUALITY_KEYS | {"type", "wired"}
AMBIGUOUS_KEYS = {
    **dict.fromkeys(["gain", "gaindbm", "gaindbi"], "gain_db"),
    **dict.fromkeys(["pathloss", "attenuation"], "loss_db"),
    **dict.fromkeys(["quality", "linkquality"], "delivery"),
    **dict.fromkeys(["phase", "phaserad"], "phase_deg"),
    **dict.fromkeys(["power", "powerdbm", "txpower"], "power_db"),
    "etx": "cost",  # the expected transmission count
    "antenna": "antennas",
}
"""Names that are not read because their unit or sign is unclear, each with the name to suggest."""

KNOWN_KEYS = NODE_KEYS | LINK_KEYS | AMBIGUOUS_KEYS.keys()

# Names of the packet delivery ratio (pdr), also called the packet reception ratio (prr).
_DELIVERY = ("delivery", "deliveryratio", "pdr", "prr", "tq")
# The canonical key for each spelling, which is in lower case and without punctuation.
_SPELLINGS = {
    **{key.replace("_", ""): key for key in NODE_KEYS | LINK_KEYS},
    **{form.format(axis): axis for axis in "xyz" for form in ("{}m", "pos{}", "{}pos", "{}coord")},
    **dict.fromkeys(["lon", "lng", "long", "longitudedeg", "londeg"], "longitude"),
    **dict.fromkeys(["lat", "latitudedeg", "latdeg"], "latitude"),
    **dict.fromkeys(["pathlossdb", "attenuationdb"], "loss_db"),
    **dict.fromkeys(["rssidbm", "meanrssi", "rxpowerdbm", "signaldbm"], "rssi"),
    **dict.fromkeys(_DELIVERY, "delivery"),
    **{f"{word}percent": "delivery_percent" for word in _DELIVERY},
    **dict.fromkeys(["linktype", "medium"], "type"),
    # The OLSR routing protocol's neighbour link quality and link quality: the delivery ratios to
    # the neighbour and from it.
    "nlq": "source_tq",
    "lq": "target_tq",
    "vpn": "wired",
    "pos": "position",
    "phasedegrees": "phase_deg",
}
# NetJSON and mesh maps keep attributes one level down, under these keys.
_NESTED_KEYS = ("properties", "location")
# Keys that identify a node or a link, and so need no warning when they hold an unused number.
_STRUCTURAL_KEYS = {
    *_NESTED_KEYS,
    "id",
    "key",
    "index",
    "name",
    "label",
    "source",
    "target",
    "from",
    "to",
}
# Link types that are not radio. Meshviewer's type "other" is a cable between two routers.
_WIRED = re.compile(
    r"\b(?:vpn|tunnel|wireguard|fastd|l2tp|cable|wired?|ethernet|lan|fib(?:er|re)|^other$)\b", re.I
)


@lru_cache(maxsize=1024)
def canonical_key(key: object) -> str:
    """Return the one spelling of a key: "Gain (dB)" and "gain-db" both give "gain_db"."""
    letters = re.sub(r"[\W_]", "", str(key).lower().replace("°", "deg").replace("%", "percent"))
    return _SPELLINGS.get(letters, letters)


class RawAttributes(dict[str, Any]):
    """The attributes of one node or link, by canonical key, with their values not yet converted.

    Empty values are left out. Attributes under "properties" or "location" move to the top level.
    """

    def __init__(self, raw: Mapping[Any, Any]) -> None:
        self.typed: dict[str, object] = {}
        """The file's own spelling of each canonical key, for messages."""
        for key, value in raw.items():
            word = canonical_key(key)
            self.typed[word] = key
            if value is not None and not (isinstance(value, str) and not value.strip()):
                self[word] = value
        for nested_key in _NESTED_KEYS:
            if nested_key in self and isinstance(self[nested_key], Mapping):
                inner = self.pop(nested_key).items()
                self.typed = {canonical_key(key): key for key, _ in inner} | self.typed
                for key, value in inner:
                    if value is not None and str(value).strip():
                        self.setdefault(canonical_key(key), value)

    def read(self, key: str, convert: Callable[..., Any] = number, *more: Any) -> Any:
        """Return `convert(self[key], *more)`. A ValueError gains the attribute's name."""
        try:
            return convert(self[key], *more)
        except ValueError as error:
            raise ValueError(f"{self.typed[key]}: {error}") from None


def node_attributes(given: RawAttributes, warn: Warn) -> Attributes:
    """Convert a node's position, antennas and power. Raises ValueError for a bad value."""
    attributes: Attributes = {}
    # A position that starts with a letter or ends in a word is a description, such as "roof".
    words = given.get("position")
    if isinstance(words, str) and re.search(r"^[^\W\d]|[a-z]{3}$", words):
        warn("words", f"has the position {quoted(words)}, which is not a point and is not used.")
        del given["position"]
    if "position" in given:
        attributes["position"] = given.read("position", point)
    elif given.keys() & {"x", "y"}:
        attributes["position"] = point({axis: given[axis] for axis in "xyz" if axis in given})
    for key in "latitude", "longitude":
        if str(given.get(key)).lower() in ("nan", "n/a"):  # as pandas exports a missing value
            del given[key]
    if "lat_lon" in given:
        latitude, longitude, *_ = given.read("lat_lon", point)
        attributes |= geographic_attributes(latitude, longitude, warn)
    elif given.keys() >= {"latitude", "longitude"}:
        latitude, longitude = (given.read(key, degrees) for key in ("latitude", "longitude"))
        attributes |= geographic_attributes(latitude, longitude, warn)
    elif given.keys() & {"latitude", "longitude"}:
        warn("half", "has only one of latitude and longitude, which is not used. Give both.")
    if "drawn_at" in given:
        attributes["drawn_at"] = given.read("drawn_at", point)[:2]
    if "antennas" in given:
        attributes["antennas"] = count = given.read("antennas", whole_number)
        if not 1 <= count <= limits.ANTENNAS:
            raise ValueError(f"antennas: give a number from 1 to the limit of {limits.ANTENNAS}.")
    if "power_db" in given:
        attributes["power_db"] = given.read("power_db", number, "dB")
    return attributes


def geographic_attributes(latitude: float, longitude: float, warn: Warn) -> Attributes:
    """Return the attributes of a node at this latitude and longitude, in degrees.

    An impossible position gives a warning and no attributes.
    """
    if abs(latitude) <= 90 and -180 <= longitude <= 360:
        return {"lat_lon": (latitude, longitude), "drawn_at": (longitude, latitude)}
    where = f"latitude {latitude:g} and longitude {longitude:g}"
    warn("globe", f"is off the globe at {where}, so it gets no place. Are the two swapped?")
    return {}


def unused_numbers(given: RawAttributes) -> list[object]:
    """Return a link's unknown keys that hold numbers, since those may describe its quality."""
    return [
        given.typed[key]
        for key in given
        if key not in KNOWN_KEYS and key not in _STRUCTURAL_KEYS and _holds_a_number(given[key])
    ]


def is_wired(given: RawAttributes) -> bool:
    """Return whether a link's attributes mark it as a cable or a tunnel."""
    if "wired" in given:
        return str(given["wired"]).lower() in ("true", "yes", "1", "1.0")
    return "type" in given and bool(_WIRED.search(str(given["type"]).replace("_", " ")))


def _holds_a_number(value: Any) -> bool:
    """Return whether a value is a number, with or without a unit, or a mapping that holds one."""
    if isinstance(value, Mapping):
        return any(
            not isinstance(part, Mapping) and _holds_a_number(part) for part in value.values()
        )
    without_unit = re.sub(r" *(?:%|[A-Za-z/]+)$", "", str(value)[:40])
    return bool(NUMBER.fullmatch(without_unit))
