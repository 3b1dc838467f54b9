"""Lattice relaying, from the choice of its formats to its packets in plans and in queues."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import entr

import netsim
from netsim.engine.medium import Medium
from netsim.engine.radio import Radio
from netsim.engine.word import Word
from netsim.link.prediction.information import ReceptionKind
from netsim.link.trials import try_frames
from netsim.plan.steps import Receive, Send
from netsim.plan.verification import verify_plan
from netsim.planner.hops import TransmissionGroup
from netsim.report.text.comparison import comparison_table
from netsim.report.text.overview import format_name
from netsim.report.text.tables import results_table
from tests.netsim.build import chain, counts, model, scenario

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
ALIGNED_PAIR = ReceptionKind(amplitude_ratio=1)


def relay(**link):
    return {"kind": "two_way", "links": [{"between": ["B", "R"], **link}]}


def adapted(topology="two_way", protocol="plnc", esn0_db=20, code=None, **rest):
    return model(topology, protocol, esn0_db, code, **{"link_adaptation": True} | rest)


def rate(*args, **rest):
    """Bits a symbol, were no packet lost."""
    protocol = adapted(*args, **rest).protocol
    packets = sum(protocol.plan.packets_of(flow.name) for flow in protocol.network.flows)
    return packets * protocol.physical.code.payload_bits / protocol.compiled_plan.starts[-1]


def lattice_sends(built):
    sends = (send for slot in built.protocol.plan.slots for send in slot.sends)
    return {send.station: send.format for send in sends if send.format.is_lattice}


def assert_few_lost(ratios, receptions, scope="total"):
    """The errors lie less than three standard deviations above what the target allows."""
    per = ratios[scope, "per"]
    allowed = 0.01 * receptions * per.y
    assert per.y >= 40 and per.x <= allowed + 3 * math.sqrt(2 * allowed)  # packets fail in pairs


@pytest.mark.parametrize(("levels", "esn0_db"), [(2, 10), (3, 17.5), (4, 25)])
def test_the_levels_are_predicted_as_an_integral_over_the_noise_has_them(levels, esn0_db):
    size, deviation = 2**levels, math.sqrt(10 ** (-esn0_db / 10) * (4**levels - 1) / 12)
    sums, samples = np.arange(2 * size - 1), np.arange(-4, 2 * size + 2, 0.005)[:, None]
    joint = (size - abs(sums - size + 1)) * np.exp(-(((samples - sums) / deviation) ** 2) / 2)
    even, odd = joint[:, 0::2] / joint.sum(), joint[:, 1::2] / joint.sum()
    by_parity = np.array([even.sum(axis=1), odd.sum(axis=1)])
    information = 1 - (entr(by_parity).sum() - entr(by_parity.sum(axis=0)).sum()) / math.log(2)
    slip = 1 - even.max(axis=1).sum() - odd.max(axis=1).sum()
    quality = adapted().rates.lattice._model.of(f"{4**levels}qam", ALIGNED_PAIR, esn0_db)
    assert quality.information == pytest.approx(information, abs=0.003)
    assert quality.slip == pytest.approx(slip, rel=0.05)


@pytest.mark.parametrize(("esn0_db", "per"), [(10, 0.1), (17, 0.01), (23, 0.03)])
def test_a_format_keeps_its_target_and_misses_it_half_a_decibel_lower(esn0_db, per):
    built = adapted(link_adaptation={"per": per})
    format = built.rates.lattice.format(frozenset({(ALIGNED_PAIR, esn0_db)}))
    frames, rng = round(8 / per), np.random.default_rng(0)
    at_design, lower = (
        try_frames(built.physical, format, rng, frames, 10 ** (-db / 10), [1, 1])
        for db in (esn0_db, esn0_db - 0.5)
    )
    assert np.count_nonzero(at_design[:, 2]) <= 8 + 3 * math.sqrt(8) < np.count_nonzero(lower[:, 2])
    assert np.count_nonzero(lower[:, 0] * lower[:, 2]) <= 1  # wrong, and passed the check


@pytest.mark.parametrize("esn0_db", [10, 15.5, 25])
def test_the_two_way_relay_carries_nearly_twice_what_routing_does_but_no_more(esn0_db):
    assert 1.8 <= rate(esn0_db=esn0_db) / rate(protocol="routing", esn0_db=esn0_db) <= 2


def test_the_stronger_sender_backs_off_only_for_lattice_frames_and_is_heard_so():
    assert not lattice_sends(adapted(relay(gain_db=-6), esn0_db=10))
    built = adapted(relay(gain_db=-6))
    formats = lattice_sends(built)
    assert {name: each.backoff_db for name, each in formats.items()} == {"A": 6, "B": 0}
    assert "6 dB below full power" in format_name(built.protocol, formats["A"])
    assert_few_lost(counts(built, 100), receptions=1, scope="node:R")

    medium = Medium(built.network, built.physical, 20, 1, np.random.default_rng(0))
    state, word = medium.slot_state(), Word.known(np.ones((1, 2984), np.uint8))
    for name, format in formats.items():
        state.send(Radio(name, medium).frame(word, format))
    beside_a = medium.hear(state, "R", ["B"]).unwanted_power
    assert beside_a.item() == pytest.approx(0.01 + 10**-0.6, rel=1e-5)


@pytest.mark.parametrize(
    ("topology", "rest"),
    [
        ("two_way", {"channel": {"alignment_error": {"phase_deg": 2, "gain_db": 0.1}}}),
        ("two_way", {"frame": {"pilots": 32}, "channel": {"frequency_offset": 2e-5}}),
        (relay(phase_deg=6), {"channel": {"fading": "rician", "k_db": 35, "phase": "aligned"}}),
    ],
    ids=str,
)
def test_a_slight_mismatch_is_paid_for_in_airtime_and_not_in_errors(topology, rest):
    built = adapted(topology, {"kind": "plnc", "receiver": "lattice"}, **rest)
    assert built.physical.symbols(lattice_sends(built)["A"]) > 560  # 542 for aligned senders
    assert_few_lost(counts(built, 200), receptions=1, scope="node:R")


@pytest.mark.parametrize(
    ("topology", "rest"),
    [
        (relay(phase_deg=40), {}),
        ("two_way", {"channel": {"alignment_error": {"phase_deg": 15}}}),
        ("two_way", {"channel": {"fading": "rayleigh", "phase": "aligned"}, "esn0_db": 40}),
    ],
    ids=str,
)
def test_where_the_senders_do_not_align_the_plan_is_no_worse_than_xor(topology, rest):
    rest = rest | {"link_adaptation": {"modulations": ["qpsk", "16qam"]}}
    assert not lattice_sends(adapted(topology, **rest))
    assert rate(topology, **rest) >= rate(topology, "xor", **rest)


@pytest.mark.parametrize(
    ("topology", "receptions"),
    [
        ("butterfly", 3),
        ("cross", 4),
        ({"kind": "two_way", "arrays": {"R": 2}}, 2),
        (chain(5) | {"links": [{"between": ["R1", "R2"], "gain_db": 2}]}, 14),
    ],
    ids=str,
)
def test_sums_are_undone_after_overhearing_under_an_xor_and_along_chains(topology, receptions):
    built = adapted(topology)
    assert lattice_sends(built)
    assert_few_lost(counts(built, 16 if built.protocol.verification.warm_up else 40), receptions)


def test_a_chain_keeps_two_slots_at_nearly_the_rate_of_one_link():
    assert len(adapted(chain(6)).protocol.plan.slots) == 2
    assert 0.93 < rate(chain(6)) / rate("link", "direct") <= 1
    assert not lattice_sends(adapted(chain(6), {"kind": "plnc", "forwarding": "plain"}))


def test_the_optimal_planner_sees_what_interference_does_to_lattice_frames():
    links = [["A", "R"], ["R", "B"], ["C", "D"], {"between": ["C", "R"], "gain_db": -18}]
    flows = [{"from": source, "to": end} for source, end in ("AB", "BA", "CD")]
    slot_model = adapted({"links": links}, flows=flows).protocol.slot_model
    pair = [Send("A", ()), Send("B", ())], [Receive("R", ("A", "B"), "")]
    uplink = TransmissionGroup(*pair, may_use_lattice=True)
    beside = TransmissionGroup([Send("C", ())], [Receive("D", ("C",), "")])
    (sensitivity,) = slot_model.sensitivities(uplink)
    seen = sensitivity.curves[0].symbols(sensitivity.snr / (1 + 10**0.2), math.inf)
    assert seen == slot_model.duration([uplink, beside]) > 1.2 * slot_model.duration([uplink])


def test_a_plan_that_xors_a_lattice_sum_is_refused():
    protocol = adapted(protocol={"kind": "plnc", "receiver": "lattice"}).protocol
    up, down = protocol.plan.slots
    # The packet's own register holds the same bits as the word that was kept, but is no term.
    at_a, at_b = sorted(down.receives, key=lambda receive: receive.station)
    (combine,) = at_a.then
    at_a = replace(at_a, then=(replace(combine, xor=(combine.xor[0], "A->B")),))
    plan = replace(protocol.plan, slots=(up, replace(down, receives=(at_a, at_b))))
    with pytest.raises(netsim.Unfit, match='gives "A" a sum of lattice frames'):
        verify_plan(plan, protocol.network)


@pytest.mark.parametrize(
    ("topology", "access", "rest"),
    [
        (relay(gain_db=-6), "tdma", {}),
        (relay(gain_db=-6), "max_weight", {}),
        ("cross", "tdma", {"protocol": {"kind": "plnc", "combining": "incremental"}}),
        (chain(3), "tdma", {}),
    ],
    ids=str,
)
def test_saturated_queues_carry_what_the_plan_does(topology, access, rest):
    traffic = {"arrivals": "saturated", "access": access, "slots": 30, "warm_up": 12, "queue": 4}
    ratios = counts(adapted(topology, traffic=traffic, **rest), replicas=4)
    throughput = ratios["total", "throughput"]
    assert throughput.x / throughput.y == pytest.approx(rate(topology, **rest), rel=0.06)


def test_lone_lattice_frames_get_through_and_energy_follows_the_back_off():
    traffic = {"load": 0.6, "slots": 60, "warm_up": 10, "retries": 1}
    built = adapted(relay(gain_db=-6), {"kind": "plnc", "combining": "chase"}, traffic=traffic)
    assert counts(built, replicas=4)["total", "per"].x == 0

    traffic = {"arrivals": "saturated", "slots": 20, "warm_up": 4, "retries": 2}
    built = adapted(relay(gain_db=-6), traffic=traffic)
    up, down = built.protocol.compiled_plan.slot_symbols
    energy = counts(built, replicas=4)["total", "energy_per_bit"]
    assert energy.x == pytest.approx(4 * 10 * (up * (1 + 10**-0.6) + down))


def test_a_named_receiver_is_kept_to_and_lattice_says_what_it_needs():
    named = adapted(protocol={"kind": "plnc", "receiver": "g_jcnc"})
    assert not lattice_sends(named) and "receiver" in named.resolved()["protocol"]
    assert "receiver" not in adapted().resolved()["protocol"]
    lattice = {"kind": "plnc", "receiver": "lattice"}
    with pytest.raises(netsim.Unfit, match="needs link_adaptation"):
        adapted(protocol=lattice, link_adaptation=None).protocol_at(20)
    with pytest.raises(netsim.Unfit, match=r"Use code\.kind nr"):
        adapted(protocol=lattice, code={"kind": "turbo", "k": 100}).protocol_at(20)


def test_the_summary_names_the_wins_that_rest_on_aligned_senders():
    given = scenario("two_way", "plnc", [5, 20], None, link_adaptation=True, stop={"packets": 1})
    found = netsim.compare(given, workers=1)
    (note,) = (each for each in comparison_table(found, found.layout).notes if "in phase" in each)
    assert note.startswith("plnc wins at Es/N0 20 dB by lattice relaying")
    alone = replace(found.layout.from_json(found.layout.to_json()), baseline=None)
    assert any("in phase" in each for each in results_table(found, alone).notes)
