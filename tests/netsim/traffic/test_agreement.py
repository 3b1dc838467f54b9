"""Queues agree with closed forms, with the plan, and between the two ways of serving them."""

import math
from pathlib import Path

import pytest
from scipy.integrate import quad
from scipy.stats import binom

import netsim
from tests.netsim.build import CHECKED, assert_within_interval, chain, link_ber, model, rows

NUMBERS = Path(__file__).parents[1] / "numbers"


def run(name, scope="total"):
    return [r for r in netsim.run(NUMBERS / f"{name}.yaml", workers=1) if r["scope"] == scope]


def assert_agree(one, other, metric):
    """Within about four standard errors of the difference."""
    widths = [row[f"{metric}_high"] - row[f"{metric}_low"] for row in (one, other)]
    assert abs(one[metric] - other[metric]) <= math.hypot(*widths) + 1e-9, metric
    assert max(widths) < 0.5 * one[metric], "too few samples for this test to mean anything"


def test_a_queue_of_one_loses_what_slotted_md11_does():
    """It idles until a slot has an arrival, and is full for the slot after."""
    slots_a_packet = 1 + 1 / (1 - math.exp(-0.5))
    for row in run("played_queue"):
        assert_within_interval(row, "per", 1 - 1 / (0.5 * slots_a_packet))


@pytest.mark.parametrize("scope", ["flow:A->B", "flow:C->D"])
def test_a_played_source_takes_its_packet_as_its_own_slot_starts(scope):
    """M/D/1 served in every second slot: half a cycle, the wait and one slot."""
    for row in run("played_delay", scope):
        assert_within_interval(row, "delay", 1 + 0.04 / (1 - 0.04) + 1)


@pytest.mark.parametrize("arrivals", [{"load": 0.3, "queue": 2}, {"arrivals": "saturated"}])
def test_a_played_plan_retries_as_soon_as_a_queue_does(arrivals):
    traffic = arrivals | {"retries": 2, "slots": 100, "warm_up": 20}
    routing, played = (
        rows("link", kind, 4, CHECKED, traffic=traffic, packets=4000)["total"]
        for kind in ("routing", "amplify")
    )
    for metric in ("per", "delay", "throughput"):
        assert_agree(routing, played, metric)


def test_rlnc_sends_no_empty_generation():
    """A packet alone in its generation costs five frames on each of two hops."""
    (row,) = run("rlnc_idle_energy")
    assert 0.9 * 10 * 104 / 88 < row["energy_per_bit"] < 1.001 * 10 * 104 / 88


@pytest.mark.parametrize("forwarding", ["differential", "plain"])
def test_an_idle_superposed_chain_falls_silent(forwarding):
    """Five stations send for the three cycles at most that a packet is on its way."""
    protocol = {"kind": "plnc", "forwarding": forwarding}
    traffic = {"load": 0.005, "slots": 300, "warm_up": 20}
    row = rows(chain(4), protocol, code=CHECKED, traffic=traffic, packets=50)["total"]
    assert row["packet_errors"] == 0
    assert row["energy_per_bit"] < 5 * 3 * 48 / 32


@pytest.mark.parametrize("hops", [3, 5, 6])
@pytest.mark.parametrize("forwarding", ["differential", "plain"])
def test_a_chain_that_starts_afresh_loses_no_packet(forwarding, hops):
    protocol = {"kind": "plnc", "forwarding": forwarding}
    traffic = {"load": 0.06, "slots": 100, "warm_up": 20}
    row = rows(chain(hops), protocol, code=CHECKED, traffic=traffic, packets=1)["total"]
    assert row["packet_errors"] == 0 < row["packets"]


def test_each_frame_of_a_generation_on_one_link_has_its_own_fade():
    routing, _, coded = run("rlnc_block_fading")
    assert binom.sf(16, 32, routing["per"]) < 1e-4
    assert coded["packet_errors"] == 0


def test_a_generation_fails_as_often_as_too_few_of_its_fades_are_good():
    def fails(power):
        return (1 - (1 - link_ber(12 + 10 * math.log10(power))) ** 48) * math.exp(-power)

    lost = quad(fails, 0, 5)[0]
    protocol = {"kind": "rlnc", "generation": 4, "redundancy": 1}
    row = rows("link", protocol, 12, CHECKED, channel="rayleigh", packets=20_000)["total"]
    assert_within_interval(row, "outage", binom.sf(1, 5, lost))


