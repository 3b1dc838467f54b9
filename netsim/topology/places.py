"""Interpret the coordinates of nodes, which may be lengths or degrees of latitude and longitude.

A node ends up with a `position`, from which path loss is computed, or with a `drawn_at`, which only
places it in pictures.
"""

import math
import warnings
from itertools import pairwise

import networkx as nx
import numpy as np

from netsim.errors import BadKey, InputWarning
from netsim.files.graph import EARTH_RADIUS_M, looks_like_degrees, on_the_sphere
from netsim.scenario.network_schema import TopologySection

Places = dict[str, tuple[float, ...]]
"""The two or three coordinates of each node that has a place."""


def settle_places(
    graph: nx.Graph, topology: TopologySection, in_metres: bool, lengths_are_metres: bool
) -> None:
    """Set each node's `position` or `drawn_at` in `graph` from the coordinates that it has.

    Lengths stay as they are. Degrees are converted to metres, and count as positions only if
    `in_metres` says that the scenario has a scale in metres. Plain x and y that look like degrees
    serve only for drawing, with a warning. `lengths_are_metres` holds under a link budget.
    """
    nodes = graph.nodes
    positions: Places = {node: place for node, place in nodes(data="position") if place}
    degrees: Places = {node: place for node, place in nodes(data="lat_lon") if place}
    if topology.coordinates in ("lat_lon", "lon_lat"):
        # As a slice's step, −1 swaps x and y so that the latitude comes first.
        order = 1 if topology.coordinates == "lat_lon" else -1
        for node, place in positions.items():
            degrees[node] = (*place[:2][::order], *place[2:])
        _check_on_the_globe(degrees)
        positions = {}
    elif topology.coordinates is None and _may_be_degrees(topology, positions):
        if not degrees:
            _warn(
                "x and y look like degrees, so they serve only for drawing. Set "
                "topology.coordinates to lat_lon (x is the latitude), lon_lat or length."
            )
            for node in positions:
                nodes[node].setdefault("drawn_at", positions[node])
        positions = {}
    for node in _without_a_fix(degrees):
        del degrees[node]
        nodes[node].pop("drawn_at", None)
    from_degrees = dict(zip(degrees, _metres(list(degrees.values())), strict=True))
    if degrees.keys() <= positions.keys():  # every node with degrees has lengths too
        if _degrees_win(topology, positions, from_degrees, lengths_are_metres):
            positions = {}
        else:
            from_degrees = {}
    elif in_metres and (alone := [node for node in positions if node not in degrees]):
        problem = f'places "{alone[0]}" by position and others by degrees. Give it a lat_lon.'
        raise BadKey("topology.nodes", problem)
    for node, keys in nodes(data=True):
        if node not in positions:
            keys.pop("position", None)
    # Later steps of `build` read this flag, which says that the places came from degrees.
    graph.graph["on_the_globe"] = bool(from_degrees)
    for node, place in from_degrees.items():
        if in_metres:
            nodes[node]["position"] = place
        else:
            nodes[node].setdefault("drawn_at", place)


def _warn(text: str) -> None:
    warnings.warn(f"topology: {text}", InputWarning, stacklevel=3)


def _without_a_fix(degrees: Places) -> list[str]:
    """Return the nodes at latitude 0 and longitude 0, with a warning, if that is no real place.

    Receivers and maps write those zeros where they know no place. An invented network may start
    there, though, so they count if another node is within a degree of them.
    """
    at_zero = [node for node, place in degrees.items() if not any(place[:2])]
    if not at_zero or any(0 < math.hypot(*place[:2]) < 1 for place in degrees.values()):
        return []
    names = ", ".join(f'"{node}"' for node in at_zero[:5])
    if len(at_zero) > 5:
        names += f" and {len(at_zero) - 5:,} more"
    verb = "has" if len(at_zero) == 1 else "have"
    _warn(f"{names} {verb} no place: latitude 0 and longitude 0 stand for a place not known.")
    return at_zero


def _degrees_win(
    topology: TopologySection, positions: Places, from_degrees: Places, lengths_are_metres: bool
) -> bool:
    """Choose between the x and y and the degrees of nodes that have both, and warn if they differ.

    A drawing tool leaves its own x and y in a file. So degrees win if lengths would have to be
    metres and are not, unless the scenario itself gives or names the lengths.
    """
    if topology.coordinates == "length" or any(
        node.position and not node.lat_lon for node in topology.nodes.values()
    ):
        return False
    pairs = list(pairwise(from_degrees))
    by_lengths = sum(math.dist(positions[a][:2], positions[b][:2]) for a, b in pairs)
    by_degrees = sum(math.dist(from_degrees[a][:2], from_degrees[b][:2]) for a, b in pairs)
    if math.isclose(by_lengths, by_degrees, rel_tol=0.05):
        return False
    what = "the nodes' x and y are not the metres that their degrees give"
    if lengths_are_metres:
        _warn(f"{what}, so the degrees count. To use x and y, set topology.coordinates to length.")
    else:
        _warn(
            f"{what}, and they override the degrees. If meant, set topology.coordinates to length."
        )
    return lengths_are_metres


def _may_be_degrees(topology: TopologySection, positions: Places) -> bool:
    """Return whether the x and y that a user or a file gave look like latitude and longitude."""
    # The fewest places to judge by. Other kinds of topology make their own places, as lengths.
    fewest = {"file": 2, "custom": 3}.get(topology.kind)
    return bool(fewest and len(positions) >= fewest and looks_like_degrees(positions.values()))


def _check_on_the_globe(degrees: Places) -> None:
    """Raise `BadKey` for a latitude or longitude that is out of range."""
    for node, (latitude, longitude, *_) in degrees.items():
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise BadKey(
                "topology.coordinates",
                f'puts "{node}" at latitude {latitude:g} and longitude {longitude:g}, off the '
                "globe. Use the other order, or length.",
            )


def _metres(places: list[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """Convert (latitude, longitude, height) to metres east, north and up from a central node.

    The points are put on a sphere, and then only rotated and shifted, so no distance is distorted.
    A place without a height gets the median height of the others.
    """
    if not places:
        return []
    latitude, longitude = np.array([place[:2] for place in places]).T
    heights = [place[2] for place in places if len(place) > 2]
    usual_height = np.median(heights) if heights else 0.0
    height = np.array([(*place, usual_height)[2] for place in places])
    # (places, 3): the unit vector from the Earth's centre to each place.
    outward = on_the_sphere(latitude, longitude) / EARTH_RADIUS_M
    # The origin is the place nearest to the median direction, and its vector points up.
    up = outward[np.argmax(outward @ np.median(outward, axis=0))]
    origin_longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(origin_longitude), np.cos(origin_longitude), 0])
    north = np.cross(up, east)
    axes = np.stack([east, north, up], axis=1)
    local = (outward * (EARTH_RADIUS_M + height)[:, None]) @ axes - [0, 0, EARTH_RADIUS_M]
    return list(map(tuple, local.round(6).tolist()))
