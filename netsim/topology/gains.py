"""Give every radio link its gain: as the scenario states it, from the path loss, or by assumption.

A map (a topology from a file, or with places in degrees) often has gaps. A link with an end of
unknown place gets the median gain of the other links. A map also reports which links work, and that
outranks the path loss: such a link gets at least the gain at which a radio can work. Both kinds of
link are marked `assumed`, and one warning counts each kind.
"""

import math
import warnings
from collections.abc import Sequence
from statistics import median
from typing import Any

import networkx as nx
import numpy as np

from netsim.errors import BadKey, InputWarning
from netsim.scenario.schema import RadioSection
from netsim.topology.propagation import Propagation

MEASURED_AT_DBM = 20
"""The transmit power at which a map's links are taken to have been measured, as Wi-Fi's is."""

_GAINS_DB = (-300, 150)
"""The lowest and the highest gain allowed. Powers beyond these would leave the range of float32."""

_Edge = tuple[str, str, dict[str, Any]]
"""A link's two nodes and its attributes."""


def least_gain_db(radio: RadioSection, weakest_dbm: float) -> float:
    """Return the gain across which `MEASURED_AT_DBM` is received as `weakest_dbm`."""
    return weakest_dbm - MEASURED_AT_DBM - 2 * radio.antenna_gain_db


def set_gains(
    graph: nx.Graph,
    propagation: Propagation,
    radio: RadioSection | None,
    is_map: bool,
    weakest_dbm: float,
) -> None:
    """Give every link of `graph` its `gain_db`, `phase_deg` and `routable`.

    A link is `routable` if routes may use it, and otherwise only carries interference.

    With the link budget `radio`, gains cover the whole path. So a link without a known gain cannot
    default to 0 dB, and is an error unless a gain can be assumed, which needs `is_map`.
    `weakest_dbm` is the scenario's key of that name.
    """
    links: list[_Edge] = list(graph.edges(data=True))
    without_gain = [(a, b, link) for a, b, link in links if "gain_db" not in link]
    a_ends = propagation.indices([a for a, _, _ in without_gain])
    b_ends = propagation.indices([b for _, b, _ in without_gain])
    shadows_db = np.broadcast_to(propagation.shadow_db(a_ends, b_ends), len(without_gain)).tolist()
    gains_db = propagation.gain_db(a_ends, b_ends).tolist()  # NaN where an end has no place
    placed: list[_Edge] = []
    unplaced: list[_Edge] = []
    for (a, b, link), gain_db, shadow_db in zip(without_gain, gains_db, shadows_db, strict=True):
        link["gain_db"] = shadow_db if math.isnan(gain_db) else gain_db
        (unplaced if math.isnan(gain_db) else placed).append((a, b, link))

    floor_db = least_gain_db(radio, weakest_dbm) if radio and is_map else -math.inf
    raised = _raise_working_links(placed, floor_db)
    if unplaced and (radio or is_map):
        without_place = {(a, b) for a, b, _ in unplaced}
        known = [edge for edge in links if edge[:2] not in without_place] if radio else placed
        if known and is_map:
            typical_db = median(link["gain_db"] for *_, link in known)
            _assume(unplaced, typical_db, "the median gain of the others", len(links))
            raised += _raise_working_links(unplaced, floor_db)
        elif math.isfinite(floor_db) and _has_only_qualities(graph):
            _assume(unplaced, floor_db, "the gain that topology.weakest_dbm gives", len(links))
        elif radio:
            raise _no_gain(unplaced[0])
    if raised:
        _warn_of_raised_links(raised, len(links), weakest_dbm)
    for a, b, link in links:
        finish_link(a, b, link)


def reports_quality(link: dict[str, Any]) -> bool:
    """Return whether a link has a delivery ratio above 0, or an expected transmission count."""
    return any(link["delivery_from"].values()) if "delivery_from" in link else "etx" in link


def _has_only_qualities(graph: nx.Graph) -> bool:
    """Return whether a map says how well its links work, and nothing of where its nodes are."""
    drawn = any(place for _, place in graph.nodes(data="drawn_at"))
    return not drawn and any(reports_quality(link) for *_, link in graph.edges(data=True))


def _raise_working_links(links: list[_Edge], floor_db: float) -> list[tuple[float, str, str]]:
    """Give `floor_db` to the weaker links that report a quality. Return (rise in dB, ends)."""
    raised = []
    for a, b, link in links:
        if link["gain_db"] < floor_db and reports_quality(link):
            raised.append((floor_db - link["gain_db"], a, b))
            link |= {"gain_db": floor_db, "assumed": True}
    return raised


def _warn_of_raised_links(
    raised: list[tuple[float, str, str]], link_count: int, weakest_dbm: float
) -> None:
    """Warn of the links that `_raise_working_links` returned, and name the one that rose most."""
    ranked = sorted(raised, reverse=True)
    most_db, _, _ = ranked[0]
    message = (
        f"topology: of {link_count:,} radio links, "
        f"{links_named([(a, b) for _, a, b in ranked], 'works', 'work')} by the map's own report, "
        f"though the path loss is up to {most_db:.1f} dB too high for that. Such a link is "
        f"received at topology.weakest_dbm, {weakest_dbm:g} dBm, if {MEASURED_AT_DBM} dBm are sent."
    )
    warnings.warn(message, InputWarning, stacklevel=3)


def _assume(unplaced: list[_Edge], gain_db: float, origin: str, link_count: int) -> None:
    """Give one gain to the links with an unplaced end, and warn. `origin` says which gain it is."""
    for *_, link in unplaced:
        link |= {"gain_db": gain_db, "assumed": True}
    message = (
        f"topology: of {link_count:,} radio links, "
        f"{links_named([(a, b) for a, b, _ in unplaced], 'has', 'have')} an end without a place, "
        f"and {origin}, {gain_db:.1f} dB. A link's loss_db overrides that."
    )
    warnings.warn(message, InputWarning, stacklevel=3)


def links_named(links: Sequence[tuple[str, str]], one: str, several: str) -> str:
    """Return the subject of a warning about these links, with the verb for `one` or `several`."""
    a, b = links[0]
    if len(links) == 1:
        return f'that between "{a}" and "{b}" {one}'
    return f'{len(links):,} (as between "{a}" and "{b}") {several}'


def _no_gain(link: _Edge) -> BadKey:
    """Return the error for a link whose loss is neither given nor can be computed."""
    return BadKey(
        "topology",
        f'has no loss between "{link[0]}" and "{link[1]}", which radio needs. Give the link a '
        "loss_db, or both ends a position in metres or a lat_lon; if x and y are degrees, set "
        "topology.coordinates.",
    )


def finish_link(a: str, b: str, link: dict[str, Any]) -> None:
    """Check that a link's gains are in range, and fill in its defaults."""
    # `gain_db_from` has a gain for each sender, if the two directions differ.
    for gain_db in (link["gain_db"], *link.get("gain_db_from", {}).values()):
        if not _GAINS_DB[0] <= gain_db <= _GAINS_DB[1]:
            raise BadKey(
                "topology",
                f'has a gain of {gain_db:.0f} dB between "{a}" and "{b}". Keep gains from '
                f"{_GAINS_DB[0]} to {_GAINS_DB[1]} dB: set channel.reference_distance or gain_db.",
            )
    link.setdefault("phase_deg", 0.0)
    link.setdefault("routable", True)
