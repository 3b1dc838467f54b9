"""The features of a scenario that some methods, or link tables, cannot represent.

A method lists such features in `Method.unsupported`, and `table_coverage` lists those of link
tables, which look up measured error rates instead of decoding. In each test, `p` is a protocol with
its plan: a periodic schedule of slots, of which one pass is a cycle. A station is a node, or an
array of nodes that act as one. A `Listen` step keeps a reception's samples undecoded, and soft
values are such samples or their log-likelihood ratios. `p.verification` holds what a symbolic run
of the plan found. `multi_way` is the topology in which terminals exchange packets by one relay.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from netsim.plan.steps import DecodeJointly, Listen
from netsim.planner.hops import Coding
from netsim.protocols.multi_way import MultiWay
from netsim.protocols.protocol import Protocol
from netsim.protocols.routing import Routing
from netsim.topology.shortcuts import hop_count


class Feature(NamedTuple):
    """A feature, with the test of whether a planned protocol uses it."""

    description: str
    """A noun phrase that completes "… does not cover …"."""
    is_used: Callable[[Protocol], object]


def fades_within_frame(protocol: Protocol) -> bool:
    """Return whether a link's gain changes from symbol to symbol, or from carrier to carrier."""
    fading = protocol.physical.fading
    return fading.kind != "none" and bool(fading.ofdm or fading.coherence == "symbol")


def is_steady(protocol: Protocol) -> bool:
    """Return whether every frame offers an ideal code the same mutual information.

    That is so without fading, and under fading that changes with each symbol, which averages out.
    """
    fading = protocol.physical.fading
    return fading.kind == "none" or (fading.coherence == "symbol" and not fading.ofdm)


def queues_at_relays(protocol: Protocol) -> bool:
    """Return whether packets wait in a queue at every hop, and not only at their sources."""
    return bool(protocol.traffic) and protocol.hop_by_hop


def meets_superposed_frames(protocol: Protocol) -> bool:
    """Return whether frames are superposed in the plan, or may be where queues decide who sends."""
    codes_in_the_air = protocol.capabilities.coding is Coding.SUPERPOSED
    return protocol.superposes or (queues_at_relays(protocol) and codes_in_the_air)


def _has_fixed_routes(protocol: Protocol) -> bool:
    """Return whether the protocol is a multi-way scheme, or a `Routing` that has fixed routes."""
    return isinstance(protocol, MultiWay) or (
        isinstance(protocol, Routing) and bool(protocol.known_routes)
    )


def _slotted_queues(protocol: Protocol) -> bool:
    """Return whether packets queue at every hop, and are sent in slots."""
    senses = protocol.traffic and protocol.traffic.carrier_sensing
    return queues_at_relays(protocol) and not senses


def _combines(protocol: Protocol) -> bool:
    return protocol.settings.combining != "none"


def _packets_never_queue(protocol: Protocol) -> bool:
    """Return whether arrivals are periodic, and so rare that a packet is gone before the next.

    Each hop must also have one slot of its own in a cycle. A packet's first attempt on a link then
    comes at a time that does not depend on that link, and each retry one cycle later.
    """
    traffic, routes = protocol.traffic, protocol.known_routes
    if not (traffic and routes and (traffic.arrivals, traffic.access) == ("periodic", "tdma")):
        return False
    carried = protocol.verification.carries.values()  # the flows in each frame of the cycle
    # One slot for each hop: every frame has one flow, and there are as many frames as hops.
    if any(len(flows) != 1 for flows in carried) or len(carried) != hop_count(dict(routes)):
        return False
    # The length of a cycle in slots: `starts[-1]` is in symbols, and `time_unit` is one slot.
    cycle_slots = protocol.compiled_plan.starts[-1] / protocol.physical.time_unit
    # A route has an entry for each hop, and each attempt on a hop takes a cycle. So the last line
    # tests load × the longest time on the route ≤ 1, with the load in packets per slot.
    busy = ((flow.load or traffic.load or math.inf) * len(routes[flow]) for flow in routes)
    return max(busy) * (1 + traffic.retries) * cycle_slots <= 1 + 1e-9


