"""The three forms of the slot model, against closed forms and against each other's views."""

import math
import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from netsim.link.prediction.information import GAUSSIAN
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.plan.steps import Receive, Send
from netsim.planner.formats.airtime import Airtime
from netsim.planner.hops import TransmissionGroup, list_hops
from netsim.planner.scheduling.conflict_graph import ConflictGraph, ReceivedPowers
from netsim.planner.slots.adaptive import slot_model_for
from netsim.planner.slots.fixed_rate import FixedRateSlots
from tests.netsim.build import model

NOISE_POWER = 0.1


def group(senders, listener):
    sends = [Send(sender, ()) for sender in senders]
    return TransmissionGroup(sends, [Receive(listener, tuple(senders), "")])


def protocol_on(cross_db, **keys):
    """Three links, A to B, C to D and E to F. C and E also reach B, with the gain `cross_db`."""
    links = [list(pair) for pair in ("AB", "CD", "EF")]
    links += [{"between": [sender, "B"], "gain_db": cross_db} for sender in "CE"]
    flows = [{"from": a, "to": b} for a, b in ("AB", "CD", "EF")]
    return model({"links": links}, flows=flows, **keys).protocol


def fixed_rate(protocol):
    return FixedRateSlots(protocol.network, protocol.physical, margin_db=10)


def adaptive(protocol):
    return protocol.slot_model


def gaussian(protocol, physical=None):
    rates = McsSelection(physical or protocol.physical, 0.01, [GAUSSIAN])
    return slot_model_for(Airtime(protocol.network, rates, NOISE_POWER))


@pytest.fixture(scope="module")
def adapted():
    return protocol_on(-12, snr=10, code={"kind": "nr", "k": 3000}, link_adaptation=True)


AB, CD, EF = group("A", "B"), group("C", "D"), group("E", "F")


def test_at_a_fixed_rate_two_tolerable_interferers_are_too_much_together():
    slots = fixed_rate(protocol_on(-12, frame={"overhead": 5}))
    assert slots.duration([AB, CD]) == slots.duration([AB, EF]) == 32 + 5
    assert slots.duration([AB, CD, EF]) == math.inf  # an SIR of 9 dB


def test_a_gaussian_slot_has_shannons_length(adapted):
    sinr = 1 / (NOISE_POWER + 2 * 10**-1.2)
    assert gaussian(adapted).duration([AB, CD, EF]) == pytest.approx(3000 / math.log2(1 + sinr))


def test_interferers_lengthen_an_adapted_slot_and_ideal_codes_bound_it(adapted):
    crowds = [AB], [AB, CD], [AB, CD, EF]
    real = [adaptive(adapted).duration(each) for each in crowds]
    ideal = [gaussian(adapted).duration(each) for each in crowds]
    assert real[0] < real[1] < real[2] < math.inf
    assert all(bound < length for bound, length in zip(ideal, real, strict=True))


def test_a_shared_slot_holds_the_longest_frame_and_the_most_pilots():
    links = [list(pair) for pair in ("AR", "BR", "CD")]
    flows = [{"from": a, "to": b} for a, b in ("AB", "BA", "CD")]
    protocol = model({"links": links}, flows=flows).protocol
    slots = gaussian(protocol, replace(protocol.physical, pilots=8))
    pair, lone = replace(group("AB", "R"), symbols=100), replace(CD, symbols=300)
    assert slots.duration([pair, lone]) == 300 + 2 * 8


@pytest.mark.parametrize("form", [fixed_rate, adaptive, gaussian])
def test_every_form_has_one_radio_a_station_and_honours_its_limit(form, adapted):
    slots = form(adapted)
    for clashing in (group("B", "A"), group("C", "B"), AB):
        assert slots.duration([AB, clashing]) == math.inf
        assert slots.empty_slot().joined_by(AB).joined_by(clashing) is None
    ruled_out = [name for name in "ABC" if slots.empty_slot().joined_by(AB).rules_out(name)]
    assert ruled_out == ["A", "B"]
    length = slots.duration([AB, CD])
    assert slots.empty_slot().joined_by(AB).joined_by(CD).duration == length < math.inf
    assert slots.duration([AB, CD], limit=length) == length
    assert slots.duration([AB, CD], limit=length - 1) == math.inf


@pytest.mark.parametrize("seed", range(3))
def test_the_conflict_graph_and_the_open_slot_agree_with_the_sir_of_every_subset(seed):
    rng, pairs = random.Random(seed), range(6)
    gain_db = {(i, j): rng.uniform(-19, -9) for i, j in product(pairs, pairs) if i != j}
    links = [[f"S{i}", f"D{i}"] for i in pairs]
    links += [{"between": [f"S{i}", f"D{j}"], "gain_db": db} for (i, j), db in gain_db.items()]
    flows = [{"from": f"S{i}", "to": f"D{i}"} for i in pairs]
    protocol = model({"links": links}, flows=flows).protocol
    slots, hops = fixed_rate(protocol), list_hops(protocol.routes)
    groups = [TransmissionGroup.plain(hop) for hop in hops]
    graph = ConflictGraph(groups, ReceivedPowers(slots, hops))
    outcomes = set()
    for subset in (each for size in (2, 3, 4) for each in combinations(pairs, size)):
        worst = max(sum(10 ** (gain_db[i, j] / 10) for i in subset if i != j) for j in subset)
        outcomes.add(works := worst <= 0.1)
        assert (slots.duration([groups[i] for i in subset]) < math.inf) == works
        assert graph.can_share(np.array(subset)) == works
        slot = slots.empty_slot()
        for i in subset:
            if slot and slot.rules_out(f"S{i}"):
                assert slot.joined_by(groups[i]) is None
            slot = slot and slot.joined_by(groups[i])
        assert (slot is not None) == works
    assert outcomes == {True, False}
