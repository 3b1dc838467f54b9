"""The packet error rate (PER) that hop-by-hop queues allow under link adaptation, apart from the
packets that full queues drop."""

from collections import defaultdict

from netsim.plan.error_budget import reception_loss
from netsim.planner.hops import Hop, list_hops
from netsim.topology.network import flow_scope
from netsim.traffic.queues import QueueTopology


def allowed_per(queue_topology: QueueTopology, per: float) -> dict[str, float]:
    """The allowed PER of each flow's and each node's scope.

    A packet is lost where all attempts at one of its hops fail. A relay codes only what its
    listeners are known to be able to undo, so an XOR adds no way to fail.
    """
    protocol, hops = queue_topology.protocol, list_hops(queue_topology.protocol.routes)
    assert protocol.traffic is not None
    combines = protocol.settings.combining != "none"
    # A combined retry shares the earlier copies, so its failure is not independent of theirs.
    attempts = 1 if combines else 1 + protocol.traffic.retries
    allowed: dict[str, float] = defaultdict(float)
    lost: dict[tuple[int | None, str], float] = {}
    for hop in hops:
        for listener in hop.listeners:
            failure = _attempt_loss(queue_topology, hops, hop, listener, per)
            so_far = lost[hop.index, listener] = (
                lost.get((hop.before, hop.sender), 0) + failure**attempts
            )
            allowed[f"node:{listener}"] = max(allowed[f"node:{listener}"], failure)
            if listener in hop.flow.destinations:
                scope = flow_scope(hop.flow.source, listener)
                allowed[scope] = max(allowed[scope], min(so_far, 1.0))
    # What a relay merely overhears counts in its row too, and no format is promised for that.
    overhearers = {station for _, station in queue_topology.overheard}
    for pair in queue_topology.superpositions:
        addressed = {listener for index in pair.queues for listener in hops[index].listeners}
        overhearers |= (pair.listeners | pair.overhearers).keys() - addressed
    overhearers |= {station for queue in queue_topology.queues() for station in queue.downstream}
    for station in overhearers:
        allowed.pop(f"node:{station}", None)
    return dict(allowed)


def _attempt_loss(
    queue_topology: QueueTopology, hops: list[Hop], hop: Hop, listener: str, per: float
) -> float:
    """The chance that one transmission of `hop` is not acknowledged by `listener`."""
    protocol, traffic = queue_topology.protocol, queue_topology.protocol.traffic
    assert traffic is not None
    network, senders, before = protocol.network, [hop.sender], hop.before
    while before is not None and protocol.settings.combining != "none":
        senders.append(hops[before].sender)  # the format may count on overheard copies
        before = hops[before].before
    loss = reception_loss(network, listener, senders, per)
    for pair in (each for each in queue_topology.superpositions if hop.index in each.queues):
        # A superposed pair is acknowledged only if those who must undo it overheard their part.
        heard = (pair.listeners | pair.overhearers).items()
        loss = max(loss, sum(reception_loss(network, at, each, per) for at, each in heard))
    loss = min(loss, 1.0)
    if traffic.access == "aloha":
        # At worst every rival has a frame, and each collision is fatal.
        near = {listener, *network.heard_at(listener)}
        for pair in (each for each in queue_topology.superpositions if hop.index in each.queues):
            near |= {s for at in pair.listeners for s in (at, *network.heard_at(at))}
        rivals = near & {each.sender for each in hops} - {hop.sender}
        loss = 1 - (1 - loss) * (1 - (traffic.probability or 0)) ** len(rivals)
    return loss
