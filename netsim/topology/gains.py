"""Give every link its gain: as the scenario states it, from the path loss, or by assumption.

A map (a topology from a file, or with places in degrees) often has gaps. A link with an end of
unknown place gets the median gain of the other links. A wired link is simulated as radio, with the
best gain of the others. Such links are marked `assumed`, and one warning counts them.
"""

import math
import warnings
from statistics import median
from typing import Any

import networkx as nx
import numpy as np

from netsim.errors import BadKey, InputWarning
from netsim.topology.propagation import Propagation

_GAINS_DB = (-300, 150)
"""The lowest and the highest gain allowed. Powers beyond these would leave the range of float32."""

_Edge = tuple[str, str, dict[str, Any]]
"""A link's two nodes and its attributes."""


def set_gains(graph: nx.Graph, propagation: Propagation, absolute: bool, is_map: bool) -> None:
    """Give every link of `graph` its `gain_db`, `phase_deg` and `routable`.

    A link is `routable` if routes may use it, and otherwise only carries interference.

    Gains are `absolute` if the scenario has a `radio` section. They then cover the whole path, so a
    link without a known gain cannot default to 0 dB, and is an error unless a gain can be assumed.
    With `is_map`, a link with an unplaced end is assumed to have the median of the known gains.
    """
    links: list[_Edge] = list(graph.edges(data=True))
    without_gain = [(a, b, link) for a, b, link in links if "gain_db" not in link]
    a_ends = propagation.indices([a for a, _, _ in without_gain])
    b_ends = propagation.indices([b for _, b, _ in without_gain])
    shadows_db = np.broadcast_to(propagation.shadow_db(a_ends, b_ends), len(without_gain)).tolist()
    gains_db = propagation.gain_db(a_ends, b_ends).tolist()  # NaN where an end has no place
    wired = []  # (link, the gain that its length would give)
    unplaced = []  # (link, its shadowing in dB)
    from_places = []  # the gains in dB that follow from the path loss
    for (a, b, link), gain_db, shadow_db in zip(without_gain, gains_db, shadows_db, strict=True):
        if link.get("wired"):
            wired.append(((a, b, link), gain_db))
        elif math.isnan(gain_db):
            unplaced.append(((a, b, link), shadow_db))
        else:
            link["gain_db"] = gain_db
            from_places.append(gain_db)

    notes = []
    known = _radio_gains_db(links) if absolute else from_places
    typical_db = median(known) if known and is_map else None
    if unplaced and typical_db is None and absolute:
        first_link, _ = unplaced[0]
        raise _no_gain(first_link)
    for (_, _, link), shadow_db in unplaced:
        link["gain_db"] = shadow_db if typical_db is None else typical_db
        link["assumed"] = typical_db is not None
    if unplaced and typical_db is not None:
        what = f"an end without a place, and the median gain of the others, {typical_db:.1f} dB"
        notes.append(f"{_subject_and_verb(unplaced, 'has', 'have')} {what}")
    if wired:
        known = _radio_gains_db(links) or [gain for _, gain in wired if not math.isnan(gain)]
        if not known and absolute:
            first_link, _ = wired[0]
            raise _no_gain(first_link)
        best_db = max(known, default=0.0)
        for (_, _, link), _ in wired:
            link |= {"gain_db": best_db, "assumed": True}
        what = f"wired, and simulated as radio with the best gain of the others, {best_db:.1f} dB"
        notes.append(f"{_subject_and_verb(wired, 'is', 'are')} {what}")
    if notes:
        message = f"topology: of {len(links):,} links, {'; '.join(notes)}."
        warnings.warn(f"{message} A link's loss_db overrides that.", InputWarning, stacklevel=2)
    for a, b, link in links:
        _finish(a, b, link)


def _radio_gains_db(links: list[_Edge]) -> list[float]:
    """Return the gains that are known so far, of the links that are not wired."""
    return [link["gain_db"] for *_, link in links if "gain_db" in link and not link.get("wired")]


def _subject_and_verb(links: list[tuple[_Edge, float]], one: str, several: str) -> str:
    """Return the subject and verb of a warning about these links, in the singular or plural."""
    (a, b, _), _ = links[0]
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


def _finish(a: str, b: str, link: dict[str, Any]) -> None:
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
