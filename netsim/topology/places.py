"""Interpret the coordinates of nodes, which may be lengths or degrees of latitude and longitude.

A node ends up with a `position`, from which path loss is computed, or with a `drawn_at`, which only
places it in pictures.
"""

import warnings

import networkx as nx
import numpy as np

from netsim.errors import BadKey, InputWarning
from netsim.files.graph import looks_like_degrees
from netsim.scenario.network_schema import TopologySection

EARTH_RADIUS_M = 6_371_008.8


def settle_places(graph: nx.Graph, topology: TopologySection, in_metres: bool) -> None:
    """Set each node's `position` or `drawn_at` in `graph` from the coordinates that it has.

    Lengths stay as they are. Degrees are converted to metres, and count as positions only if
    `in_metres` says that the scenario has a scale in metres. Plain x and y that look like degrees
    serve only for drawing, with a warning.
    """
    nodes = graph.nodes
    positions = {node: place for node, place in nodes(data="position") if place}
    degrees = {node: (*place, 0.0) for node, place in nodes(data="lat_lon") if place}
    if topology.coordinates in ("lat_lon", "lon_lat"):
        # As a slice's step, −1 swaps x and y so that the latitude comes first.
        order = 1 if topology.coordinates == "lat_lon" else -1
        for node, place in positions.items():
            height = place[2] if len(place) > 2 else 0.0
            degrees[node] = (*place[:2][::order], height)
        _check_on_the_globe(degrees)
        positions = {}
    elif topology.coordinates is None and _may_be_degrees(topology, positions):
        if not degrees:
            message = (
                "topology: x and y look like degrees, so they serve only for drawing. Set "
                "topology.coordinates to lat_lon (x is the latitude), lon_lat or length."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
            for node in positions:
                nodes[node].setdefault("drawn_at", positions[node])
        positions = {}
    if degrees.keys() <= positions.keys():  # lengths win if every node with degrees has them too
        degrees = {}
    elif in_metres and (alone := [node for node in positions if node not in degrees]):
        problem = f'places "{alone[0]}" by position and others by degrees. Give it a lat_lon.'
        raise BadKey("topology.nodes", problem)
    for node, keys in nodes(data=True):
        if node not in positions:
            keys.pop("position", None)
    # Later steps of `build` read this flag, which says that the places came from degrees.
    graph.graph["on_the_globe"] = bool(degrees)
    for node, place in zip(degrees, _metres(list(degrees.values())), strict=True):
        if in_metres:
            nodes[node]["position"] = place
        else:
            nodes[node].setdefault("drawn_at", place)


def _may_be_degrees(topology: TopologySection, positions: dict[str, tuple[float, ...]]) -> bool:
    """Return whether the x and y that a user or a file gave look like latitude and longitude."""
    # The fewest places to judge by. Other kinds of topology make their own places, as lengths.
    fewest = {"file": 2, "custom": 3}.get(topology.kind)
    return bool(fewest and len(positions) >= fewest and looks_like_degrees(positions.values()))


def _check_on_the_globe(degrees: dict[str, tuple[float, ...]]) -> None:
    """Raise `BadKey` for a latitude or longitude that is out of range."""
    for node, (latitude, longitude, _) in degrees.items():
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise BadKey(
                "topology.coordinates",
                f'puts "{node}" at latitude {latitude:g} and longitude {longitude:g}, off the '
                "globe. Use the other order, or length.",
            )


def _metres(places: list[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """Convert (latitude, longitude, height) to metres east, north and up from a central node.

    The points are put on a sphere, and then only rotated and shifted, so no distance is distorted.
    """
    if not places:
        return []
    latitude, longitude, height = np.array(places).T
    latitude = np.radians(latitude)
    longitude = np.radians(longitude)
    # (places, 3): the unit vector from the Earth's centre to each place.
    outward = np.stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ],
        axis=1,
    )
    # The origin is the place nearest to the median direction, and its vector points up.
    up = outward[np.argmax(outward @ np.median(outward, axis=0))]
    origin_longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(origin_longitude), np.cos(origin_longitude), 0])
    north = np.cross(up, east)
    axes = np.stack([east, north, up], axis=1)
    local = (outward * (EARTH_RADIUS_M + height)[:, None]) @ axes - [0, 0, EARTH_RADIUS_M]
    return list(map(tuple, local.round(6).tolist()))
