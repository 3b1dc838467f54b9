"""What `netsim show` prints: each curve's network, code, routes and slots."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from netsim.plan.steps import Receive
from netsim.topology.network import Network
from netsim.topology.routes import Route

if TYPE_CHECKING:
    from netsim.protocols.protocol import Protocol
    from netsim.study.model import Model


def overview(models: "dict[str, Model]") -> Iterator[str]:
    """A section that a curve shares with the one before is not repeated."""
    before: list[list[str]] = []
    for label, model in models.items():
        protocol = model.protocol
        parts = (_network(model.network), _code(model), _routes(protocol), _slots(protocol))
        sections = [list(part) for part in (*parts, _links(protocol))]
        yield f"Curve: {label}"
        for section in sections:
            if section not in before:
                yield from (f"  {line}" for line in section)
        if any(section and section in before for section in sections):
            yield "  The rest is as above."
        yield ""
        before = sections


def _network(network: Network) -> Iterator[str]:
    graph = network.graph
    yield f"Topology: {len(graph)} nodes, {graph.number_of_edges()} links"
    for name, members in network.stations.items():
        if members != (name,):
            yield f"  array {name}: {', '.join(members)}"
        if (antennas := network.antennas(name)) > 1:
            yield f"  {name}: {antennas} antennas"


def _code(model: "Model") -> Iterator[str]:
    scenario, code = model.scenario, model.physical.code
    crc = f" with a CRC of {code.crc}" if code.crc else ""
    yield f"Code: {scenario.code.kind}, n = {code.n}, k = {code.k}{crc}, rate {code.k / code.n:.4g}"
    if (matrix := getattr(code, "matrix", None)) is not None:
        ones = len(matrix.variables)
        yield f"  matrix: {matrix.checks} rows, {matrix.columns} columns, {ones} ones"
        decoder = scenario.decoder
        yield f"  decoder: {decoder.rule}, {decoder.schedule}, {scenario.iterations} iterations"
    yield f"  a frame: {model.physical.frame_symbols} {scenario.modulation.upper()} symbols"


def routes_of(protocol: "Protocol") -> dict[str, Route]:
    """By flow. A protocol without routes of its own shows where its frames are heard."""
    if routes := getattr(protocol, "routes", None):
        return {flow.name: route for flow, route in routes.items()}
    found: dict[str, Route] = {flow.name: {} for flow in protocol.network.flows}
    sources = {flow.name: flow.source for flow in protocol.network.flows}
    for slot, step in protocol.plan.steps():
        for sender in step.senders if isinstance(step, Receive) else ():
            for name in protocol.rehearsal.carries[slot, sender]:
                if step.station not in (sources[name], *found[name].get(sender, ())):
                    found[name][sender] = (*found[name].get(sender, ()), step.station)
    return found


def _routes(protocol: "Protocol") -> Iterator[str]:
    yield "Routes:"
    for name, route in routes_of(protocol).items():
        text, last = "", None
        for sender, listeners in route.items():
            text += f"{'' if (sender,) == last else f'; {sender}'} > {', '.join(listeners)}"
            last = listeners
        yield f"  {name}: {text.removeprefix('; ')}"


def _slots(protocol: "Protocol") -> Iterator[str]:
    plan, carries = protocol.plan, protocol.rehearsal.carries
    yield f"Schedule: {len(plan.slots)} slot{'s' * (len(plan.slots) > 1)} a cycle"
    for index, slot in enumerate(plan.slots):
        yield f"  slot {index + 1}" + (f" ({slot.symbols} symbols)" if slot.symbols else "")
        for send in slot.sends:
            yield f"    {send.station} sends {' xor '.join(carries[index, send.station])}"
        for receive in slot.receives:
            yield f"    {receive.station} hears {' + '.join(receive.senders)}"


def _links(protocol: "Protocol") -> Iterator[str]:
    network = protocol.network
    receives = [step for _, step in protocol.plan.steps() if isinstance(step, Receive)]
    yield "Links in use:"
    for a, b in sorted({tuple(sorted((s, r.station))) for r in receives for s in r.senders}):
        links = [network.graph[u][v] for u in network.stations[a] for v in network.stations[b]]
        gains = sorted({round(link["gain_db"], 2) + 0.0 for link in links})
        span = f"{gains[0]:g}" + (f" to {gains[-1]:g}" if len(gains) > 1 else "")
        phases = {link["phase_deg"] for link in links}
        phase = f", {min(phases):g} deg" if len(phases) == 1 and any(phases) else ""
        yield f"  {a} - {b}: {span} dB{phase}"
