"""The cables' part in a plan, which is the repeating schedule of one cycle of radio slots.

A cable needs no slot, and works beside the radios and beside all other cables. So it matters to the
schedule in only one way: a cycle lasts at least as long as the busiest cable needs for its packets.

A crossing is one packet's hop by cable, and a register is the name under which the plan knows a
packet. In a route, what a station sends by cable leaves from its port (see `topology/cables.py`).
A route maps each sender to its listeners. `network.cable_ways` has each direction of each cable, by
(port, listener). Times are in the radios' symbols.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from netsim.plan.steps import Crossing
from netsim.topology.cables import is_port, port_of, station_at
from netsim.topology.network import Network
from netsim.topology.retries import expected_attempts
from netsim.topology.routes import Route


def crossings_of(
    routes: Mapping[str, Route], network: Network, retries: int
) -> tuple[Crossing, ...]:
    """Return the crossings on the route of each register, if a hop may take `retries` retries."""
    return tuple(
        Crossing(
            register,
            station_at(sender),
            listener,
            frames=expected_attempts([network.delivery(sender, listener)], retries),
        )
        for register, route in routes.items()
        for sender, listeners in route.items()
        if is_port(sender)
        for listener in listeners
    )


def cable_loads(
    crossings: Iterable[Crossing], network: Network, bits: int
) -> dict[tuple[str, str], float]:
    """Return the symbols of a cycle for which each cable is busy, by (sender, listener).

    `bits` is the length of a packet on a cable.
    """
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for each in crossings:
        way = network.cable_ways[port_of(each.sender), each.listener]
        loads[each.sender, each.listener] += way.symbols(each.frames * bits)
    return loads


def cable_time(crossings: Iterable[Crossing], network: Network, bits: int) -> float:
    """Return the symbols that the busiest cable needs for its packets of `bits` bits."""
    return max(cable_loads(crossings, network, bits).values(), default=0.0)


def transit_times(route: Route, network: Network, bits: int) -> dict[str, float]:
    """Return the symbols that a packet spends on cables on its way to each station of a route."""
    times: dict[str, float] = {}
    for sender, listeners in route.items():
        for listener in listeners:
            way = network.cable_ways.get((sender, listener))
            on_this_hop = way.symbols(bits) if way else 0.0
            times[listener] = times.get(station_at(sender), 0.0) + on_this_hop
    return times
