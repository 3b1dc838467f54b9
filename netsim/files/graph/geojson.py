"""Reads GeoJSON (RFC 7946), in which points are nodes and lines are links.

This module finds the shapes and their attributes, and `features` makes the graph of them.
"""

import math
import re
from typing import Any

from netsim.files.graph.features import Feature, Point, add_features
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.positions import is_in_degrees, point
from netsim.files.text import quoted

# For each type of geometry that is read: how many levels of lists lie above its points.
_LEVELS = {"point": 0, "multipoint": 1, "linestring": 1, "multilinestring": 2}
# The EPSG codes of Web Mercator, the projection of web maps, and the radius of its sphere. Its
# lengths are stretched by 1/cos(latitude), so its points are converted back to degrees.
_WEB_MERCATOR, _WEB_MERCATOR_RADIUS_M = re.compile(r"epsg\W{0,3}(?:3857|900913)", re.I), 6_378_137


def listed_features(document: Any) -> list[Any] | None:
    """Return the features of a GeoJSON collection, list or single feature, or else None."""
    if isinstance(document, dict) and _type(document) == "featurecollection":
        features = _member(document, "features")
        return features if isinstance(features, list) else None
    items = document if isinstance(document, list) else [document]
    return items if items and _type(items[0]) == "feature" else None


def read_geojson(file: GraphFile) -> None:
    """Add the nodes and links of a GeoJSON file. Other shapes are skipped, with a warning."""
    features = []
    for count, item in enumerate(listed_features(file.json) or (), start=1):
        geometry, properties = _member(item, "geometry"), _member(item, "properties") or {}
        if _type(item) != "feature" or not isinstance(properties, dict):
            cure = 'Write {"type": "Feature", "geometry": {…}, "properties": {…}}.'
            raise file.error(None, f"item {count} is not a feature of GeoJSON. {cure}")
        try:
            points = _points(geometry) if geometry else []
        except ValueError as error:
            raise file.error(None, f"feature {count}: {error}") from None
        if points is None:
            what = f"a shape of the type {quoted(_member(geometry, 'type'))} is not used"
            file.warn("shape", None, f"{what}. Draw nodes as single points, and links as lines.")
        else:
            features.append(Feature(points, {"id": _member(item, "id")} | properties))

    # The standard allows only degrees, but older files declare a coordinate reference system.
    crs = _member(file.json, "crs")
    if _WEB_MERCATOR.search(str(crs)):
        for feature in features:
            feature.points[:] = map(_from_web_mercator, feature.points)
    # Points are metres only if a system other than degrees is declared, and one is out of range.
    projected = any(abs(x) > 360 or abs(y) > 90 for each in features for x, y, *_ in each.points)
    add_features(file, features, in_degrees=not (crs and projected and not is_in_degrees(crs)))


def _member(item: Any, name: str) -> Any:
    """Return a member of a JSON object, whatever the case of its name, or else None."""
    if not isinstance(item, dict):
        return None
    return next((value for key, value in item.items() if key.lower() == name), None)


def _type(item: Any) -> str:
    return str(_member(item, "type"))[:30].strip().lower()


def _points(geometry: Any) -> list[Point] | None:
    """Return the points of a site or a line, or None for another shape. Raises ValueError."""
    kind = _type(geometry)
    if kind not in _LEVELS:
        return None
    coordinates = _member(geometry, "coordinates")
    items = [coordinates] if coordinates else []
    for _ in range(_LEVELS[kind]):
        if not all(isinstance(item, list) for item in items):
            raise ValueError("its coordinates do not fit its type. Give a list of points.")
        items = [inner for item in items for inner in item]
    if kind == "multipoint" and len(items) > 1:
        return None
    # A fourth number is a measurement, and no coordinate.
    return [point(item[:3] if isinstance(item, list) else item) for item in items]


def _from_web_mercator(place: Point) -> Point:
    """Convert the x and y of a web map to the longitude and the latitude in degrees."""
    x, y = (part / _WEB_MERCATOR_RADIUS_M for part in place[:2])
    return (math.degrees(x), math.degrees(math.asin(math.tanh(y))), *place[2:])
