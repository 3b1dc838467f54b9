"""`link_model: table` agrees with simulated bits, and refuses what a table cannot represent."""

import pytest

import netsim
from netsim.link.prediction.outcome_tables import OutcomeTables
from tests.netsim.build import CHECKED, assert_within_interval, chain, link_ber, rows, scenario

LDPC = {"kind": "ldpc", "n": 256, "rate": 0.5}
UNEQUAL_LINKS = {
    "kind": "two_way",
    "links": [{"between": ["B", "R"], "gain_db": 2, "phase_deg": 50}],
}
IN_LINE = {"nodes": {name: {"position": [i, 0]} for i, name in enumerate("ACDEB")}}
BOTH_WAYS = [{"from": "A", "to": "B"}, {"from": "B", "to": "A"}]


@pytest.mark.parametrize(
    ("topology", "kind", "esn0_db", "rest"),
    [
        ("link", "direct", -1.83, {}),
        ("two_way", "plnc", -0.46, {}),
        (UNEQUAL_LINKS, "plnc", -1.2, {}),
        (chain(4), "xor", -0.8, {}),
        (chain(4), "plnc", 0.1, {}),
        (IN_LINE, "routing", -0.6, {"flows": BOTH_WAYS}),
        (chain(3), "xor", -1.2, {"traffic": {"arrivals": "saturated", "slots": 400}}),
    ],
    ids=["link", "two-way", "unequal links", "xor chain", "plnc chain", "interference", "traffic"],
)
def test_a_table_agrees_with_bits_within_a_tenth_of_a_db(topology, kind, esn0_db, rest):
    table = rows(topology, kind, esn0_db, LDPC, link_model="table", packets=6000, **rest)["total"]
    worse, better = (
        rows(topology, kind, esn0_db + shift, LDPC, packets=3000, **rest)["total"]
        for shift in (-0.1, 0.1)
    )
    assert (table["source"], worse["source"]) == ("table", "bits")
    assert better["per_high"] < worse["per_low"]
    assert better["per_low"] < table["per"] < worse["per_high"]


def test_a_table_gives_the_closed_form_ber():
    assert_within_interval(
        rows("link", "direct", 2.25, link_model="table")["total"], "ber", link_ber(2.25)
    )


@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated", "slots": 500}])
def test_block_fading_is_looked_up_at_each_frames_own_snr(traffic):
    settings = {"channel": "rayleigh", "traffic": traffic, "packets": 4000}
    bits = rows("link", "direct", 8, CHECKED, **settings)["total"]
    table = rows("link", "direct", 8, CHECKED, link_model="table", **settings)["total"]
    assert_within_interval(table, "per", bits["per"])


def test_a_table_is_measured_once(monkeypatch):
    first = rows("link", "direct", 1.5, link_model="table")["total"]
    monkeypatch.setattr(OutcomeTables, "_measure", None)
    assert rows("link", "direct", 1.5, link_model="table")["total"]["ber"] == first["ber"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"protocol": "amplify"}, "samples or soft values"),
        ({"topology": "multi_way", "code": CHECKED}, "samples or soft values"),
        ({"topology": {"kind": "two_way", "nodes": {"R": {"antennas": 2}}}}, "several antennas"),
        ({"channel": {"fading": "rayleigh", "coherence": "symbol"}}, "within a frame"),
        ({"channel": "rayleigh", "protocol": "plnc"}, "superposed frames over fading"),
        ({"traffic": {"load": 0.1, "access": "aloha", "probability": 0.5}}, "collisions"),
    ],
)
def test_what_a_table_cannot_represent_is_refused(changes, words):
    with pytest.raises(netsim.InputError, match=f"link_model table cannot represent .*{words}"):
        netsim.run(scenario("two_way", link_model="table") | changes, workers=1)
