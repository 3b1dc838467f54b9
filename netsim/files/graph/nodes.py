"""Converts the attributes of a node: its place, its antennas and its power.

A *place* is a "position" (x, y) in lengths, or a "lat_lon" in degrees. Either may have a height.
"drawn_at" is a position that only drawings use.

`GraphBuilder` calls this module for each node. `given` holds the node's unconverted values by their
canonical keys, and `given.typed` the file's own spelling of each key. `warn(kind, text)` reports a
warning about this node; only the first of each kind is printed.
"""

import re
from typing import Any

from netsim import limits
from netsim.files.degrees import Axis, axis_named_by, degrees, split_coordinates
from netsim.files.graph.attributes import Attributes, RawAttributes, Warn
from netsim.files.graph.positions import BarePoint, is_place, point, wkt_point
from netsim.files.numbers import number, whole_number
from netsim.files.text import quoted

_AXES: tuple[Axis, Axis] = ("latitude", "longitude")
# A key such as "Longitude (°W)" counts its degrees towards the south or the west.
_COUNTS_BACKWARDS = re.compile(r"(?<![a-z])(?:south|west|[sw])(?![a-z])", re.I)
_HIGHEST_M = 1e9


def node_attributes(given: RawAttributes, warn: Warn) -> Attributes:
    """Convert a node's place, antennas and power. Raises ValueError for a bad value.

    A place that may be lengths or degrees is returned as a `BarePoint` under "bare_point".
    """
    _name_place_in_one_value(given, warn)
    attributes = _position(given, warn) | _place_in_degrees(given, warn)
    if "coordinates" in given and not attributes:
        attributes = given.read("coordinates", _coordinates, _height_m(given, warn), warn)
    if "drawn_at" in given:
        attributes["drawn_at"] = given.read("drawn_at", point)[:2]
    if "antennas" in given:
        attributes["antennas"] = count = given.read("antennas", whole_number)
        if not 1 <= count <= limits.ANTENNAS:
            raise ValueError(f"antennas: give a number from 1 to the limit of {limits.ANTENNAS}.")
    if "power_db" in given:
        attributes["power_db"] = given.read("power_db", number, "dB")
    return attributes


def geographic_attributes(place: tuple[float, ...], warn: Warn) -> Attributes:
    """Return the attributes of a node at (latitude, longitude), with perhaps a height in metres.

    An impossible place gives a warning and no attributes.
    """
    latitude, longitude = place[:2]
    if abs(latitude) <= 90 and -180 <= longitude <= 360:
        return {"lat_lon": place, "drawn_at": (longitude, latitude)}
    where = f"latitude {latitude:g} and longitude {longitude:g}"
    warn("globe", f"is off the globe at {where}, so it gets no place. Are the two swapped?")
    return {}


def _name_place_in_one_value(given: RawAttributes, warn: Warn) -> None:
    """Move coordinates that are given as text under a key such as "location" to "coordinates".

    Such keys may instead hold a description, such as "roof", which is not used.
    """
    for key in "position", "location", "geo", "gps":
        value = given.get(key)
        if not isinstance(value, str):
            continue
        # A plain "0.5, 1.5" under "position" is in lengths.
        if is_place(value) and (key != "position" or re.search("[°NSEW]", value.upper())):
            given.setdefault("coordinates", given.pop(key))
            given.typed.setdefault("coordinates", given.typed[key])
        # A position that starts with a letter or ends in a word is a description, such as "roof".
        elif key == "position" and re.search(r"^[^\W\d]|[a-z]{3}$", value):
            what = f"has the position {quoted(value)}, which is not a point and is not used."
            warn("words", what)
            del given[key]


def _position(given: RawAttributes, warn: Warn) -> Attributes:
    """Return the node's "position", if it has one."""
    if "position" in given:
        return {"position": given.read("position", point)}
    if not given.keys() & {"x", "y"}:
        return {}
    x_and_y = point({axis: given.amount(axis, "m") for axis in "xy" if axis in given})
    # Beside a "width", a "height" is the size of a drawing tool's box, and not that of a mast.
    return {"position": x_and_y + _height_m(given, warn, with_mast="width" not in given)}


