"""What each listing of a link says, and the one link that all its listings make."""

import math
from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any

from netsim.files.graph.attributes import Attributes, RawAttributes, Warn, is_wired
from netsim.files.numbers import number
from netsim.files.text import node_as_text, quoted

Ends = tuple[str, str]


def read_listing(given: RawAttributes, ends: Ends, warn: Warn) -> Attributes:
    """Gain and delivery are kept by sender. Raises ValueError, which names the attribute."""
    said: Attributes = {}
    for key in given:
        if key in _DIRECTED:
            kept_as, end, convert = _DIRECTED[key]
            value, sender = given.read(key, convert), ends[end]
            if said.setdefault(kept_as, {}).setdefault(sender, value) != value:
                raise ValueError(f"{given.typed[key]} contradicts the {kept_as}. Keep one.")
    for key, kept_as in ("gain_db_from", "gain_db"), ("delivery_from", "delivery"):
        if key in given:
            said[kept_as] = said.get(kept_as, {}) | given.read(
                key, _by_sender, ends, _DIRECTED[kept_as][2]
            )
    if "loss_db" in given and said["gain_db"][ends[0]] > 0:
        warn("loss", "has a loss below 0 dB, which amplifies. If it is a gain, name it gain_db.")
    if "rssi" in given:
        said["rssi"] = given.typed["rssi"], given["rssi"]
    if "phase_deg" in given:
        said["phase_deg"] = given.read("phase_deg", number, "deg")
    if (key := "cost" if "cost" in given else "weight") in given:
        said["cost"] = given.read(key, _cost)
    if is_wired(given):
        said["wired"] = True
    return said


def merge_listings(listings: list[Attributes], ends: Ends, warn: Warn) -> Attributes:
    """Raises ValueError where the listings cannot be reconciled."""
    link: Attributes = {}
    radio = [said for said in listings if "wired" not in said]
    if not radio:
        link["wired"] = True
    elif len(radio) < len(listings):
        warn("wired", "is listed both as wired and as radio. The radio link counts.")
    listings = radio or listings
    # A map lists each pair of radios with both directions, where a trace has a row for each.
    if len(listings) > 1 and all(len(said.get("delivery", ())) == 2 for said in listings):
        if any(said != listings[0] for said in listings):
            warn("parallel", "is listed more than once, with both directions. The best counts.")
        listings = [max(listings, key=lambda said: math.prod(said["delivery"].values()))]

    values: dict[str, list[Any]] = {}
    for said in listings:
        for key, value in said.items():
            values.setdefault(key, []).append(value)
    measured = [values[key] for key in ("gain_db", "delivery") if len(values.get(key, ())) > 1]
    if measured and any(sum(end in one for one in each) > 1 for each in measured for end in ends):
        warn("mean", "has several rows for one direction, which are merged to their mean.")
    if "gain_db" in values:
        gains = _each_way(values["gain_db"], ends)
        link["gain_db"] = min(gains.values())
        if link["gain_db"] < max(gains.values()):
            link["gain_db_from"] = gains
    if "delivery" in values:
        link["delivery_from"] = _each_way(values["delivery"], ends)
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
        warn("rssi", _not_a_gain(values["rssi"]))
    return link


def _each_way(measured: list[dict[str, float]], ends: Ends) -> dict[str, float]:
    """The mean from each end. The way back is the same, unless it is given too."""
    if len(measured) == 1 == len(measured[0]):
        return dict.fromkeys(ends, *measured[0].values())
    means = {}
    for end in ends:
        if values := [one[end] for one in measured if end in one]:
            means[end] = values[0] if min(values) == max(values) else fmean(values)
    return {end: means.get(end, next(iter(means.values()))) for end in ends}


def _not_a_gain(levels: list[tuple[object, object]]) -> str:
    try:
        mean = f" of {fmean(number(level) for _, level in levels):.4g} dBm on average"
    except (ValueError, OverflowError):
        mean = ""
    return (
        f"has a {quoted(levels[0][0])}{mean}. That is a received power and no gain, so it is not "
        "used. Subtract the sender's power in dBm, and name the result gain_db."
    )


def _by_sender(value: Any, ends: Ends, convert: Any) -> dict[str, float]:
    if not isinstance(value, Mapping) or not value or not {*map(node_as_text, value)} <= {*ends}:
        raise ValueError("give a mapping from each end of the link to its value as the sender.")
    return {node_as_text(sender): convert(part) for sender, part in value.items()}


def _gain(value: Any) -> float:
    if abs(gain := number(value, "dB")) > 3000:  # 10^308 is the largest float
        raise ValueError(f"{gain:g} dB is no gain or loss. Leave out a link that is not there.")
    return gain


def _chance(value: Any) -> float:
    percent = isinstance(value, str) and value.endswith("%")
    chance = number(value.rstrip("% ")) / 100 if percent else number(value)
    if not 0 <= chance <= 1:
        raise ValueError(
            f"{quoted(value)} is not a chance from 0 to 1. Write 0.85 or 85%, and divide a TQ "
            "that goes up to 255 by 255."
        )
    return chance


def _cost(value: Any) -> float:
    if (cost := number(value)) < 0:
        raise ValueError(
            f"{cost:g} is below 0. A cost or weight steers routes; if this is a gain in dB, name "
            "it gain_db (in a table, with a header row)."
        )
    return cost


# What each key gives, and which end sends.
_DIRECTED: dict[str, tuple[str, int, Callable[[Any], float]]] = {
    "gain_db": ("gain_db", 0, _gain),
    "loss_db": ("gain_db", 0, lambda loss: 0 - _gain(loss)),
    "delivery": ("delivery", 0, _chance),
    "delivery_percent": ("delivery", 0, lambda share: _chance(f"{share}%")),
    "source_tq": ("delivery", 0, _chance),
    "target_tq": ("delivery", 1, _chance),
}
