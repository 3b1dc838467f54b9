"""Ordinary scenarios in which a simulator easily gives a wrong number, each with the right one."""

import warnings
from pathlib import Path

import pytest
import yaml

import netsim
from tests.netsim.build import CHECKED, assert_within_interval, chain, link_ber, rows, slots

LDPC = {"kind": "ldpc", "n": 200, "rate": 0.5}


def run(name, **changes):
    """The rows by label and scope; of several SNRs, the last."""
    tree = yaml.safe_load((Path(__file__).with_name("fairness") / f"{name}.yaml").read_text())
    return {(row["variant"], row["scope"]): row for row in netsim.run(tree | changes, workers=1)}


def test_the_direct_paths_of_two_rician_links_meet_at_any_phase():
    assert_within_interval(run("rician_phase")["plnc", "node:R"], "ber", 0.0345)


def test_a_weak_sender_is_decoded_beside_one_70_db_stronger():
    assert run("near_far")["plnc", "total"]["packet_errors"] == 0


@pytest.mark.parametrize("receiver", ["g_jcnc", "s_jcnc", "separate", "mmse_sic"])
@pytest.mark.parametrize(("strong_db", "weak_db"), [(100, 0), (-60, -160)])
def test_only_received_snrs_count_for_senders_100_db_apart(receiver, strong_db, weak_db):
    links = [
        {"between": ["A", "R"], "gain_db": strong_db, "phase_deg": 30},
        {"between": ["B", "R"], "gain_db": weak_db},
    ]
    topology, protocol = {"kind": "two_way", "links": links}, {"kind": "plnc", "receiver": receiver}
    row = rows(topology, protocol, 5 - weak_db, modulation="qpsk")["node:R"]
    assert_within_interval(row, "ber", link_ber(5 - 3.0103))


def test_a_table_agrees_with_bits_under_faded_interference():
    found = run("table_under_interference", stop={"errors": 10**6, "packets": 12_000})
    bits, table = (found[f"link_model={model}", "flow:A->B"] for model in ("bits", "table"))
    assert_within_interval(table, "per", bits["per"])
    assert_within_interval(table, "per", 0.05)


def test_the_interval_of_a_table_includes_its_own_sampling_error():
    row = run("table_interval", stop={"packets": 100_000})["routing", "total"]
    assert row["per_low"] <= 1 - (1 - link_ber(9.9)) ** 32 <= row["per_high"]
    # One or two failures among a table's 10,000 frames allow about 7 in 10,000.
    assert row["per_high"] < 2e-3


def test_queues_are_measured_once_they_have_filled():
    row = run("slow_queue", compare=None, stop={"errors": 10**9, "packets": 20_000})
    assert_within_interval(row["routing", "total"], "per", 1 - 0.25 / 0.27)
    assert_within_interval(row["routing", "total"], "delay", 232)


def test_each_destination_of_a_multicast_gets_all_of_it():
    found = run("multicast_flow_row")
    assert [row["throughput"] for row in found.values()] == [1, 1, 1]


def test_without_errors_the_plan_bounds_the_burst():
    row = run("no_errors_no_verdict")["routing", "total"]
    assert row["per_high"] == pytest.approx(3.7 / row["packets"], rel=0.02)


@pytest.mark.parametrize("topology", ["two_way", chain(5), "cross"], ids=str)
@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated", "slots": 120}])
def test_a_third_more_between_error_free_curves_is_never_too_close_to_tell(topology, traffic):
    routing, xor = (
        rows(topology, kind, 40, CHECKED, packets=1, traffic=traffic)["total"]
        for kind in ("routing", "xor")
    )
    assert routing["throughput_high"] < xor["throughput_low"]


class Accumulating(netsim.Protocol):
    """B gets each packet from its XOR with the one before, so one error spoils all that follow."""

    def make_plan(self):
        send = netsim.Send("A", ("A->B", "before"), keep_each=("before",))
        receive = netsim.Receive("B", ("A",), "x", (netsim.Combine("A->B", ("x", "A->B")),))
        return netsim.Plan((netsim.Slot((send,), (receive,)),))


def test_an_error_that_stays_on_the_air_marks_the_rows(register):
    register(accumulating=Accumulating)
    with pytest.warns(netsim.InputWarning, match="stays on the air"):
        assert rows("link", "accumulating", packets=1)["total"]["warning"]
    assert not rows(chain(3), "plnc", packets=1)["total"]["warning"]