OTHER_THAN_SATURATED_TDMA = Feature(
    "traffic other than saturated sources under tdma",
    lambda p: p.traffic and (p.traffic.arrivals, p.traffic.access) != ("saturated", "tdma"),
)
COMBINING_WITH_TRAFFIC = Feature("combining under traffic", lambda p: p.traffic and _combines(p))
RETRIES_OF_OUTAGES = Feature(
    "retries at a fixed rate where fades or estimated channels lose frames",
    lambda p: p.hop_retries and not p.physical.adapts and (p.physical.pilots or not is_steady(p)),
)
UNSATURATED_OR_UNSCHEDULED = Feature(
    "traffic other than saturated sources under tdma, or periodic packets that never queue",
    lambda p: (
        p.traffic
        and (p.traffic.arrivals, p.traffic.access) != ("saturated", "tdma")
        and not _packets_never_queue(p)
    ),
)
QUEUED_RETRIES_UNDER_DOPPLER = Feature(
    "retries of queued packets under Doppler, where each packet starts in the fade of the last",
    lambda p: (
        p.physical.doppler is not None
        and p.traffic
        and p.traffic.retries
        and not _packets_never_queue(p)
    ),
)
END_TO_END_RETRIES = Feature(
    "retries from the source", lambda p: p.traffic and p.traffic.retries and not p.hop_by_hop
)
ALOHA = Feature("collisions under aloha", lambda p: p.traffic and p.traffic.access == "aloha")
ARRAYS_WITH_QUEUES = Feature(
    "arrays with traffic in slots",
    # With an array, there are more nodes than stations.
    lambda p: _slotted_queues(p) and len(p.network.graph) > len(p.network.stations),
)

OPPORTUNISTIC = Feature("opportunistic routing", lambda p: p.forwarding_tables)
OWN_PROCESS = Feature("protocols with their own process", lambda p: not p.capabilities.follows_plan)
NO_FIXED_ROUTES = Feature(
    "protocols without fixed routes for each packet",
    lambda p: not (p.capabilities.follows_plan and _has_fixed_routes(p)),
)
SEVERAL_ROUTES = Feature(
    "a flow on several routes",
    lambda p: any(each.route != p.routes[each.flow] for each in p.sub_flows),
)
PIPELINED_FLOWS = Feature(
    "several flows whose routes take more than a cycle",
    # `lags` has one delay for each flow and destination, and `warm_up` is 0 only if every packet
    # arrives in the cycle in which it was created.
    lambda p: len(p.verification.lags) > 1 and p.verification.warm_up,
)
SOFT_VALUES = Feature(
    "protocols that work on samples or soft values",
    lambda p: _combines(p) or any(isinstance(step, Listen) for step in p.plan.receives()),
)
JOINT_DECODING = Feature(
    "joint decoding",
    lambda p: any(isinstance(op, DecodeJointly) for step in p.plan.receives() for op in step.then),
)
ERASURES_ON_SEVERAL_PATHS = Feature(
    "a link's delivery where a packet has several paths, as with combining",
    lambda p: p.network.lossy and (_combines(p) or not p.known_routes),
)

LINK_ADAPTATION = Feature("link_adaptation", lambda p: p.physical.adapts)
PRECODING = Feature("precoding", lambda p: p.physical.precoded)
SEVERAL_ANTENNAS = Feature(
    "several antennas",
    lambda p: any(p.network.antennas(station) > 1 for station in p.network.stations),
)
FADING_WITHIN_FRAME = Feature("fading within a frame", fades_within_frame)
FADING_WITHIN_FRAME_ON_MULTI_WAY = Feature(
    "fading within a frame on multi_way",
    lambda p: isinstance(p, MultiWay) and fades_within_frame(p),
)
FADED_SUPERPOSITION = Feature(
    "superposed frames over fading",
    lambda p: p.physical.fading.kind != "none" and meets_superposed_frames(p),
)
