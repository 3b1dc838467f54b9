"""Converts positions and geographic coordinates, as files write them.

They are the positions of nodes in a topology file or in a networkx graph.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from netsim.files.degrees import split_coordinates
from netsim.files.numbers import number
from netsim.files.text import quoted

EARTH_RADIUS_M = 6_371_008.8

# A point in well-known text (WKT), such as "POINT (7.3 46.2)" or "SRID=4326;POINT Z (7 46 500)".
# SRID numbers the reference system. The letter Z announces a height, and M a measurement.
_WKT_POINT = re.compile(
    r"(?:SRID=\d+;)? *(?:MULTI)?POINT *(?P<letters>ZM|Z|M)? *\(+(?P<numbers>[^(),]{1,200})\)+", re.I
)
# Names of the World Geodetic System 1984, the latitude and longitude that GPS uses.
_WGS84 = re.compile(r"epsg\W{0,3}4326|^4326$|^wgs\W?84$|crs84|proj=(?:longlat|latlong)", re.I)


def point(value: Any) -> tuple[float, ...]:
    """Convert a list, an array, text such as "(0, 1)" or a mapping of x, y and z to a tuple.

    The result has two or three coordinates. Anything else raises ValueError.
    """
    if isinstance(value, Mapping):
        axes = {str(axis).lower(): part for axis, part in value.items()}
        if missing := [axis for axis in "xy" if axis not in axes]:
            raise ValueError(f"{missing[0]} is missing. Give both x and y, or neither.")
        value = [axes[axis] for axis in "xyz" if axis in axes]
    parts = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(parts, str):
        inside = parts[:400].strip(" \n\t()[]!")
        # If semicolons or spaces separate the numbers, a comma within one is a decimal comma.
        separator = r"\s*;\s*|,?\s+" if re.search(r"[;\s]", inside) else ","
        parts = re.split(separator, inside)
    if not isinstance(parts, list | tuple) or len(parts) not in (2, 3):
        raise ValueError(
            f"{quoted(value)} is not a point. Give two or three numbers, as in [0, 1]."
        )
    return tuple(map(number, parts))


class BarePoint(NamedTuple):
    """Coordinates in one table cell, which does not say whether they are lengths or degrees.

    `GraphBuilder` decides that from all the places of a file.
    """

    coordinates: tuple[float, ...]
    is_wkt: bool
    """Whether it is in well-known text (WKT), which has the longitude first."""


def wkt_point(text: str) -> tuple[float, ...] | None:
    """Convert well-known text such as "POINT (7.3 46.2)". Return None for any other text."""
    if not (match := _WKT_POINT.fullmatch(text.strip())):
        return None
    # With the letter M, the last number is a measurement, and no coordinate.
    has_height = (match["letters"] or "").upper() != "M"
    return point(match["numbers"].split()[: 3 if has_height else 2])


def is_place(text: str) -> bool:
    """Return whether text can only be a place: a point in WKT, or a pair such as "46.2, 7.3"."""
    if _WKT_POINT.fullmatch(text.strip()):
        return True
    parts = split_coordinates(text) if re.search(r"\d", text) else None
    # Both numbers need decimals, a degree sign or a hemisphere: "3, 4" could be anything.
    return bool(parts and all(re.search(r"\d[.,]\d|[°NSEW]", part) for part in parts[:2]))


def on_the_sphere(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    """Return (places, 3): the vector in metres from the Earth's centre to each place."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    from_axis = np.cos(latitude)
    outward = [from_axis * np.cos(longitude), from_axis * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS_M * np.stack(outward, axis=1)


def is_in_degrees(crs: object) -> bool:
    """Return whether a coordinate reference system makes x the longitude and y the latitude."""
    return bool(_WGS84.search(str(crs)))


def may_be_degrees(places: Sequence[Sequence[float]]) -> bool:
    """Guess whether places that a file calls coordinates are degrees, in either order.

    The guess is yes if all lie within the range of degrees and one has three decimals or more,
    which few lengths have. It is also yes if `looks_like_degrees` says so.
    """
    pairs = [sorted(map(abs, place[:2])) for place in places]
    in_range = all(smaller <= 90 and larger <= 180 for smaller, larger in pairs)
    finely_given = any(round(part, 2) != part for pair in pairs for part in pair)
    return (in_range and finely_given) or looks_like_degrees(places)


def looks_like_degrees(places: Iterable[Sequence[float]]) -> bool:
    """Guess whether positions (x, y) are really latitudes and longitudes, in either order.

    They are taken to be if over 90% lie within the range of degrees, some coordinate is no multiple
    of 0.05, and they form a small cluster far from the origin. The cluster is measured by medians,
    so that a few misplaced nodes do not matter.
    """
    points = [(place[0], place[1]) for place in places]
    possible = [
        (x, y) for x, y in points if min(abs(x), abs(y)) <= 90 and max(abs(x), abs(y)) <= 180
    ]
    if len(possible) <= 0.9 * len(points):
        return False
    centre = [median(axis) for axis in zip(*possible, strict=True)]
    spread = median(math.dist(place, centre) for place in possible)
    # A coordinate is a multiple of 0.05 if 20 times it is a whole number.
    finely_given = any(
        abs(20 * part - round(20 * part)) > 1e-6 for place in possible for part in place
    )
    # The centre must be over 5 degrees from (0, 0), and over ten times the cluster's radius.
    far_from_origin = math.hypot(*centre) > max(5, 10 * spread)
    return finely_given and far_from_origin
