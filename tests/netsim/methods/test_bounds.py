"""The outage bound and the capacity, against closed forms and against the simulation."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

import netsim
from phy.analysis.capacity import bit_capacity
from tests.netsim.build import CHECKED, assert_within_interval, rows

NUMBERS = Path(__file__).parents[1] / "numbers"
NR = {"kind": "nr", "k": 100, "n": 200}
ONE_WAY = [{"from": "A", "to": "B"}]
ADAPTED = {"method": "capacity", "channel": "rayleigh", "link_adaptation": {"per": 0.1}}
RATES = np.linspace(0.01, 12, 5000)
DRAWN = 4 / math.sqrt(2**16)  # four standard errors of a share of about a half, relative to it


def curve(name, label=None, **changes):
    """The total rows of one curve of a scenario file."""
    given = yaml.safe_load((NUMBERS / f"{name}.yaml").read_text())
    given.pop("plot", None)
    own = given.pop("compare")[label] if label else {}
    return [row for row in netsim.run(given | own | changes, workers=1) if row["scope"] == "total"]


def threshold(modulation, bits):
    return brentq(lambda snr: bit_capacity(modulation, snr) - bits, 0.01, 10)


def capacity(*args, **rest):
    return rows(*args, method="capacity", **rest)["total"]["throughput"]


def test_one_member_of_an_array_serves_both_flows_of_a_xor():
    (row,) = curve("bound_array_coded", "bound", stop={"errors": 400, "packets": 10**7})
    assert_within_interval(row, "outage", (1 - math.exp(-2 * threshold("bpsk", 0.5) / 10)) ** 3)


def test_any_member_may_decode_in_any_try():
    (row,) = curve("bound_array_retries", "bound")
    p = 1 - math.exp(-threshold("qpsk", 2 / 3) / 10**0.3)
    assert_within_interval(row, "outage", 1 - (1 - p**9) * (1 - p**3))


@pytest.mark.filterwarnings("ignore:.*too weak")
def test_a_strong_direct_copy_outweighs_a_relays_wrong_one():
    """With a relay that never decodes, the direct link must beat the relay's and the threshold."""
    links = [{"between": ["A", "R"], "gain_db": -60}]
    keys = {"flows": [{"from": "A", "to": "B", "via": ["R"]}], "channel": "rayleigh"}
    keys |= {"method": "outage_bound", "bound_input": "gaussian", "packets": 10**4}
    protocol = {"combining": "chase", "on_failure": "forward"}
    row = rows({"kind": "triangle", "links": links}, protocol, 10, CHECKED, **keys)["total"]
    assert_within_interval(row, "outage", 1 - math.exp(-0.1) + math.exp(-0.2) / 2)


def test_under_traffic_the_total_is_a_share_of_all_packets():
    keys = {"method": "outage_bound", "bound_input": "gaussian", "channel": "rayleigh"}
    keys |= {"traffic": {"arrivals": "saturated"}, "packets": 10**4}
    topology = {"links": [["A", "B"], ["C", "D"]]}
    flows = [*ONE_WAY, {"from": "C", "to": "D"}]
    row = rows(topology, "routing", 5, CHECKED, flows=flows, **keys)["total"]
    assert_within_interval(row, "outage", 1 - math.exp(-(10**-0.5)))


@pytest.mark.parametrize("hops", [1, 2])
def test_at_a_fixed_rate_capacity_is_that_of_the_best_outage(hops):
    topology = "link" if hops == 1 else "two_way"
    best = np.max(RATES / hops * np.exp(-hops * (2**RATES - 1) / 10))
    found = capacity(topology, "routing", 10, NR, channel="rayleigh", flows=ONE_WAY)
    assert found == pytest.approx(best, rel=DRAWN)


def test_capacity_counts_the_diversity_of_antennas_and_of_an_array():
    needed = (2**RATES - 1) / 10
    for topology, share in (
        ({"kind": "link", "nodes": {"B": {"antennas": 2}}}, np.exp(-needed) * (1 + needed)),
        ({"kind": "two_way", "arrays": {"R": 3}}, (1 - (1 - np.exp(-2 * needed)) ** 3) / 2),
    ):
        keys = {"channel": "rayleigh", "flows": ONE_WAY}
        found = capacity(
            topology, {"selection": "max_min"} if "arrays" in topology else {}, 10, NR, **keys
        )
        assert found == pytest.approx(np.max(RATES * share), rel=DRAWN)


def test_with_adaptation_capacity_is_the_rate_at_per_times_what_arrives():
    with pytest.warns(netsim.InputWarning, match="a lower link_adaptation.per carries more"):
        (row,) = curve("capacity_fading", "per 0.5 capacity")
    # The planner's median comes from 10,000 fades, and so moves the share by 1% (one deviation).
    assert row["throughput"] == pytest.approx(math.log2(1 + 100 * math.log(2)) / 2, rel=0.04)
    row = rows("link", "direct", 20, NR | {"n": None}, **ADAPTED)["total"]
    assert row["throughput"] == pytest.approx(0.9 * math.log2(1 - 100 * math.log(0.9)), rel=0.04)
    assert not row["warning"]


def test_frames_that_no_rate_fits_carry_next_to_nothing():
    low, middle, high = (row["throughput"] for row in curve("capacity_empty_frames"))
    rng = np.random.default_rng(1)
    a, b = rng.exponential(size=(2, 10**5))
    snrs = np.sort(a * b / (a + 2 * b + 1))  # at 0 dB, with known channels and no pilots to send
    ideal = np.max(np.log2(1 + snrs) * np.linspace(1, 0, len(snrs)))
    assert 0 < low < ideal < 0.1 < middle < high


@pytest.mark.filterwarnings("ignore:.*too weak")
def test_capacity_is_no_less_than_what_giving_up_a_weak_flow_carries():
    topology = {"links": [["A", "B"], {"between": ["C", "D"], "gain_db": -40}]}
    flows = [*ONE_WAY, {"from": "C", "to": "D"}]
    assert capacity(topology, "routing", 10, NR, flows=flows) == pytest.approx(0.5)


ARRAY = {"kind": "two_way", "arrays": {"R": 3}}
LOSSY = ARRAY | {"links": [{"between": [end, "R"], "delivery": 0.6} for end in "AB"]}


@pytest.mark.parametrize(
    ("topology", "protocol", "keys"),
    [
        (ARRAY, {"kind": "xor", "selection": "decoded"}, {}),
        (ARRAY, {"kind": "plnc", "selection": "strongest"}, {}),
        (ARRAY, {"kind": "amplify"}, {"frame": {"pilots": 16}}),
        (LOSSY, {"selection": "max_min"}, {}),
        ({"kind": "triangle", "arrays": {"R": 2}}, {"combining": "chase"}, {}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*ideal receivers")
def test_no_simulation_beats_its_bounds(topology, protocol, keys):
    bits, outage, ideal = (
        rows(topology, protocol, 3, NR, channel="rayleigh", method=method, packets=400, **keys)[
            "total"
        ]
        for method in ("simulate", "outage_bound", "capacity")
    )
    assert 0 < outage["outage_low"] < bits["outage_high"]
    assert 0 < bits["throughput_low"] < ideal["throughput"]


def test_show_draws_the_plan_of_a_capacity(tmp_path):
    netsim.show(NUMBERS / "show_capacity.yaml", out=tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"topology.png", "schedule.png"}
