"""Turns the points and lines of a geographic file into nodes and links.

GeoJSON, KML and GPX files hold *features*: shapes with names and attributes. A point is a node,
here called a site. A line is a link between the nodes that its attributes name, or else between the
sites that it passes. `file` collects the graph and the warnings.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from netsim import limits
from netsim.files.graph.attributes import RawAttributes, find_ends
from netsim.files.graph.builder import MAX_RECORDS
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.positions import on_the_sphere
from netsim.files.text import quoted

Point = tuple[float, ...]
"""(x, y) or (x, y, z). In degrees, x is the longitude, y the latitude, and z a height in metres."""

SNAP_M = 25
"""A line's corner counts as at the nearest site within this many metres: drawings are inexact."""

_NAME_KEYS = ("name", "title", "label", "hostname", "site", "id", "nodeid")


class Feature(NamedTuple):
    """One point or line of a geographic file."""

    points: list[Point]
    """One point for a site, the corners of a line, or none if the feature has no shape."""
    values: dict[str, Any]
    """The attributes, as the file gives them."""
    line: int | None = None
    """The line of the file on which the feature starts."""


def add_features(file: GraphFile, features: Sequence[Feature], in_degrees: bool = True) -> None:
    """Add the nodes and links that these features draw. Points are metres unless `in_degrees`."""
    if sum(len(feature.points) for feature in features) > MAX_RECORDS:
        raise file.too_many(None, MAX_RECORDS, "points")
    place_key = "lon_lat" if in_degrees else "position"
    sites: list[Feature] = []
    lines: list[Feature] = []
    for feature in features:
        is_link = len(feature.points) > 1 or (not feature.points and _named_ends(feature))
        (lines if is_link else sites).append(feature)
    if len(sites) > limits.NODES:
        raise file.too_many(None, limits.NODES, "nodes")

    # A site may have several names, such as a name and an id, and a line may use any of them.
    all_names = [_names(site, file) or [str(count)] for count, site in enumerate(sites, start=1)]
    names = file.without_namesakes([each[0] for each in all_names])
    site_called = {
        other: name for name, each in zip(names, all_names, strict=True) for other in each
    }
    site_called |= {name: name for name in names}
    for name, site in zip(names, sites, strict=True):
        place = {place_key: site.points[0]} if site.points else {}
        file.add_node(name, site.values | place, site.line)
    file.declares_nodes = bool(sites)

    drawn = []
    for link in lines:
        if not (keys := _named_ends(link)):
            drawn.append(link)
            continue
        typed = [file.node_name(link.values.pop(key), link.line) for key in keys]
        source, target = (site_called.get(name, name) for name in typed)
        file.add_link(source, target, link.values, link.line)
        if link.points:
            file.suggest_place(source, {place_key: link.points[0]}, link.line)
            file.suggest_place(target, {place_key: link.points[-1]}, link.line)
    placed = {name: site.points[0] for name, site in zip(names, sites, strict=True) if site.points}
    _add_drawn_links(file, drawn, placed, in_degrees)


def _names(site: Feature, file: GraphFile) -> list[str]:
    """Return the names that a site's attributes give it, best first."""
    given = RawAttributes(site.values)
    return [file.node_name(given[key], site.line) for key in _NAME_KEYS if key in given]


def _named_ends(feature: Feature) -> list[str]:
    """Return the keys of the attributes that name a link's source and target, or else []."""
    keys = tuple(key for key, value in feature.values.items() if value not in (None, ""))
    return [keys[index] for index in find_ends(keys) or ()]


def _add_drawn_links(
    file: GraphFile, lines: list[Feature], sites: dict[str, Point], in_degrees: bool
) -> None:
    """Link the sites that each line passes in turn. A line that joins no two gives a warning."""
    if not lines:
        return
    if not sites:
        what = "this has lines, but no points for them to join"
        raise file.error(lines[0].line, f"{what}. Add the sites, or give each a source and target.")
    from scipy.spatial import KDTree  # slow to import, and most files do without

    def in_metres(points: list[Point]) -> np.ndarray:
        flat = np.array([point[:2] for point in points])
        return on_the_sphere(flat[:, 1], flat[:, 0]) if in_degrees else flat

    names = list(sites)
    corners = in_metres([point for line in lines for point in line.points])
    # The index of the nearest site is `len(names)` for a corner that meets none.
    _, indices = KDTree(in_metres(list(sites.values()))).query(corners, distance_upper_bound=SNAP_M)
    nearest = iter(indices.tolist())
    for line in lines:
        met = [names[index] for _ in line.points if (index := next(nearest)) < len(names)]
        if len(set(met)) < 2:
            called = "".join(f" {quoted(name)}" for name in _names(line, file)[:1])
            what = f"the line{called} does not join two sites within {SNAP_M} m, so it is no link"
            file.warn("stray", line.line, f"{what}. Move its ends, or give it a source and target.")
        for source, target in pairwise(met):
            file.add_link(source, target, line.values, line.line)
