"""Packets that take several code blocks of the NR code, in scenarios and under link adaptation."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import netsim
from netsim.link.format import Format
from netsim.link.prediction import thresholds
from netsim.link.redundancy import copy_format
from phy.codes.nr import NrCode
from tests.netsim.build import model, rows

PACKET = {"kind": "nr", "k": 12024}  # 1500 bytes and their CRC
FIXED = {"schedule": "layered", "iterations": 20, "precision": "fixed"}


def test_netsim_code_carries_1500_bytes():
    codec = netsim.code(**PACKET, rate=0.75)
    bits = np.random.default_rng(0).integers(0, 2, (2, 8 * 1500))
    decoded = codec.decode(5 - 10.0 * codec.encode(bits))
    assert decoded.ok.all() and (decoded.payload == bits).all()


def test_show_gives_the_blocks_of_each_base_graph():
    fixed = "\n".join(model("link", code=PACKET | {"rate": 0.25}).describe_code())
    assert "code blocks: 4 of 3030 bits with their CRCs, on base graph 2" in fixed
    adapted = "\n".join(model("link", code=PACKET, link_adaptation=True).describe_code())
    assert "2 of 6036 bits with their CRCs, on base graph 1; at rates up to 1/4, 4 of" in adapted


def test_the_longest_message_can_be_given_as_its_run_records_it():
    recorded = model("link", code={"kind": "nr", "k": 200_000}).resolved()["code"]
    code = model("link", code={key: recorded[key] for key in ("kind", "k", "n")}).physical.code
    assert (code.k, code.n, len(code.blocks)) == (200_000, 400_000, 24)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "nr", "k": 200_000, "rate": 0.01}, "code.rate makes n over 10,000,000"),
        ({"kind": "nr", "n": 500_000}, "code.n makes k over 200,000"),
        ({"kind": "ldpc", "n": 200_001, "rate": 0.5}, "code.n is 200,001. For ldpc, use at most"),
    ],
)
def test_sizes_beyond_the_limits_are_refused(keys, message):
    with pytest.raises(netsim.InputError, match=message):
        netsim.code(**keys)


@pytest.mark.parametrize("kind", ["xor", "plnc"])
def test_a_relay_codes_long_packets(kind):
    total = rows("two_way", kind, 3, PACKET, decoder={"schedule": "layered"}, packets=8)["total"]
    assert total["packets"] and total["packet_errors"] == 0


def test_a_redundancy_version_starts_every_block_at_its_own_place():
    protocol = {"combining": "incremental", "redundancy_versions": [0, 2]}
    physical, first = model("link", protocol, code=PACKET).physical, Format("16qam", 16_004)
    payload = np.random.default_rng(0).integers(0, 2, (1, 12_000), np.uint8)
    sent = physical.code_of(copy_format(physical, first, [first])).encode(payload)
    expected = NrCode(12_024, 16_004, 24, bits_per_symbol=4, rv=2).encode(payload)
    np.testing.assert_array_equal(sent, expected)


@pytest.mark.parametrize(("rate", "blocks"), [(0.5, 24), (0.2, 53)])
def test_each_block_is_allowed_its_share_of_the_error_target(monkeypatch, rate, blocks):
    """The measurement is replaced by one from which the standard deviations can be read off."""
    levels = 1 - np.exp(-np.array([0.0, 2, 4, 6]))
    monkeypatch.setattr(thresholds, "cached", lambda recipe, measure: {"levels": levels})
    physical = model("link", code={"kind": "nr", "k": 200_000}, link_adaptation=True).physical
    needed = thresholds.Thresholds(physical, per=0.01).needed("qpsk", False, rate)
    assert -math.log(1 - needed) == pytest.approx(1.25 * norm.isf(0.01 / blocks))


def test_link_adaptation_meets_its_target_with_several_blocks_and_wastes_little():
    keys = {"link_adaptation": {"per": 0.05, "modulations": ["qpsk"]}, "decoder": FIXED}
    total = rows("link", "direct", 5, {"kind": "nr", "k": 17_000}, packets=200, **keys)["total"]
    assert total["per"] < 0.05 + 3 * math.sqrt(0.05 * 0.95 / total["packets"])
    assert total["throughput"] > 0.88 * 1.718  # of the capacity of QPSK at 5 dB
