"""What must hold for every protocol, on random small networks and with any mix of features."""

import math
import warnings
from collections import Counter
from unittest.mock import patch

import networkx as nx
import pytest
from hypothesis import assume, event, given, settings
from hypothesis import strategies as st

import netsim
from tests.netsim.build import CHECKED, rows, scenario

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
KINDS = ("direct", "routing", "xor", "plnc", "amplify")
LDPC = {"kind": "ldpc", "n": 96, "rate": 0.5, "crc": 16}
NR = {"kind": "nr", "k": 64}


@st.composite
def networks(draw):
    """Links as (a, b, gain in dB), and flows as (source, destinations)."""
    count = draw(st.integers(3, 7))
    ends = st.lists(st.integers(0, count - 1), min_size=2, max_size=3, unique=True)
    graph = nx.Graph((n, draw(st.integers(max(0, n - 2), n - 1))) for n in range(1, count))
    graph.add_edges_from(pair[:2] for pair in draw(st.lists(ends, max_size=2)))
    links = [(a, b, draw(st.sampled_from([0, 0, 3, -6, -14, 12]))) for a, b in graph.edges]
    flows = []
    for source, *destinations in draw(st.lists(ends, min_size=1, max_size=2)):
        flows += [(source, destinations), (destinations[0], [source])]
    return links, flows


def measure(network, kind, esn0_db, shift_db=0, name=str, **rest):
    links, flows = network
    topology = {
        "links": [{"between": [name(a), name(b)], "gain_db": g + shift_db} for a, b, g in links]
    }
    flows = [{"from": name(source), "to": [*map(name, ends)]} for source, ends in flows]
    try:
        return rows(topology, kind, esn0_db - shift_db, CHECKED, flows=flows, **rest)
    except netsim.InputError as error:
        assume("direct needs a link" not in str(error))
        raise


def assert_alike(one, other):
    """Within about four standard errors of their difference."""
    assert one["slots"] == other["slots"]
    for metric in ("per", "ber", "throughput"):
        if None not in (highs := [row[f"{metric}_high"] for row in (one, other)]):
            widths = highs[0] - one[f"{metric}_low"], highs[1] - other[f"{metric}_low"]
            assert abs(one[metric] - other[metric]) <= math.hypot(*widths)


@settings(max_examples=30)
@given(
    networks(),
    st.sampled_from(KINDS),
    st.sampled_from([-150, -37.3, 85]),
    st.sampled_from(["none", "rayleigh"]),
)
def test_only_received_snrs_count(network, kind, shift_db, channel):
    plain, shifted = (
        measure(network, kind, 9, x, channel=channel, packets=500) for x in (0, shift_db)
    )
    assert_alike(plain["total"], shifted["total"])


@settings(max_examples=25)
@given(networks(), st.sampled_from(KINDS), st.permutations("abcdefg"))
def test_names_do_not_count(network, kind, names):
    plain, renamed = (
        measure(network, kind, 9, name=n, packets=500) for n in (str, names.__getitem__)
    )
    assert_alike(plain["total"], renamed["total"])


@settings(max_examples=20)
@given(networks())
def test_on_flawless_links_coding_carries_no_less_than_routing_and_no_cut_is_exceeded(network):
    found = {kind: measure(network, kind, 70, packets=1) for kind in KINDS[1:]}
    for kind, scopes in found.items():
        assert scopes["total"]["packet_errors"] == 0
        assert scopes["total"]["throughput"] >= found["routing"]["total"]["throughput"] * 0.999999
        # A half-duplex radio sends or hears one frame at a time, and an end has no other's XOR.
        carried = Counter()
        for scope, row in scopes.items():
            if scope.startswith("flow:"):
                source, end = scope.removeprefix("flow:").split("->")
                carried[end] += row["throughput"]
                assert row["throughput"] <= 32 / 48 * 1.000001, (kind, source)
        assert max(carried.values()) <= 32 / 48 * 1.000001


@settings(max_examples=25)
@given(networks(), st.sampled_from(KINDS), st.sampled_from([-8, -3, 2]))
def test_no_flow_exceeds_the_shannon_capacity_of_the_cut_round_its_destination(
    network, kind, esn0_db
):
    links, flows = network
    topology = {"links": [{"between": [a, b], "gain_db": gain} for a, b, gain in links]}
    flows = [{"from": source, "to": ends} for source, ends in flows]
    assume(kind != "direct")
    for scope, row in rows(topology, kind, esn0_db, LDPC, flows=flows, packets=50).items():
        if scope.startswith("flow:"):
            end = int(scope.rpartition(">")[2])
            snr = sum(10 ** ((gain + esn0_db) / 10) for *ends, gain in links if end in ends)
            assert row["throughput"] <= math.log2(1 + snr)


