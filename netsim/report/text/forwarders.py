"""The lines that `netsim show` prints about the forwarding table of opportunistic routing.

A table lists a flow's broadcasts: each is one station's frames, with the forwarders that listen.
The arrow ">" stands for radio, and "=>" for a cable.

A forwarder is a neighbour that may pass a frame on, and is printed with its packet delivery ratio
in brackets. A sender's `credit` is the number of frames that it may send for each that it decodes
from upstream. `ack_route` maps each station on the acknowledgements' way back to the next.
"""

from collections.abc import Iterator

from netsim.plan.forwarding import ForwardingTable


def describe_table(table: ForwardingTable) -> Iterator[str]:
    """Yield a flow's expected frames, each sender's forwarders, and the acknowledgements' hops."""
    yield f"{table.flow.name}: {table.transmissions:.3f} frames for each packet"
    for each in table.broadcasts:
        forwarders = ", ".join(f"{name} ({p:.2f})" for name, p in each.delivery.items())
        credit = f", credit {each.credit:.3f}" if each.credit and not each.is_wired else ""
        arrow = "=>" if each.is_wired else ">"
        yield f"  {each.station} {arrow} {forwarders}: {each.transmissions:.3f} frames{credit}"
    if table.ack_route:
        hops = (
            f"{a} {'=>' if a in table.wired_acks else '>'} {b}" for a, b in table.ack_route.items()
        )
        yield f"  acknowledgements: {', '.join(hops)}"
