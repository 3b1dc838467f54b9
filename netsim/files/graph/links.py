"""Converts the attributes of links, and merges the listings of one link.

A *listing* is one mention of a link in a file: a row of a table, or an edge. A file may list a link
once, once for each direction, or many times as in a measurement trace.

A *mesh map* is the published topology of a community mesh network, as from the program Meshviewer.
Its qualities come from a routing daemon: batman-adv or OLSR (Optimized Link State Routing).

`GraphBuilder` calls both steps. "delivery" is the packet delivery ratio, from 0 to 1. `given` holds
a listing's unconverted values, and `given.typed` the file's own spelling of each key.
`warn(kind, text)` reports a warning about this link; only the first of each kind is printed.
"""

import math
from collections.abc import Mapping
from operator import itemgetter
from statistics import fmean
from typing import Any

from netsim.files.graph.attributes import Attributes, RawAttributes, Warn
from netsim.files.graph.media import is_wired
from netsim.files.numbers import number
from netsim.files.text import node_as_text, quoted
from netsim.files.units import SHARE

Ends = tuple[str, str]

# For each attribute that describes one direction: the key under which it is kept, and the end that
# sends (0 for the source, 1 for the target). "tq" is batman-adv's transmit quality. OLSR's link
# quality "lq" is what the reporting node receives, and its "nlq" is what the neighbour receives.
_DIRECTED_KEYS = {
    **dict.fromkeys(["gain_db", "loss_db"], ("gain_db", 0)),
    **dict.fromkeys(["delivery", "tq", "source_tq", "nlq"], ("delivery", 0)),
    **dict.fromkeys(["target_tq", "lq"], ("delivery", 1)),
}
_DAEMON_QUALITIES = {"tq", "source_tq", "target_tq", "lq", "nlq"}
# Older versions of OLSR multiply costs by 1024. All versions give a broken link the cost 2**22.
_OLSR_COST_SCALE, _OLSR_BROKEN_COST = 1024, 2**22
_RATES_MBPS = (1e-6, 1e9)  # the lowest and the highest rate that a cable may have


def read_listing(given: RawAttributes, ends: Ends, warn: Warn) -> Attributes | None:
    """Convert the attributes of one listing, whose `ends` are (source, target).

    "gain_db" and "delivery" become dicts from the sending node to the value. The result is None
    for a link that the file lists as broken. A bad value raises a ValueError that names the
    attribute.

    Two flags are only for `merge_listings`: "half_reported" if only one end reported its quality,
    and "counts_losses" if the cost already allows for lost packets.
    """
    listing: Attributes = {}
    for key in given:
        if key in _DIRECTED_KEYS:
            kept_as, end = _DIRECTED_KEYS[key]
            value, sender = _directed_value(given, key), ends[end]
            if listing.setdefault(kept_as, {}).setdefault(sender, value) != value:
                raise ValueError(f"{given.typed[key]} contradicts the {kept_as}. Keep one.")
    if given.keys() >= {"source_tq", "target_tq"}:
        # Meshviewer's files have 0 for an end that does not report its neighbours.
        reported = {sender: ratio for sender, ratio in listing["delivery"].items() if ratio > 0}
        if len(reported) == 1:
            listing |= {"delivery": reported, "half_reported": True}
    # An attribute that ends in "_from" is already a mapping from the sending node to the value.
    for kept_as, convert in ("gain_db", _gain), ("delivery", _delivery_ratio):
        if f"{kept_as}_from" in given:
            by_sender = given.read(f"{kept_as}_from", _by_sender, ends, convert)
            listing[kept_as] = listing.get(kept_as, {}) | by_sender
    if "loss_db" in given and listing["gain_db"][ends[0]] > 0:
        warn("loss", "has a loss below 0 dB, which amplifies. If it is a gain, name it gain_db.")
    if "rssi" in given:  # a received signal strength is kept only for `_rssi_warning`
        listing["rssi"] = given.typed["rssi"], given["rssi"]
    if "phase_deg" in given:
        listing["phase_deg"] = given.read("phase_deg", number, "deg")
    listing |= _routing_metric(given)
    if listing.get("cost") == math.inf:
        warn("broken", "has an infinite cost, so it is left out.")
        return None
    if is_wired(given, warn):
        listing["wired"] = True
        if "rate_mbps" in given and (rate_mbps := _rate_mbps(given)):
            listing["rate_mbps"] = rate_mbps
    elif "rate_mbps" in given:
        what = f"is radio, so its {given.typed['rate_mbps']} is not used"
        warn("rate", f'{what}. If it is wired, give it the type "cable".')
    return listing


def merge_listings(listings: list[Attributes], ends: Ends, warn: Warn) -> Attributes:
    """Merge the results of `read_listing` for one pair of nodes into its attributes in the graph.

    Where the pair has both a radio link and a cable, the cable goes under "cable_beside".
    """
    radio = [listing for listing in listings if "wired" not in listing]
    wired = [listing for listing in listings if "wired" in listing]
    if not wired:
        return _merge_one_medium(radio, ends, warn)
    cable = {"wired": True} | _merge_one_medium(wired, ends, warn)
    if rates := [listing["rate_mbps"] for listing in wired if "rate_mbps" in listing]:
        cable["rate_mbps"] = max(rates)
    return _merge_one_medium(radio, ends, warn) | {"cable_beside": cable} if radio else cable