TRAFFIC = {"slots": 36, "warm_up": 12, "queue": 200}
# Collisions are repaired by so many retries that no packet is lost.
CSMA = TRAFFIC | {"access": "csma", "retries": 100}
CSMA["csma"] = {"slot_us": 0.1, "sifs_us": 0.1, "preamble_us": 1, "ack_us": 1}
CSMA_LOAD = CSMA | {"load": 0.1}
FEATURES = {
    "topology": [
        {"kind": "two_way"},
        {"kind": "chain", "hops": 4},
        {"kind": "two_way", "arrays": {"R": 2}},
        {"kind": "vaa_chain", "arrays": [2, 2]},
        {"kind": "two_way", "nodes": {name: {"antennas": 2} for name in "ARB"}},
        {"kind": "triangle", "arrays": {"R": 2}},
        {"kind": "chain", "hops": 3, "links": [{"between": ["A", "R2"], "gain_db": -50}]},
        {"kind": "chain", "hops": 4, "links": [{"between": ["R1", "R2"], "wired": True}]},
        {"kind": "two_way", "arrays": {"R": 2}, "links": [{"between": ["A", "R"], "wired": True}]},
        {"kind": "x"},
        {"kind": "butterfly"},
        {"kind": "cross"},
        {"kind": "multi_way"},
        {"kind": "random", "count": 4},
        {
            "kind": "two_way",
            "nodes": {"A": {"lat_lon": [47.3, 8.5]}, "R": {"lat_lon": [47.30001, 8.5]}},
            "links": [
                {"from": "R", "to": "B", "loss_db": 45, "delivery": 1},
                {"from": "B", "to": "R", "loss_db": 41},
            ],
        },
    ],
    "flows": [None, None, None, None, {"pairs": 2}, {"gateway": "R"}],
    "radio": [None, None, {"power_dbm": 70}],
    "protocol.kind": [
        "routing",
        "xor",
        "plnc",
        "amplify",
        "direct",
        "jncc",
        "rlnc",
        "anypath",
        "more",
    ],
    "protocol.receiver": ["s_jcnc", "g_jcnc", None, "lattice"],
    "protocol.on_failure": [None, "forward", "silent", "omit"],
    "protocol.selection": ["decoded", "strongest", "first", "max_min"],
    "protocol.combining": ["none", "none", "chase", "incremental"],
    "protocol.redundancy_versions": [None, None, None, [0, 2, 3, 1]],
    "protocol.planner": [None, None, None, "greedy", "optimal"],
    "protocol.multipath": [None, None, None, False],
    "protocol.generation": [2],
    "protocol.systematic": [False, True],
    "protocol.space_time": ["none", "alamouti"],
    "protocol.broadcast": ["simulated", "simulated", "ideal"],
    "code": [LDPC, CHECKED, {"kind": "turbo", "k": 48, "n": 120}, NR, NR],
    "modulation": ["bpsk", "qpsk", "16qam", "256qam"],
    "decoder": [None, None, {"precision": "fixed"}],
    "link_adaptation": [None, None, {"modulations": ["qpsk", "16qam"], "per": 0.05}],
    "frame": [None, {"overhead": 7}, {"pilots": 8}],
    "channel": [
        None,
        "rayleigh",
        {"shadowing_db": 2},
        {"fading": "nakagami", "m": 2, "coherence": "symbol"},
        {"fading": "rician", "ofdm": {"carriers": 16, "taps": 2}},
    ],
    "channel.doppler": [None, None, None, 0.03],
    "protocol.csi_delay": [None] * 7 + [2],
    "channel.timing_offset": [None, None, 0.25, "random"],
    "channel.frequency_offset": [None, None, 1e-5],
    "channel.alignment_error": [None, None, {"phase_deg": 0.5, "gain_db": 0.05}],
    "traffic": [
        None,
        None,
        TRAFFIC | {"arrivals": "saturated"},
        TRAFFIC | {"load": 0.3, "retries": 1},
        TRAFFIC | {"load_mbps": 3},
        TRAFFIC | {"load": 0.3, "access": "max_weight"},
        CSMA_LOAD,
    ],
    "sampling": ["plain"] * 5 + ["importance"],
    "link_model": ["bits", "bits", "bits", "table"],
}


@settings(max_examples=70)
@given(st.randoms(use_true_random=True))
def test_any_mix_of_features_loses_nothing_at_high_snr_or_is_refused_with_its_reason(random):
    assert_lossless_or_refused({key: random.choice(values) for key, values in FEATURES.items()})


@settings(max_examples=10)
@given(st.randoms(use_true_random=True))
def test_so_does_a_packet_of_several_code_blocks(random):
    """Blocks are made to hold at most 100 bits, so that this is quick."""
    drawn = {key: random.choice(values) for key, values in FEATURES.items()}
    with patch("phy.structure.nr_segmentation.LONGEST", {1: 100, 2: 100}):
        assert_lossless_or_refused(drawn | {"code": {"kind": "nr", "k": 151, "n": 453}})


def assert_lossless_or_refused(drawn):
    protocol = {key[9:]: drawn.pop(key) for key in list(drawn) if key.startswith("protocol.")}
    if protocol["kind"] in ("anypath", "more") and not drawn["traffic"]:
        drawn["traffic"] = TRAFFIC | {"arrivals": "saturated"}  # shorter than their own default
    if protocol["kind"] == "more" and drawn["traffic"] is CSMA_LOAD:
        # Its broadcasts never back off further, so they need slots of the usual length.
        drawn["traffic"] = TRAFFIC | {"arrivals": "saturated", "access": "csma"}
    channel = (
        drawn["channel"] if isinstance(drawn["channel"], dict) else {"fading": drawn["channel"]}
    )
    offsets = {key[8:]: drawn.pop(key) for key in list(drawn) if key.startswith("channel.")}
    drawn["channel"] = channel | offsets
    given = scenario(drawn.pop("topology"), protocol, 120, stop={"packets": 1}, **drawn)
    given["snr"] = None if given["radio"] else given["snr"]
    try:
        with warnings.catch_warnings(action="ignore"):
            total = netsim.run(given, workers=1)[0]
    except netsim.InputError as error:
        event("refused")
        reason, _, cure = str(error).partition(". ")
        assert reason.split()[1].split(".")[0] in given
        assert cure
    else:
        deep_fades = given["sampling"] == "importance"  # are drawn at any SNR, and weigh nothing
        # Two faded 256-QAM symbols may lie closer than the 60 dB that receivers resolve.
        if (protocol["kind"], given["modulation"]) == ("plnc", "256qam"):
            assert total["per_low"] <= 0.05, str(given)
        else:
            assert total["per"] < 1e-6 if deep_fades else total["packet_errors"] == 0, str(given)
        assert total["packets"]