def test_a_fade_lasts_one_cycle_of_routing_however_long_a_generation_is():
    assert model("two_way", {"kind": "rlnc", "generation": 5}).protocol.coherence_slots == 4


def test_max_weight_chooses_formats_that_the_overhearers_decode():
    routing, tdma, max_weight = (row["throughput"] for row in run("max_weight_overhearing"))
    assert max_weight >= 0.99 * tdma > 1.2 * routing  # a frame in a hundred may fail


def test_less_load_on_a_plnc_chain_gives_no_more_delay():
    lighter, heavier = run("plnc_chain_delay")
    assert lighter["delay_low"] <= min(heavier["delay_high"], 7.1)


def test_retries_do_not_make_a_plnc_chain_overflow():
    traffic = {"load": 0.4, "queue": 40, "retries": 1, "slots": 300, "warm_up": 100}
    row = rows(chain(3), "plnc", code=CHECKED, traffic=traffic, packets=1)["total"]
    assert row["packet_errors"] == 0
    assert row["delay"] < 15


def test_a_plnc_chain_of_lossy_links_retries_on_each_hop():
    links = [{"between": ["R1", "R2"], "delivery": 0.5}]
    traffic = {"load": 0.4, "retries": 3}
    built = model(chain(3) | {"links": links}, "plnc", code=CHECKED, traffic=traffic)
    assert built.protocol.hop_by_hop


@pytest.mark.parametrize("link_model", ["bits", "table"])
@pytest.mark.parametrize("traffic", [{"arrivals": "saturated"}, {"load": 0.2}])
def test_a_point_ends_soon_after_its_packets(link_model, traffic):
    row = rows("link", code=CHECKED, traffic=traffic, link_model=link_model, packets=2000)["total"]
    assert 2000 <= row["packets"] < 3000


def test_a_tables_delay_interval_spans_what_its_error_rate_allows_near_saturation(monkeypatch):
    """Slotted M/G/1 with geometric tries (Pollaczek and Khinchine). The cell holds some 500
    failures, which fix its rate to within 2 / √500 of itself, times √(1 − rate)."""

    def delay(failure, load=0.4):
        tries, square = 1 / (1 - failure), (1 + failure) / (1 - failure) ** 2
        return 0.5 + tries + load * square / (2 * (1 - load * tries))

    # Without the spread among replications, the table's share of the interval is left.
    monkeypatch.setattr(
        "netsim.report.results.rows.mean_interval", lambda ratio: (ratio.x / ratio.y,) * 2
    )
    failure = 1 - (1 - link_ber(4)) ** 48
    traffic = {"load": 0.4, "retries": 100, "slots": 2000, "warm_up": 200}
    row = rows("link", "direct", 4, CHECKED, traffic=traffic, link_model="table")["total"]
    worse = failure * (1 + 2 * math.sqrt((1 - failure) / 500))
    assert row["delay_high"] / row["delay"] == pytest.approx(delay(worse) / delay(failure), abs=0.1)


def test_given_slots_are_counted_in_every_replication():
    traffic = {"arrivals": "saturated", "slots": 700, "warm_up": 0}
    assert rows("link", traffic=traffic, packets=1)["total"]["packets"] == 4 * 700


def test_max_weight_shortens_a_frame_whose_listener_overheard_the_hop_before():
    triangle = {"kind": "triangle", "links": [{"between": ["A", "B"], "gain_db": -5}]}
    traffic = {"arrivals": "saturated", "slots": 40, "warm_up": 8, "queue": 4}
    adapted = {"link_adaptation": True, "packets": 1}

    def throughput(combining, access):
        protocol, code = {"combining": combining}, {"kind": "nr", "k": 400}
        found = rows(triangle, protocol, 8, code, traffic=traffic | {"access": access}, **adapted)
        return found["total"]["throughput"]

    tdma = throughput("incremental", "tdma")
    assert throughput("incremental", "max_weight") > 0.95 * tdma > 1.1 * throughput("none", "tdma")


def test_access_without_a_schedule_searches_for_none(monkeypatch):
    monkeypatch.delattr("netsim.planner.fixed_rate.colour_quickly")
    built = model(chain(6), "xor", code=CHECKED, traffic={"load": 0.1, "access": "max_weight"})
    assert [len(slot.sends) for slot in built.protocol.plan.slots] == [1] * 7