def _place_in_degrees(given: RawAttributes, warn: Warn) -> Attributes:
    """Return the attributes for the node's latitude and longitude, if keys name them so."""
    for axis in _AXES:
        if str(given.get(axis)).lower() in ("nan", "n/a"):  # as pandas exports a missing value
            del given[axis]
    if key := next((key for key in ("lat_lon", "lon_lat") if key in given), None):
        place = given.read(key, _lat_lon, key == "lon_lat")
    elif given.keys() >= {*_AXES}:
        place = tuple(_signed_degrees(given, axis) for axis in _AXES)
    else:
        if given.keys() & {*_AXES}:
            warn("half", "has only one of latitude and longitude, which is not used. Give both.")
        return {}
    height = _height_m(given, warn, ground=place[2:], with_mast="width" not in given)
    return geographic_attributes(place[:2] + height, warn)


def _signed_degrees(given: RawAttributes, axis: Axis) -> float:
    """Return the latitude or the longitude, with the sign that its key may give it."""
    angle: float = given.read(axis, degrees, axis)
    backwards = _COUNTS_BACKWARDS.search(str(given.typed[axis]))
    return -angle if backwards and not axis_named_by(str(given[axis])) else angle


def _lat_lon(value: Any, longitude_first: bool) -> tuple[float, ...]:
    """Convert a place in one value to (latitude, longitude), with perhaps a height in metres.

    Hemispheres, as in "7.3 E, 46.2 N", override `longitude_first`.
    """
    parts = split_coordinates(value) if isinstance(value, str) else None
    first, second, *height = parts or point(value)
    if named_axis := parts and axis_named_by(parts[0]):
        longitude_first = named_axis == "longitude"
    latitude, longitude = (second, first) if longitude_first else (first, second)
    angles = degrees(latitude, "latitude"), degrees(longitude, "longitude")
    return (*angles, *(number(metres, "m") for metres in height))


def _coordinates(value: Any, height: tuple[float, ...], warn: Warn) -> Attributes:
    """Convert a place whose key does not say whether it is in degrees, or in which order.

    `height` is the node's height from other keys, as `_height_m` returns it.
    """
    if not isinstance(value, str):  # programs disagree about the order of a list
        return {"position": (point(value) + height)[:3]}
    if in_wkt := wkt_point(value):
        return {"bare_point": BarePoint((in_wkt + height)[:3], is_wkt=True)}
    parts = split_coordinates(value)
    if not parts:
        warn("words", f"has the place {quoted(value)}, which is not a point and is not used.")
        return {}
    place = (_lat_lon(value, longitude_first=False) + height)[:3]
    if axis_named_by(parts[0]):
        return geographic_attributes(place, warn)
    return {"bare_point": BarePoint(place, is_wkt=False)}


def _height_m(
    given: RawAttributes, warn: Warn, ground: tuple[float, ...] = (), with_mast: bool = True
) -> tuple[float, ...]:
    """Return (the node's height in metres,), or () if it has none.

    The height is the ground level plus, if `with_mast`, the mast's "height". The ground level is
    `ground` if given, and otherwise the first of the attributes z, altitude and elevation.
    A bad z raises ValueError. The other keys often hold free text, which only gives a warning.
    """
    keys = [] if ground else [key for key in ("z", "altitude", "elevation") if key in given][:1]
    if with_mast and "height" in given:
        keys.append("height")
    heights = list(ground)
    for key in keys:
        try:
            heights.append(given.amount(key, "m"))
        except ValueError as error:
            if key == "z":
                raise
            warn("height", f"has a height that is not used. {error}")
    if abs(sum(heights)) > _HIGHEST_M:
        raise ValueError(f"its height is over {_HIGHEST_M:g} m. Give it in metres.")
    return (sum(heights),) if heights else ()
