"""Real units, against link budgets worked by hand and closed forms."""

import math

import numpy as np
import pytest

import netsim
from netsim.report.text.overview import overview
from netsim.topology.routes import find_routes
from tests.netsim.build import CHECKED, assert_within_interval, link_ber, model, rows

A_TO_B = [{"from": "A", "to": "B"}]


def placed(kind, **xs):
    return {"kind": kind, "nodes": {name: {"position": [x, 0]} for name, x in xs.items()}}


def with_radio(build, topology, *args, power_dbm=20, radio=None, snr=None, **rest):
    radio = {"power_dbm": power_dbm} | (radio or {})
    return build(topology, *args, snr=snr, radio=radio, **rest)


def snr_db(built, sender="A", listener="B"):
    return built.esn0_db[0] + 10 * math.log10(built.network.power(sender, listener))


@pytest.mark.parametrize(
    ("metres", "exponent", "radio", "expected_db"),
    [
        (100, 3, {"bandwidth_mhz": 10}, 16.95),
        (
            2000,
            2.7,
            {
                "power_dbm": "14 dBm",
                "frequency_mhz": 868,
                "bandwidth_mhz": "125 kHz",
                "noise_figure_db": 6,
            },
            10.68,
        ),
        (
            7239.85,
            2,
            {
                "power_dbm": 23,
                "frequency_mhz": "5.8 GHz",
                "noise_figure_db": 6,
                "antenna_gain_db": 16,
            },
            25.08,
        ),
        (0, 3, {}, 20 - 40.05 + 93.99),
    ],
)
def test_the_snr_is_that_of_the_link_budget(metres, exponent, radio, expected_db):
    channel = {"path_loss_exponent": exponent}
    built = with_radio(model, placed("link", A=0, B=metres), radio=radio, channel=channel)
    assert snr_db(built) == pytest.approx(expected_db, abs=0.01)


def test_the_loss_is_that_of_free_space_up_to_the_reference_distance():
    channel = {"path_loss_exponent": 4, "reference_distance": 10}
    built = with_radio(model, placed("link", A=0, B=100), channel=channel)
    assert built.network.graph["A"]["B"]["gain_db"] == pytest.approx(-60.05 - 40, abs=0.01)


def test_each_direction_has_the_ber_of_its_own_budget_and_rows_have_real_units():
    links = [{"from": "A", "to": "B", "loss_db": 112}, {"from": "B", "to": "A", "gain_db": -110}]
    flows = {"pairs": 1}
    found = with_radio(rows, {"links": links}, flows=flows, packets=4000)
    assert_within_interval(found["flow:A->B"], "ber", link_ber(20 - 112 + 93.99))
    assert_within_interval(found["flow:B->A"], "ber", link_ber(20 - 110 + 93.99))
    assert found["total"]["power_dbm"] == 20
    assert found["total"]["throughput_mbps"] == pytest.approx(20 * found["total"]["throughput"])


def test_a_load_in_mbps_comes_out_as_such_with_the_delay_of_its_queue():
    traffic = {"load_mbps": 2, "slots": 1000}
    total = with_radio(rows, placed("link", A=0, B=10), traffic=traffic, packets=1)["total"]
    assert_within_interval(total, "throughput_mbps", 2)
    # Slotted M/D/1 at a load of 0.1, in slots of 32 symbols at 20 Msymbols/s.
    assert_within_interval(total, "delay_ms", (1.5 + 0.1 / 1.8) * 32 / 20e3)


def test_show_prints_the_budget_of_each_link():
    channel, radio = {"path_loss_exponent": 3}, {"bandwidth_mhz": 10}
    built = with_radio(model, placed("link", A=0, B=100), radio=radio, channel=channel)
    lines = [
        line.split()
        for line in overview([("", built.network, built.protocol, [], max(built.esn0_db))])
    ]
    assert ["A", ">", "B", "100", "100.1", "-80.1", "16.9", "1.00"] in lines


def test_shadowing_is_normal_and_belongs_to_the_pair_and_the_seed():
    def shadows(count, seed):
        topology = {"kind": "random", "count": count, "seed": seed}
        channel = {"shadowing_db": 8, "path_loss_exponent": 0}
        graph = model(topology, flows={"pairs": 1}, channel=channel).network.graph
        return {(a, b): gain_db for a, b, gain_db in graph.edges(data="gain_db")}

    many, few, others = shadows(100, 1), shadows(10, 1), shadows(100, 2)
    values = np.array([*many.values()])
    error = 4 / math.sqrt(len(values))
    assert abs(values.mean()) < 8 * error
    assert abs(values.std() / 8 - 1) < error / math.sqrt(2)
    assert abs((values < 10 - 16.95).mean() - 0.1926) < 0.4 * error
    assert abs(np.corrcoef(values, [*others.values()])[0, 1]) < error
    assert few.items() <= many.items()


