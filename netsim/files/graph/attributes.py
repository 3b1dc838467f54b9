"""The few attributes of nodes and links that matter, under the names that files give them."""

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
"""Takes the kind of a doubt, and its words. Each kind is told once."""

NODE_KEYS = {
    *("position", "x", "y", "z", "drawn_at", "longitude", "latitude", "lat_lon"),
    *("antennas", "power_db"),
}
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
    "etx": "cost",
    "antenna": "antennas",
}
"""Probably meant for us, but their unit or sign would be a guess."""

KNOWN_KEYS = NODE_KEYS | LINK_KEYS | AMBIGUOUS_KEYS.keys()

_DELIVERY = ("delivery", "deliveryratio", "pdr", "prr", "tq")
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
    "nlq": "source_tq",  # OLSR: the share of our packets that the neighbour hears
    "lq": "target_tq",
    "vpn": "wired",
    "pos": "position",
    "phasedegrees": "phase_deg",
}
_NESTS = ("properties", "location")
_NO_QUALITY = {*_NESTS, "id", "key", "index", "name", "label", "source", "target", "from", "to"}
# Meshviewer knows wifi, vpn and other, which is a cable between two routers.
_WIRED = re.compile(
    r"\b(?:vpn|tunnel|wireguard|fastd|l2tp|cable|wired?|ethernet|lan|fib(?:er|re)|^other$)\b", re.I
)


@lru_cache(maxsize=1024)
def canonical_key(key: object) -> str:
    """One spelling for "Gain (dB)", "gain-db" and "gain_db"."""
    letters = re.sub(r"[\W_]", "", str(key).lower().replace("°", "deg").replace("%", "percent"))
    return _SPELLINGS.get(letters, letters)


class RawAttributes(dict[str, Any]):
    """A record by keyword, without its empty values, and with what NetJSON nests at the top."""

    def __init__(self, raw: Mapping[Any, Any]) -> None:
        self.typed: dict[str, object] = {}
        """Each key as the file spells it."""
        for key, value in raw.items():
            word = canonical_key(key)
            self.typed[word] = key
            if value is not None and not (isinstance(value, str) and not value.strip()):
                self[word] = value
        for nest in _NESTS:
            if nest in self and isinstance(self[nest], Mapping):
                inner = self.pop(nest).items()
                self.typed = {canonical_key(key): key for key, _ in inner} | self.typed
                for key, value in inner:
                    if value is not None and str(value).strip():
                        self.setdefault(canonical_key(key), value)

    def read(self, key: str, convert: Callable[..., Any] = number, *more: Any) -> Any:
        """Raises ValueError, which names the attribute."""
        try:
            return convert(self[key], *more)
        except ValueError as error:
            raise ValueError(f"{self.typed[key]}: {error}") from None


def node_attributes(given: RawAttributes, warn: Warn) -> Attributes:
    attributes: Attributes = {}
    if isinstance(words := given.get("position"), str) and re.search(r"^[^\W\d]|[a-z]{3}$", words):
        warn("words", f"has the position {quoted(words)}, which is no point and is not used.")
        del given["position"]
    if "position" in given:
        attributes["position"] = given.read("position", point)
    elif given.keys() & {"x", "y"}:
        attributes["position"] = point({axis: given[axis] for axis in "xyz" if axis in given})
    for key in "latitude", "longitude":
        if str(given.get(key)).lower() in ("nan", "n/a"):  # as pandas exports a gap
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
    if abs(latitude) <= 90 and -180 <= longitude <= 360:
        return {"lat_lon": (latitude, longitude), "drawn_at": (longitude, latitude)}
    where = f"latitude {latitude:g} and longitude {longitude:g}"
    warn("globe", f"is off the globe at {where}, so it gets no place. Are the two swapped?")
    return {}


def unused_numbers(given: RawAttributes) -> list[object]:
    """The keys of a link that are not read, and that may tell of its quality."""
    return [
        given.typed[key]
        for key in given
        if key not in KNOWN_KEYS and key not in _NO_QUALITY and _is_measured(given[key])
    ]


def is_wired(given: RawAttributes) -> bool:
    if "wired" in given:
        return str(given["wired"]).lower() in ("true", "yes", "1", "1.0")
    return "type" in given and bool(_WIRED.search(str(given["type"]).replace("_", " ")))


def _is_measured(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(not isinstance(part, Mapping) and _is_measured(part) for part in value.values())
    return bool(NUMBER.fullmatch(re.sub(r" *(?:%|[A-Za-z/]+)$", "", str(value)[:40])))
