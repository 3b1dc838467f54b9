"""The packet error rate (PER) to expect from hop-by-hop queues under link adaptation.

Link adaptation chooses each modulation and code rate for a target PER per reception. This module
adds those targets up along the routes, with retries, erasures and collisions, so that a simulated
PER far above the sum can be flagged. Packets that full queues drop are not included.

A hop is one station's transmission of a flow's packet to its next stations. A format is a
modulation and code rate. Two frames are superposed if they are sent at once, for a relay to decode
their XOR.

A sub-flow is the part of a flow that takes one route, and its `route` maps each sender to its
listeners. A sender that is a *port* stands for a station's end of its cables. The plan is the
protocol's repeating schedule. A hop's `before` is the index of the previous hop on its route.
"""

from collections import defaultdict

from netsim.plan.error_budget import reception_loss
from netsim.planner.hops import Hop
from netsim.protocols.protocol import Protocol
from netsim.topology.cables import is_port, station_at
from netsim.topology.network import flow_scope
from netsim.topology.retries import delivery_with_retries
from netsim.traffic.queues import QueueTopology


def allowed_per(queue_topology: QueueTopology, per: float) -> dict[str, float]:
    """Return the allowed PER by row of the results ("flow:A->B", "node:R"), for a target `per`.

    A packet is lost where all attempts at one of its hops fail. A relay codes only what its
    listeners are known to be able to undo, so an XOR adds no way to fail.
    """
    protocol = queue_topology.protocol
    hops = queue_topology.hops
    combines = protocol.settings.combining != "none"
    allowed: dict[str, float] = defaultdict(float)
    by_radio = {(hop.flow.name, hop.sender): hop for hop in hops}

    def lost_on(sub_flow: str, sender: str, listener: str) -> float:
        """Return the share of packets that one hop loses, and note what its listener may miss."""
        if is_port(sender):
            delivery = protocol.network.delivery(sender, listener)
            return 1 - delivery_with_retries(delivery, protocol.choices.retries)
        failure = _attempt_loss(queue_topology, hops, by_radio[sub_flow, sender], listener, per)
        node = f"node:{listener}"
        allowed[node] = max(allowed[node], frame_loss(protocol, failure))
        # A combined retry shares the earlier copies, so it does not fail independently.
        return failure if combines else packet_loss(protocol, failure) + in_one_fade

    # A retry frame may follow so soon that it meets the block fade of the first attempt.
    # In the plan, a retry frame is a send whose list of packets, `xor`, is empty.
    retries_soon = any(not send.xor for slot in protocol.plan.slots for send in slot.sends)
    in_one_fade = per if retries_soon and protocol.physical.fading.kind != "none" else 0.0
    for each in queue_topology.sub_flows:
        lost = {each.flow.source: 0.0}  # from the source up to each station
        for sender, listeners in each.route.items():
            for listener in listeners:
                lost[listener] = lost[station_at(sender)] + lost_on(each.name, sender, listener)
        for end in each.flow.destinations:
            scope = flow_scope(each.flow.source, end)
            allowed[scope] = max(allowed[scope], min(lost[end], 1.0))
    # A relay's row also counts the frames that it only overhears, for which there is no target.
    # Such stations overhear to undo a later XOR, or lie `downstream` and combine the copies.
    overhearers = {station for _, station in queue_topology.overheard}
    for pair in queue_topology.superpositions:
        addressed = {listener for index in pair.queues for listener in hops[index].listeners}
        overhearers |= (pair.listeners | pair.overhearers).keys() - addressed
    overhearers |= {station for queue in queue_topology.queues() for station in queue.downstream}
    for station in overhearers:
        allowed.pop(f"node:{station}", None)
    return dict(allowed)


def packet_loss(protocol: Protocol, failure: float) -> float:
    """Return the allowed probability that all attempts fail, if one does with `failure`.

    Under a Doppler shift all of them may fall into one fade, so retries are not counted on.
    """
    assert protocol.traffic is not None
    independent = protocol.physical.doppler is None
    return failure ** (1 + protocol.traffic.retries) if independent else failure


def frame_loss(protocol: Protocol, failure: float) -> float:
    """Return the allowed share of failed attempts, if a first attempt fails with `failure`.

    Under a Doppler shift, each first attempt that fails may bring its retries into the same fade.
    """
    assert protocol.traffic is not None
    independent = protocol.physical.doppler is None
    return failure if independent else min(failure * (1 + protocol.traffic.retries), 1.0)


def _attempt_loss(
    queue_topology: QueueTopology, hops: list[Hop], hop: Hop, listener: str, per: float
) -> float:
    """Return the probability that `listener` does not acknowledge one transmission of `hop`."""
    protocol = queue_topology.protocol
    traffic = queue_topology.protocol.traffic
    assert traffic is not None
    network = protocol.network
    senders = [hop.sender]
    before = hop.before
    while before is not None and protocol.settings.combining != "none":
        senders.append(hops[before].sender)  # the format may count on overheard copies
        before = hops[before].before
    loss = reception_loss(network, listener, senders, per)
    # The pairs of hops, this one among them, whose frames may be sent at once for a relay to XOR.
    pairs = [pair for pair in queue_topology.superpositions if hop.index in pair.queues]
    for pair in pairs:
        # A superposed pair is acknowledged only if those who must undo it overheard their part.
        # Both mappings give, for each listening station, the senders that it decodes.
        heard = (pair.listeners | pair.overhearers).items()
        loss = max(loss, sum(reception_loss(network, at, each, per) for at, each in heard))
    loss = min(loss, 1.0)
    if traffic.access == "aloha":
        # At worst every other sender in range has a frame, and each collision destroys the packet.
        near = {listener, *network.heard_at(listener)}
        for pair in pairs:
            for station in pair.listeners:
                near.update((station, *network.heard_at(station)))
        other_senders = {each.sender for each in hops} - {hop.sender}
        rivals = near & other_senders
        loss = 1 - (1 - loss) * (1 - (traffic.probability or 0)) ** len(rivals)
    return loss
