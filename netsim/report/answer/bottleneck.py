"""Find the link and the station that limit the network at one point, and say so.

A station is a single node, or an array of nodes that act as one. A `NetworkUse` holds the shares of
time at one point, and its `hops` are the links on routes, each with the directions that are in use.

A point is one curve at one SNR. A link's load is the share of the time in which it carries frames.
A protocol is `scheduled` if its stations send in the slots of its plan, a repeating cycle. Its
`optimum` is the solution of the planner's linear program, if that made the plan.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, TypeVar

from netsim.plan.cables import cable_loads
from netsim.protocols.protocol import Protocol
from netsim.report.answer.wording import percent, span
from netsim.report.results.labels import modulation_name
from netsim.report.results.network_use import LinkUse, NetworkUse, load_of

Name = TypeVar("Name")
_LEVEL = 0.97
"""A link or station ties with the highest if it has at least this share of that load or price. A
cable counts as full if it is busy for this share of the cycle."""
_NOTABLE_PER = 0.03
"""The share of lost frames from which a link is worth naming."""


class Bottleneck(NamedTuple):
    """The radio link and the station that limit the network most.

    Each is None if several tie, or if a cable sets the pace of the schedule.
    """

    link: tuple[str, str] | None
    station: str | None


def find_bottleneck(use: NetworkUse) -> Bottleneck:
    """Return the link and the station with the highest prices, or else with the highest loads.

    A price is the share of the cycle that a transmission accounts for, by the shadow prices of the
    linear program. A busy link has no price if it only fills slots that others need anyway.

    If stations tie, an end of the bottleneck link is preferred, and then the station with the most
    links on routes.
    """
    if not use.hops or (use.protocol.scheduled and limiting_cables(use)):
        return Bottleneck(None, None)
    by_link = {ends: load_of(directions) for ends, directions in use.hops.items()}
    by_station = {station: use.busy(station) for station in use.protocol.network.stations}
    if (optimum := use.protocol.optimum) and optimum.station_shares() and use.protocol.scheduled:
        by_station = optimum.station_shares()
        by_link = dict.fromkeys(by_link, 0.0)
        for (senders, listeners), _, share in optimum.prices:
            for ends in {(min(pair), max(pair)) for pair in product(senders, listeners)}:
                if ends in by_link:
                    by_link[ends] += share
    links = _level_with_most(by_link)
    link = links[0] if len(links) == 1 else None
    ranks = {
        station: (station in (link or ()), sum(station in ends for ends in use.hops))
        for station in _level_with_most(by_station)
    }
    stations = [station for station in ranks if ranks[station] == max(ranks.values())]
    return Bottleneck(link, stations[0] if len(stations) == 1 else None)


def limiting_cables(use: NetworkUse) -> list[LinkUse]:
    """Return the directions of the cables that limit the network, the busiest first.

    Those are the ones that were measured to be full, and the busiest if no radio link is in use.
    A cable that the schedule fills counts too, although losses or a light load may leave it idle.
    """
    protocol = use.protocol
    # Without a schedule, only a simulation knows a cable's load.
    if not use.cables or not (use.is_measured or protocol.scheduled):
        return []
    cables = sorted(use.cables, key=lambda cable: -round(cable.airtime, 9))
    full = _LEVEL * (1 if use.hops else cables[0].airtime)
    filled = _filled_by_schedule(protocol)
    return [c for c in cables if c.airtime >= full or (c.sender, c.listener) in filled]


def _filled_by_schedule(protocol: Protocol) -> set[tuple[str, str]]:
    """Return the cables that a saturated schedule would keep busy all the time, as (from, to)."""
    if not protocol.scheduled:
        return set()
    # `crossings` are the packets' hops by cable. The loads and the cycle are in symbols.
    loads = cable_loads(
        protocol.plan.crossings, protocol.network, protocol.physical.code.payload_bits
    )
    cycle = protocol.cycle_symbols(protocol.plan)
    return {ends for ends, load in loads.items() if load and load >= _LEVEL * cycle}


def _level_with_most(amounts: dict[Name, float]) -> list[Name]:
    """Return the names whose amounts tie with the largest."""
    most = max(amounts.values())
    return [name for name, amount in amounts.items() if amount >= _LEVEL * most]


def limits(use: NetworkUse) -> Iterator[str]:
    """Yield sentences on the bottleneck, on the link that loses the most, and on drops."""
    cables = limiting_cables(use)
    if not use.hops and not cables:
        return
    link, station = find_bottleneck(use)
    traffic = use.protocol.traffic
    # `totals` has the packets that each station dropped under the key ("dropped", station).
    drops = {name[1]: count for name, count in use.totals.items() if name[0] == "dropped"}
    # Below saturation, the busiest part is only the one that would limit a higher load.
    is_full = not traffic or traffic.arrivals == "saturated"
    role = "The bottleneck is the" if is_full else "The busiest part is the"
    if cables:
        first, *others = cables
        busy = f"which is busy {percent(first.airtime)} of the time"
        alike = f" (level with {len(others)} more)" if others else ""
        yield f"{role} cable from {first.sender} to {first.listener}{alike}, {busy}."
        # Without a schedule, a full cable does not hold back the flows that keep off it.
        role = "On the air, the busiest part is the"
    if link:
        directions = use.hops[link]
        takes = f"takes {percent(load_of(directions))} of the time{_conditions(directions)}"
        yield f"{role} link between {link[0]} and {link[1]}, which {takes}."
    if station:
        busy = f"sends or receives {percent(use.busy(station))} of the time"
        yield (
            f"Among the nodes it is {station}, which {busy}."
            if link
            else f"{role} node {station}: it {busy}."
        )
    if not (cables or link or station):
        (a, b), busiest = next(iter(use.hops.items()))
        yield (
            f"Several radio links limit the network alike. None is busier than that between {a} "
            f"and {b}, which takes {percent(load_of(busiest))} of the time."
        )
    links = [*(each for hop in use.hops.values() for each in hop), *use.cables]
    lossiest = max(links, key=lambda each: each.per or 0, default=None)
    if lossiest and lossiest.per and lossiest.per >= _NOTABLE_PER:
        name = f"from {lossiest.sender} to {lossiest.listener}"
        medium, units = ("cable", "packets") if lossiest.wired else ("link", "frames")
        yield f"The {medium} {name} loses the most {units}, {percent(lossiest.per)}."
    if any(drops.values()):
        worst, total = max(drops, key=drops.__getitem__), sum(drops.values())
        if drops[worst] == total:
            yield f"Only {worst} drops packets, {total:,.0f} in all."
        else:
            share = f"{drops[worst]:,.0f} of the {total:,.0f} dropped"
            yield f"{worst} drops the most packets, {share}."


def _conditions(directions: list[LinkUse]) -> str:
    """Return a phrase on a link's SNR, and on the format of its busier direction."""
    snrs = [each.snr_db for each in directions if each.snr_db is not None]
    phrase = f", at an SNR of {span(snrs, 'z.1f')} dB" if snrs else ""
    busier = max(directions, key=lambda each: each.airtime)
    if busier.modulation and busier.code_rate:
        phrase += f" in {modulation_name(busier.modulation)} at rate {busier.code_rate:.2f}"
    return phrase
