"""Warnings of codes that cannot decode, of weak links, and of channels beyond the model."""

import re
import warnings
from pathlib import Path

import pytest
import yaml

from netsim.study.curves import expand
from netsim.study.prepared import prepare
from netsim.study.source import read
from tests.netsim.build import CHECKED, rows

NUMBERS = Path(__file__).parents[1] / "numbers"


def warned(name, **changes):
    tree = yaml.safe_load((NUMBERS / f"{name}.yaml").read_text()) | changes
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(expand(read(tree)))
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("k", [40, 56, 64, 128])
def test_a_code_that_fails_without_noise_is_named_with_a_rate_that_works(k):
    code = {"kind": "nr", "k": k, "rate": "948/1024"}
    message = warned("nr_short_block_top_rate", code=code, modulation="qpsk")
    assert "fails even without noise" in message
    code["rate"] = float(re.search(r"code.rate of (0\.\d+)", message)[1])
    assert code["rate"] > 0.85 and not warned("nr_short_block_top_rate", code=code)
    assert rows("link", code=code, modulation="qpsk", packets=50)["total"]["per"] == 0


def test_the_warning_depends_on_the_block_and_not_on_the_rate_alone():
    assert "fails even without noise" in warned("nr_short_block_top_rate")
    assert not warned("nr_short_block_top_rate", code={"kind": "nr", "k": 200, "rate": "948/1024"})


@pytest.mark.parametrize("channel", [{}, {"ofdm": {"carriers": 8, "taps": 4}}])
def test_adaptation_passes_over_a_rate_that_fails_without_noise(channel):
    code, adaptation = {"kind": "nr", "k": 33}, {"modulations": ["bpsk"]}
    row = rows("link", snr=60, code=code, link_adaptation=adaptation, channel=channel, packets=99)
    assert row["total"]["per"] == 0
    assert 36 < row["total"]["symbols"] <= 40  # rate 0.92 would take 36, and 0.86 takes 40


def test_taps_that_outlast_an_ofdm_symbol_are_named_with_enough_carriers():
    message = warned("long_multipath")
    assert "20.7 µs" in message and "3.2 µs" in message and "carriers to 512" in message
    ofdm = {"carriers": 512, "profile": "tdl_e", "delay_spread_ns": 1000}
    assert not warned("long_multipath", channel={"ofdm": ofdm})


def weak_links(topology, protocol, **keys):
    tree = {"topology": topology, "protocol": protocol, "snr": {"esn0_db": 5}} | keys
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prepare(expand(read(tree)))
    return re.findall(
        r'"(\w+)" and "(\w+)", at .* too weak', " ".join(str(w.message) for w in caught)
    )


@pytest.mark.parametrize("protocol", [{"combining": "chase"}, {"kind": "rlnc"}], ids=str)
@pytest.mark.parametrize(("hop_db", "named"), [(0, []), (-15, [("A", "R")])])
def test_a_weak_link_is_named_only_if_the_route_needs_it(protocol, hop_db, named):
    gains_db = {"AR": hop_db, "RB": 0, "AB": -30}
    links = [{"between": list(ends), "gain_db": gain} for ends, gain in gains_db.items()]
    flows = [{"from": "A", "to": "B", "via": "R"}]
    assert weak_links({"links": links}, protocol, flows=flows, code=CHECKED) == named


@pytest.mark.parametrize("protocol", ["routing", "xor"])
def test_the_terminals_of_a_multi_way_relay_need_no_direct_link(protocol):
    links = [{"between": ["A", "B"], "gain_db": -30}]
    topology = {"kind": "multi_way", "terminals": 2, "links": links}
    assert weak_links(topology, protocol, code=CHECKED) == []
