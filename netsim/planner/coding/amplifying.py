"""Amplify-and-forward along the route of a single flow.

The planner gets each such route as a coding opportunity: transmission groups (the frames of one
slot, with their receptions) that replace routed hops. A station is a node, or an array of nodes
that act as one. A register is a named store at a station, and `Send.xor` names the registers that
are sent.

`hop.before` is the index of the flow's previous hop, or None at the source or next to a cable.
`Listen(station, senders, into, then)` keeps samples undecoded in the register `into`, and then runs
the operations `then`. `Decode(into, soft)` decodes the samples in the registers `soft`. The
register named after a flow holds that flow's packet.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from netsim.plan.steps import Decode, Listen
from netsim.planner.hops import CodingOpportunity, Hop, TransmissionGroup


def amplified_routes(hops: Sequence[Hop], coded: Collection[int]) -> Iterator[CodingOpportunity]:
    """Yield the amplified form of each flow that has a relay, and no hop whose index is in `coded`.

    The relays send on their samples without decoding. A relay that is also a destination decodes
    the packet for itself. A cable carries bits, so each radio stretch between cables stands alone.
    """
    first: dict[int, int] = {}  # by hop, the first hop of its stretch
    stretches = defaultdict(list)
    for hop in hops:
        first[hop.index] = hop.index if hop.before is None else first[hop.before]
        stretches[hop.flow, first[hop.index]].append(hop)
    for (flow, _), route in stretches.items():
        relays = {hop.sender for hop in route if hop.before is not None}
        if not relays or any(hop.index in coded for hop in route):
            continue
        samples = f"samples {flow.name}"  # the register in which each relay keeps what it heard
        groups = [TransmissionGroup.plain(hop) for hop in route]
        for group in groups:
            if group.sends[0].station in relays:
                group.sends = [replace(group.sends[0], xor=(samples,))]
            for index, step in enumerate(group.receives):
                if step.station in relays:
                    is_destination = step.station in flow.destinations
                    then = (Decode(flow.name, (samples,)),) if is_destination else ()
                    group.receives[index] = Listen(step.station, step.senders, samples, then)
        yield CodingOpportunity(tuple(hop.index for hop in route), tuple(groups))