def test_nothing_is_coded_where_that_saves_no_time():
    found = run("coding_without_a_saving")
    assert_within_interval(found["kind=plnc", "total"], "throughput", 0.75)
    assert found["kind=plnc", "total"]["throughput"] > 0.74


def test_of_two_chances_to_code_only_that_which_saves_time_is_taken():
    """The cross needs three slots, in which a two-way relay apart from it needs no superposing."""
    links = [*("AR", "BR", "CR", "DR", "AB", "BC", "CD", "DA", "PS", "SQ")]
    flows = [
        {"from": a, "to": b, "via": via} for a, b, via in ("ACR", "CAR", "BDR", "DBR", "PQS", "QPS")
    ]
    found = rows({"links": [list(link) for link in links]}, "plnc", flows=flows, packets=100)
    assert found["total"]["slots"] == 3
    assert found["node:S"]["packets"] == 2 * found["flow:P->Q"]["packets"]


def test_a_failed_packet_does_not_spoil_the_healthy_flow():
    found = run("xor_of_a_failed_packet", sweep=None, protocol="xor")
    assert found["xor", "flow:A->B"]["per"] == 1
    assert found["xor", "flow:B->A"]["packet_errors"] == 0


def test_nor_does_it_along_a_chain():
    weak = chain(3) | {"nodes": {"A": {"power_db": -14}}}
    found = rows(weak, "xor", 5, LDPC | {"crc": 16}, packets=300)
    assert (found["flow:A->B"]["per"], found["flow:B->A"]["per"]) == (1, 0)


def test_nor_in_a_xor_of_superposed_pairs():
    """Decoded apart, B and D succeed in quadrature, where A and C fail in phase."""
    cross = {"kind": "cross", "links": [{"between": ["B", "R"], "phase_deg": 90}]}
    protocol, code = {"kind": "plnc", "receiver": "separate"}, LDPC | {"rate": 0.8, "crc": 16}
    found = rows(cross, protocol, 12, code, packets=300)
    assert (found["flow:A->C"]["per"], found["flow:B->D"]["per"]) == (1, 0)


def test_a_slot_that_fading_would_ruin_is_not_shared():
    assert run("reuse_under_fading")["routing", "total"]["per_high"] <= 0.01


@pytest.mark.parametrize(
    "channel", ["rayleigh", {"fading": "rician", "k_db": 6}, {"ofdm": {"carriers": 64, "taps": 4}}]
)
def test_the_usual_margin_costs_at_most_one_frame_in_a_hundred_and_is_not_lavish(channel):
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    keys = {"code": LDPC | {"rate": 0.8}, "modulation": "qpsk", "channel": channel, "flows": flows}

    def pairs(gain_db):
        return {"links": [["A", "B"], ["C", "D"], {"between": ["C", "B"], "gain_db": gain_db}]}

    shared_db = next(db for db in range(-10, -60, -1) if slots(pairs(db), **keys) == 1)
    row = rows(pairs(shared_db), snr=70, packets=20_000, **keys)["flow:A->B"]
    assert row["per_high"] < 0.011
    assert row["per"] > 0.0002 or shared_db == -10


def test_range_that_hides_interference_gets_a_warning_and_a_cure():
    with pytest.warns(netsim.InputWarning, match="interference_range"):
        run("range_hides_interference", sweep={"topology.range": [1.1]})
    sweep = {"topology.range": [1.1], "topology.interference_range": [10]}
    with warnings.catch_warnings(action="error"):
        cured = run("range_hides_interference", sweep=sweep)
    assert next(iter(cured.values()))["slots"] == 6


def test_no_route_uses_a_link_that_only_interferes():
    nodes = {name: {"position": [i, 0]} for i, name in enumerate("ARB")}
    topology = {"nodes": nodes, "range": 1.1, "interference_range": 5}
    keys = {"flows": [{"from": "A", "to": "B"}], "channel": {"path_loss_exponent": 0}}
    assert slots(topology, **keys) == 2
    with pytest.raises(netsim.Unfit, match="needs a link"):
        slots(topology, "direct", **keys)


def test_amplify_on_a_one_way_flow_does_not_decode():
    assert_within_interval(run("one_way_amplify")["amplify", "total"], "ber", 0.030)


def test_a_packet_that_never_arrived_is_lost_even_if_it_was_all_zeros():
    code = {"k": 17, "crc": 16}
    assert rows(chain(2), {"on_failure": "silent"}, -20, code)["total"]["per"] > 0.99
