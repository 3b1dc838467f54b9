"""Converts the attributes of links, and merges the listings of one link.

A *listing* is one mention of a link in a file: a row of a table, or an edge. A file may list a link
once, once for each direction, or many times as in a measurement trace.

`GraphBuilder` calls both steps. "delivery" is the packet delivery ratio, from 0 to 1. `given` holds
a listing's unconverted values, and `given.typed` the file's own spelling of each key.
`warn(kind, text)` reports a warning about this link; only the first of each kind is printed.
"""

import math
from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any

from netsim.files.graph.attributes import Attributes, RawAttributes, Warn, is_wired
from netsim.files.numbers import number
from netsim.files.text import node_as_text, quoted

Ends = tuple[str, str]


def read_listing(given: RawAttributes, ends: Ends, warn: Warn) -> Attributes:
    """Convert the attributes of one listing, whose `ends` are (source, target).

    "gain_db" and "delivery" become dicts from the sending node to the value. A bad value raises a
    ValueError that names the attribute.
    """
    listing: Attributes = {}
    for key in given:
        if key in _DIRECTED_KEYS:
            kept_as, end, convert = _DIRECTED_KEYS[key]
            value, sender = given.read(key, convert), ends[end]
            if listing.setdefault(kept_as, {}).setdefault(sender, value) != value:
                raise ValueError(f"{given.typed[key]} contradicts the {kept_as}. Keep one.")
    # An attribute that ends in "_from" is already a mapping from the sending node to the value.
    for key, kept_as in ("gain_db_from", "gain_db"), ("delivery_from", "delivery"):
        if key in given:
            _, _, convert = _DIRECTED_KEYS[kept_as]
            by_sender = given.read(key, _by_sender, ends, convert)
            listing[kept_as] = listing.get(kept_as, {}) | by_sender
    if "loss_db" in given and listing["gain_db"][ends[0]] > 0:
        warn("loss", "has a loss below 0 dB, which amplifies. If it is a gain, name it gain_db.")
    if "rssi" in given:  # a received signal strength is kept only for `_rssi_warning`
        listing["rssi"] = given.typed["rssi"], given["rssi"]
    if "phase_deg" in given:
        listing["phase_deg"] = given.read("phase_deg", number, "deg")
    cost_key = "cost" if "cost" in given else "weight"
    if cost_key in given:
        listing["cost"] = given.read(cost_key, _cost)
    if is_wired(given):
        listing["wired"] = True
    return listing


def merge_listings(listings: list[Attributes], ends: Ends, warn: Warn) -> Attributes:
    """Merge the results of `read_listing` for one link into its attributes in the graph.

    Radio listings override wired ones, measurements of one direction are averaged, and the lowest
    cost counts. Two different phases raise ValueError.
    """
    link: Attributes = {}
    radio = [listing for listing in listings if "wired" not in listing]
    if not radio:
        link["wired"] = True
    elif len(radio) < len(listings):
        warn("wired", "is listed both as wired and as radio. The radio link counts.")
    listings = radio or listings
    # Listings that each give both directions come from a mesh map, where two routers may be joined
    # by several pairs of radios. They are parallel links, not repeated measurements.
    if len(listings) > 1 and all(len(listing.get("delivery", ())) == 2 for listing in listings):
        if any(listing != listings[0] for listing in listings):
            warn("parallel", "is listed more than once, with both directions. The best counts.")
        listings = [max(listings, key=lambda listing: math.prod(listing["delivery"].values()))]

    values: dict[str, list[Any]] = {}  # for each attribute, its value in each listing that has it
    for listing in listings:
        for key, value in listing.items():
            values.setdefault(key, []).append(value)
    measurements_per_direction = (
        sum(sender in by_sender for by_sender in values.get(key, ()))
        for key in ("gain_db", "delivery")
        for sender in ends
    )
    if max(measurements_per_direction) > 1:
        warn("mean", "has several rows for one direction, which are merged to their mean.")
    if "gain_db" in values:
        gains = _mean_by_sender(values["gain_db"], ends)
        link["gain_db"] = min(gains.values())  # the weaker direction
        if link["gain_db"] < max(gains.values()):
            link["gain_db_from"] = gains
    if "delivery" in values:
        link["delivery_from"] = _mean_by_sender(values["delivery"], ends)
    if phases := values.get("phase_deg"):
        link["phase_deg"] = phases[0]
        if min(phases) < max(phases):
            raise ValueError(f"it has phase_deg {min(phases)} and {max(phases)}. Keep one.")
    if costs := values.get("cost"):
        link["cost"] = min(costs)
        if min(costs) < max(costs):  # routing daemons measure each direction apart
            both = f"{min(costs):g} and {max(costs):g}"
            warn("cost", f"is listed with the costs {both}. The lowest counts; list it once.")
    if "rssi" in values and "gain_db" not in values:
        warn("rssi", _rssi_warning(values["rssi"]))
    return link


