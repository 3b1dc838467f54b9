import random
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest

from netsim.planner.hops import TransmissionGroup, list_hops
from netsim.planner.scheduling.backtracking import colour_by_backtracking
from netsim.planner.scheduling.colouring import colour_well, slot_count
from netsim.planner.scheduling.conflict_graph import ConflictGraph, ReceivedPowers
from netsim.planner.slots.fixed_rate import FixedRateSlots
from tests.netsim.build import model


def test_the_scheduler_colours_an_odd_ring_with_no_spare_slot():
    ring = nx.cycle_graph(10)
    flows = [{"from": node, "to": (node + 1) % 10} for node in ring]
    protocol = model(ring, flows=flows).protocol
    hops = list_hops(protocol.routes)
    powers = ReceivedPowers(FixedRateSlots(protocol.network, protocol.physical, 10), hops)
    graph = ConflictGraph([TransmissionGroup.plain(hop) for hop in hops], powers)
    # Senders must stand three apart, so at most three of the ten share a slot.
    assert slot_count(colour_well(graph)) == 4


@pytest.mark.parametrize("seed", range(8))
def test_backtracking_agrees_with_brute_force_where_interference_adds_up(seed):
    rng, pairs = random.Random(seed), range(6)
    links = [[f"S{i}", f"D{i}"] for i in pairs] + [
        {"between": [f"S{i}", f"D{j}"], "gain_db": rng.uniform(-15, -9.5)}
        for i, j in product(pairs, pairs)
        if i != j
    ]
    flows = [{"from": f"S{i}", "to": f"D{i}"} for i in pairs]
    protocol = model({"links": links}, flows=flows).protocol
    hops = list_hops(protocol.routes)
    powers = ReceivedPowers(FixedRateSlots(protocol.network, protocol.physical, 10), hops)
    graph = ConflictGraph([TransmissionGroup.plain(hop) for hop in hops], powers)
    fits = cache(lambda members: graph.can_share(np.array(members, np.intp)))

    def valid(colours):
        return all(fits(tuple(i for i in pairs if colours[i] == c)) for c in set(colours))

    every = product(*(range(i + 1) for i in pairs))
    fewest = min(len(set(colours)) for colours in every if valid(colours))
    found = colour_by_backtracking(graph, fewest, [0])
    assert valid(found) and slot_count(found) == fewest
    assert colour_by_backtracking(graph, fewest - 1, [0]) is None
