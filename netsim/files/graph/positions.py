"""Converts positions and geographic coordinates, as files write them.

They are the positions of nodes in a topology file or in a networkx graph.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import Any

from netsim.files.numbers import number
from netsim.files.text import quoted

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


def degrees(value: Any) -> float:
    """Convert a latitude or longitude to degrees, with south and west negative.

    >>> degrees("51.3° N"), degrees("0,5 W"), degrees(-7)
    (51.3, -0.5, -7.0)
    """
    if isinstance(value, str) and (match := re.fullmatch(r"(\d[^NESW]*)([NESW])", value.strip())):
        angle, compass_point = match.groups()
        return number(angle, "deg") * (-1 if compass_point in "SW" else 1)
    return number(value, "deg")


def is_in_degrees(crs: object) -> bool:
    """Return whether a coordinate reference system makes x the longitude and y the latitude."""
    return bool(_WGS84.search(str(crs)))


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