def _mean_by_sender(measured: list[dict[str, float]], ends: Ends) -> dict[str, float]:
    """Return the mean of the measurements for each end as the sender.

    A direction without measurements gets the value of the other direction.
    """
    # A shortcut for the usual case of one measurement in one direction.
    if len(measured) == 1 and len(measured[0]) == 1:
        [only_value] = measured[0].values()
        return dict.fromkeys(ends, only_value)
    means = {}
    for end in ends:
        if values := [one[end] for one in measured if end in one]:
            # Equal values are not averaged, so that rounding cannot change them.
            means[end] = values[0] if min(values) == max(values) else fmean(values)
    measured_direction = next(iter(means.values()))
    return {end: means.get(end, measured_direction) for end in ends}


def _rssi_warning(levels: list[tuple[object, object]]) -> str:
    """Return the warning for a link with a received signal strength (RSSI) but no gain.

    `levels` holds the attribute's name as typed, and its value, for each listing.
    """
    try:
        mean = f" of {fmean(number(level) for _, level in levels):.4g} dBm on average"
    except (ValueError, OverflowError):
        mean = ""
    return (
        f"has a {quoted(levels[0][0])}{mean}. That is a received power and no gain, so it is not "
        "used. Subtract the sender's power in dBm, and name the result gain_db."
    )


def _by_sender(value: Any, ends: Ends, convert: Any) -> dict[str, float]:
    """Convert a mapping {sending node: value}, whose keys must be ends of the link."""
    if not isinstance(value, Mapping) or not value or not {*map(node_as_text, value)} <= {*ends}:
        raise ValueError("give a mapping from each end of the link to its value as the sender.")
    return {node_as_text(sender): convert(part) for sender, part in value.items()}


def _gain(value: Any) -> float:
    """Convert a gain or a loss in dB."""
    gain = number(value, "dB")
    if abs(gain) > 3000:  # a power ratio of 10^300, which is near the largest float
        raise ValueError(f"{gain:g} dB is no gain or loss. Leave out a link that is not there.")
    return gain


def _delivery_ratio(value: Any) -> float:
    """Convert 0.85 or "85%" to a probability."""
    percent = isinstance(value, str) and value.endswith("%")
    ratio = number(value.rstrip("% ")) / 100 if percent else number(value)
    if not 0 <= ratio <= 1:
        raise ValueError(
            f"{quoted(value)} is not a chance from 0 to 1. Write 0.85 or 85%, and divide a TQ "
            "that goes up to 255 by 255."
        )
    return ratio


def _cost(value: Any) -> float:
    """Convert a routing metric, which must not be negative."""
    cost = number(value)
    if cost < 0:
        raise ValueError(
            f"{cost:g} is below 0. A cost or weight steers routes; if this is a gain in dB, name "
            "it gain_db (in a table, with a header row)."
        )
    return cost


# For each attribute that describes one direction: the key under which it is kept, the end that
# sends (0 for the source, 1 for the target), and the function that converts its value.
# "tq" is the transmit quality of mesh routing protocols, which is a packet delivery ratio.
_DIRECTED_KEYS: dict[str, tuple[str, int, Callable[[Any], float]]] = {
    "gain_db": ("gain_db", 0, _gain),
    "loss_db": ("gain_db", 0, lambda loss: 0 - _gain(loss)),  # "0 -" avoids a gain of -0.0
    "delivery": ("delivery", 0, _delivery_ratio),
    "delivery_percent": ("delivery", 0, lambda share: _delivery_ratio(f"{share}%")),
    "source_tq": ("delivery", 0, _delivery_ratio),
    "target_tq": ("delivery", 1, _delivery_ratio),
}