@pytest.mark.parametrize(("loss_db", "heard"), [(143, True), (145, False)])
def test_nodes_without_a_link_interfere_down_to_30_db_below_the_noise(loss_db, heard):
    far = 10 ** ((loss_db - 40.05) / 35.2)
    topology = placed("custom", A=-10, B=0, C=far, D=far + 10) | {"links": ["AB", "CD"]}
    topology["links"] = [*map(list, topology["links"])]
    built = with_radio(model, topology, flows=[*A_TO_B, {"from": "C", "to": "D"}])
    for network in (built.network, built.protocol.network):
        assert ("C" in network.heard_at("B")) == heard
        assert network.reach("C", "B") == 0
    assert len(built.protocol.plan.slots) == 1


def test_a_neighbour_without_a_link_keeps_two_links_from_sharing_a_slot():
    topology = placed("custom", A=0, B=50, C=60, D=110) | {"links": [["A", "B"], ["C", "D"]]}
    built = with_radio(model, topology, flows=[*A_TO_B, {"from": "C", "to": "D"}])
    assert len(built.protocol.plan.slots) == 2


def test_far_clusters_stay_joined_though_each_node_keeps_only_its_best_links():
    nodes = {f"N{i}": {"position": [i % 70 + 900 * (i // 70), 0]} for i in range(140)}
    built = with_radio(model, {"nodes": nodes}, flows=[{"from": "N0", "to": "N139"}])
    assert built.network.graph.number_of_edges() < 140 * 139 / 4
    assert built.network.reach("N69", "N70") > built.network.reach("N0", "N139") > 0
    assert len(find_routes(built.network)) == 1


@pytest.mark.parametrize("kind", ["routing", "xor", "plnc", "amplify"])
def test_a_radio_gives_the_results_of_the_same_received_snrs(kind):
    links = [{"between": ["R", end], "loss_db": 107} for end in "AB"]
    real = with_radio(
        rows, {"kind": "two_way", "links": links}, kind, code=CHECKED, packets=10_000
    )["total"]
    plain = rows("two_way", kind, 20 - 107 + 93.99, CHECKED, packets=20_000)["total"]
    assert_within_interval(real, "per", plain["per"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, 'no loss between "A" and "B", which radio needs. Give the link a loss_db'),
        ({"snr": {"esn0_db": 3}}, "snr follows from radio"),
        ({"radio": None}, "or `radio: {power_dbm: 20}`"),
        ({"radio": {"power_dbm": "3 dB"}}, "Give it in dBm"),
        ({"traffic": {"load": 0.1, "load_mbps": 1}}, "load_mbps is given beside load"),
        ({"topology": {"links": [{"from": "A", "loss_db": 3}]}}, "needs its two ends"),
        (
            {"topology": {"links": [{"between": ["A", "B"], "loss_db": 3, "gain_db": 3}]}},
            "Keep one",
        ),
    ],
)
def test_faults_name_their_cure(keys, message):
    with pytest.raises(netsim.InputError) as caught:
        netsim.run({"topology": "link", "radio": {"power_dbm": 20}} | keys, workers=1)
    assert message in str(caught.value)


def test_under_link_adaptation_loads_and_delays_keep_their_real_units():
    """A light load is all delivered, and a packet waits for half a slot and then takes one."""
    scenario = {
        "topology": {"kind": "link", "links": [{"between": ["A", "B"], "loss_db": 100}]},
        "radio": {"power_dbm": 16},
        "link_adaptation": {"modulations": ["qpsk"]},
        "code": {"k": 200},
        "traffic": {"arrivals": "periodic", "load_mbps": 3, "slots": 200, "warm_up": 10},
        "stop": {"packets": 1},
    }
    row = netsim.run(scenario, workers=1)[0]
    assert row["throughput_mbps"] == pytest.approx(3, rel=0.05)
    assert row["delay_ms"] == pytest.approx(1.5 * row["symbols"] / 20_000, rel=0.1)