def _merge_one_medium(listings: list[Attributes], ends: Ends, warn: Warn) -> Attributes:
    """Merge listings that are all radio, or all wired.

    Measurements of one direction are averaged, and the lowest cost counts. Two different phases
    raise ValueError.
    """
    link: Attributes = {}
    # Listings that each give both directions come from a mesh map, where two routers may be joined
    # by several pairs of radios. They are parallel links, not repeated measurements.
    if all(len(each.get("delivery", ())) == 2 or "half_reported" in each for each in listings):
        listings = [_best_parallel_link(listings, ends, warn)]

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
        counts_losses = "counts_losses" in values or _is_etx(min(costs), link.get("delivery_from"))
        link["etx" if counts_losses and min(costs) > 0 else "cost"] = min(costs)
        if min(costs) < max(costs):  # routing daemons measure each direction apart
            both = f"{min(costs):g} and {max(costs):g}"
            warn("cost", f"is listed with the costs {both}. The lowest counts; list it once.")
    if "rssi" in values and "gain_db" not in values:
        warn("rssi", _rssi_warning(values["rssi"]))
    return link


def _best_parallel_link(listings: list[Attributes], ends: Ends, warn: Warn) -> Attributes:
    """Return the listing with the best delivery ratios, of a mesh map's listings of one link.

    Listings that only one end reported first join into one, with the best ratio from each end.
    """
    candidates = [listing for listing in listings if "half_reported" not in listing]
    if halves := [listing for listing in listings if "half_reported" in listing]:
        reported = [pair for half in halves for pair in half["delivery"].items()]
        # In order of their ratios, so that each sender's best comes last and stays.
        candidates.append(halves[0] | {"delivery": dict(sorted(reported, key=itemgetter(1)))})

    def round_trip(listing: Attributes) -> float:
        return math.prod(_mean_by_sender([listing["delivery"]], ends).values())

    best = candidates[0]
    if any(other != best for other in candidates[1:]):
        warn("parallel", "is listed more than once, with both directions. The best counts.")
        best = max(candidates, key=round_trip)
    if len(best["delivery"]) == 1:
        what = "has a quality of 0 one way, which a mesh map writes for an end that does not report"
        cure = "If that way is dead, give the scenario a link {from, to} with delivery 0."
        warn("unreported", f"{what}. It gets the quality of the other way. {cure}")
    return best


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


def _directed_value(given: RawAttributes, key: str) -> float:
    """Return the gain in dB or the delivery ratio that one of `_DIRECTED_KEYS` gives."""
    if key in ("gain_db", "loss_db"):
        gain_db: float = given.read(key, _gain)
        return gain_db if key == "gain_db" else 0 - gain_db  # "0 -" avoids a gain of -0.0
    ratio = given.amount(key, SHARE)
    try:
        return _delivery_ratio(ratio)
    except ValueError as error:
        raise ValueError(f"{given.typed[key]}: {error}") from None


def _delivery_ratio(value: Any) -> float:
    """Convert 0.85 or "85%" to a probability."""
    ratio = number(value, SHARE)
    if not 0 <= ratio <= 1:
        raise ValueError(
            f"{ratio:g} is not a chance from 0 to 1. Write 0.85 or 85%, and divide a TQ "
            "that goes up to 255 by 255."
        )
    return ratio


def _rate_mbps(given: RawAttributes) -> float:
    """Return a cable's bit rate in Mb/s. It is 0 in a map that does not know the rate."""
    rate_mbps = given.amount("rate_mbps", "Mb/s")
    if rate_mbps and not _RATES_MBPS[0] <= rate_mbps <= _RATES_MBPS[1]:
        raise ValueError(f"{rate_mbps:g} Mb/s is no cable's rate. Give one such as 100.")
    return rate_mbps


def _routing_metric(given: RawAttributes) -> Attributes:
    """Return a listing's "cost", if any, with "counts_losses" if that allows for lost packets."""
    key = next((key for key in ("cost", "etx", "link_cost", "weight") if key in given), None)
    if key is None:
        return {}
    cost = given.read(key, _cost)
    if key == "link_cost" and "nlq" in given and cost >= _OLSR_COST_SCALE:
        cost = math.inf if cost >= _OLSR_BROKEN_COST else cost / _OLSR_COST_SCALE
    # A routing daemon computes its cost from the qualities that it reports beside it.
    if key == "etx" or (key != "weight" and given.keys() & _DAEMON_QUALITIES):
        return {"cost": cost, "counts_losses": True}
    return {"cost": cost}


def _is_etx(cost: float, delivery_from: dict[str, float] | None) -> bool:
    """Return whether a lossy link's cost is its expected transmission count (ETX), within 1%.

    That is 1 / (delivery there × delivery back), or 1 / delivery without acknowledgements.
    """
    there, back = delivery_from.values() if delivery_from else (1, 1)
    chances = (there * back, there, back)
    return any(chance < 1 and math.isclose(cost * chance, 1, rel_tol=0.01) for chance in chances)


def _cost(value: Any) -> float:
    """Convert a routing metric, which must not be negative, and is infinite for a broken link."""
    if str(value)[:20].strip().lower() in ("infinite", "infinity", "inf", "∞"):
        return math.inf
    cost = number(value)
    if cost < 0:
        raise ValueError(
            f"{cost:g} is below 0. A cost or weight steers routes; if this is a gain in dB, name "
            "it gain_db (in a table, with a header row)."
        )
    return cost
