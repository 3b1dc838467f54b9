import random
from itertools import pairwise, product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.files.graph import read_graph
from netsim.plan.steps import Receive
from netsim.planner.hops import list_hops
from tests.netsim.build import chain, counts, model, slots

KINDS = ("routing", "xor", "plnc")


@pytest.mark.parametrize("hops", [2, 3, 4, 5, 6, 7, 9, 12, 17, 40, 101])
def test_a_two_way_chain_takes_four_three_and_two_slots(hops):
    assert [slots(chain(hops), kind) for kind in KINDS] == [4, 3, 2]


KNOWN = {"two_way": [4, 3, 2], "x": [4, 3, 2], "butterfly": [4, 3, 2], "cross": [8, 5, 3]}


@pytest.mark.parametrize("kind", KNOWN)
def test_the_textbook_graphs_take_the_known_slots(kind):
    assert [slots(kind, protocol) for protocol in KINDS] == KNOWN[kind]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("topology", [*KNOWN, chain(5), chain(11), chain(30)], ids=str)
def test_names_and_order_do_not_change_the_slots(topology, seed):
    network, rng = model(topology).network, random.Random(seed)
    name = {node: f"n{rng.random():.6f}" for node in network.graph}
    links = [rng.sample([name[a], name[b]], 2) for a, b in network.graph.edges]
    flows = [
        {
            "from": name[flow.source],
            "to": [name[end] for end in flow.destinations],
            "via": flow.via and [name[relay] for relay in flow.via],
        }
        for flow in network.flows
    ]
    rng.shuffle(links)
    rng.shuffle(flows)
    expected = KNOWN.get(str(topology), [4, 3, 2])
    assert [slots({"links": links}, kind, flows=flows) for kind in KINDS] == expected


@st.composite
def meshes(draw):
    count = draw(st.integers(3, 11))
    graph = nx.Graph(
        (node, draw(st.integers(max(0, node - 3), node - 1))) for node in range(1, count)
    )
    pair = st.lists(st.integers(0, count - 1), min_size=2, max_size=2, unique=True)
    graph.add_edges_from(draw(st.lists(pair, max_size=count // 2)))
    flows = []
    ends = st.lists(st.integers(0, count - 1), min_size=2, max_size=3, unique=True)
    for source, *destinations in draw(st.lists(ends, min_size=1, max_size=4)):
        flows.append({"from": source, "to": destinations})
        if draw(st.booleans()):
            flows.append({"from": destinations[0], "to": source})
    return graph, flows


@settings(max_examples=25)
@given(meshes())
def test_on_any_graph_all_packets_arrive_and_coding_never_takes_more_slots(mesh):
    graph, flows = mesh
    lengths = {}
    for kind in (*KINDS, "amplify"):
        built = model(graph, kind, flows=flows)
        lengths[kind] = len(built.protocol.plan.slots)
        for slot in built.protocol.plan.slots:
            sending = {send.station for send in slot.sends}
            assert sending.isdisjoint(receive.station for receive in slot.receives)
        packets = counts(built, replicas=1)["total", "per"]
        assert packets.y > 0
        assert packets.x == 0
    assert lengths["plnc"] <= lengths["xor"] <= lengths["routing"] >= lengths["amplify"]


@pytest.mark.parametrize("seed", range(6))
def test_routing_gets_the_shortest_schedule_that_brute_force_finds(seed):
    graph = nx.connected_watts_strogatz_graph(9, 2, 0.3, seed=seed)
    ends = random.Random(seed).sample(range(9), 4)
    protocol = model(graph, flows=[{"from": a, "to": b} for a, b in pairwise(ends)]).protocol
    hops = [(int(hop.sender), int(hop.listeners[0])) for hop in list_hops(protocol.routes)]

    def clash(one, other):
        near = graph.has_edge(one[0], other[1]) or graph.has_edge(other[0], one[1])
        return near or bool(set(one) & set(other))

    def fits(colours, count):
        if len(colours) == len(hops):
            return True
        taken = {
            colour
            for hop, colour in zip(hops, colours, strict=False)
            if clash(hop, hops[len(colours)])
        }
        return any(fits([*colours, c], count) for c in range(count) if c not in taken)

    assert len(protocol.plan.slots) == next(count for count in range(1, 30) if fits([], count))


PAIRS = {"links": [["A", "B"], ["C", "D"], {"between": ["C", "B"], "gain_db": -12}]}
APART = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]


@pytest.mark.parametrize(("margin_db", "expected"), [(10, 1), (12, 1), (13, 2)])
def test_the_margin_decides_who_shares_a_slot(margin_db, expected):
    assert slots(PAIRS, {"margin_db": margin_db}, flows=APART) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_the_margin_holds_against_all_other_senders_together(kind):
    flows = [{"from": f"N{a}", "to": f"N{b}"} for a, b in product((1, 6, 20), (36, 31))]
    flows += [{"from": flow["to"], "to": flow["from"]} for flow in flows[:3]]
    # At a low SNR, where routes keep to short hops and so can share slots.
    protocol = model({"kind": "grid", "size": 6, "range": 10}, kind, -20, flows=flows).protocol
    shared = 0
    for index, step in protocol.plan.steps():
        if isinstance(step, Receive):
            powers = {
                send.station: protocol.network.power(send.station, step.station)
                for send in protocol.plan.slots[index].sends
            }
            wanted = min(powers.pop(sender) for sender in step.senders)
            assert sum(powers.values()) <= wanted / 10 * 1.000001
            shared += bool(powers)
    assert shared


def test_a_link_too_weak_to_overhear_is_not_relied_on():
    weak = {"kind": "x", "links": [{"between": ["B", "C"], "gain_db": -20}]}
    assert slots(weak, "xor") == slots(weak, "routing")
    assert slots(weak, {"kind": "xor", "overhearing_db": 25}) == 3


def test_ten_flows_on_the_ninux_mesh_are_planned_and_delivered(reference):
    topology = {"kind": "file", "path": reference / "topologies" / "netjson.json"}
    nodes = sorted(max(nx.connected_components(read_graph(topology["path"])), key=len))
    rng = random.Random(1)
    flows = [dict(zip(("from", "to"), rng.sample(nodes, 2), strict=True)) for _ in range(10)]
    built = model(topology, "plnc", flows=flows)
    assert len(built.protocol.plan.slots) < slots(topology, "routing", flows=flows)
    assert counts(built, replicas=1)["total", "per"].x == 0


def test_planning_twice_gives_the_same_plan():
    topology = {"kind": "random", "count": 40, "range": 0.3}
    flows = [{"from": f"N{i}", "to": f"N{13 - i}"} for i in range(1, 13)]
    first, second = (model(topology, "plnc", flows=flows).protocol.plan for _ in range(2))
    assert first == second
