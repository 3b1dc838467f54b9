import csv

import numpy as np
import pytest

import netsim
from netsim.study.curves import expand
from netsim.study.examples import bundled_folder
from netsim.study.source import read
from netsim.study.thresholds import thresholds
from phy.receivers import RECEIVERS
from tests.netsim.build import rows, scenario

AR3A = {"kind": "protograph", "rate": 0.8, "k": 400}


def test_the_nine_thresholds_are_those_of_fang_et_al():
    printed = [9.125, 5.982, 4.894, 6.465, 4.528, 3.915, 1.893, 0.771, 0.381]
    found = thresholds(expand(read(bundled_folder() / "fang_table1.yaml", ["code.k=400"])))
    assert [row["ebn0_db"] for row in found] == pytest.approx(printed, abs=0.15)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_the_analytical_ber_falls_at_the_awgn_threshold(modulation):
    below, above = (
        rows("link", "direct", {"ebn0_db": db}, AR3A, method="pexit", modulation=modulation,
             decoder={"iterations": 500})["total"]
        for db in (2.2, 2.4)
    )  # fmt: skip
    assert below["ber"] > 1e-2 > 1e-8 > above["ber"]
    assert (below["source"], below["packets"]) == ("analysis", None)


def test_a_base_matrix_of_ones_own_has_the_threshold_of_its_family():
    base = [[1, 2, 1, 0, 0], [0, 2, 1, 1, 1], [0, 1, 2, 1, 1]]
    code = {"kind": "protograph", "base": base, "punctured": [2], "k": 200}
    (row,) = thresholds(expand(read(scenario("link", code=code))))
    assert row["ebn0_db"] == pytest.approx(0.514, abs=0.01)


def test_pexit_refuses_block_fading():
    with pytest.raises(netsim.InputError, match="ergodic"):
        rows("link", "direct", 3, AR3A, method="pexit", channel="rayleigh")


@pytest.mark.parametrize(
    ("receiver", "esn0_db"), [("separate", 0.23), ("s_jcnc", 1.73), ("g_jcnc", -1.44)]
)
def test_mutual_information_crosses_one_bit_where_the_check_table_says(receiver, esn0_db):
    below, above = (
        rows(
            {"kind": "two_way", "nodes": {"R": {"antennas": 2}}},
            {"kind": "plnc", "receiver": receiver},
            esn0_db + shift,
            {"k": 2048},
            method="mutual_information",
            modulation="qpsk",
            channel={"ofdm": {"carriers": 1024, "taps": 5}},
            packets=3000,
        )["total"]["mutual_information"]
        for shift in (-0.15, 0.15)
    )
    assert below < 1 < above


def test_the_llrs_of_an_awgn_link_are_a_symmetric_gaussian(tmp_path):
    given = scenario("link", snr=0, code={"k": 1000}, method="llr_density", stop={"packets": 500})
    netsim.run(given, out=tmp_path, workers=1)
    with (tmp_path / "llr_density.csv").open() as file:
        table = [[row["llr"], row["density"], row["gaussian"]] for row in csv.DictReader(file)]
    llr, density, gaussian = np.array(table, float).T
    expected = np.exp(-((llr - 4) ** 2) / 16) / np.sqrt(16 * np.pi)
    tolerance = 5 * np.sqrt(expected.max() / 0.25 / 500_000)
    np.testing.assert_allclose(density, expected, atol=tolerance)
    np.testing.assert_allclose(gaussian, expected, atol=tolerance)


def test_mutual_information_takes_a_plug_in_receivers_own_measure_or_asks_for_one(monkeypatch):
    class Plain(netsim.Receiver):
        def decode(self, observation, code):
            raise AssertionError("nothing is decoded here")

    class Measured(Plain):
        def information(self, observation, bits_a, bits_b):
            return np.full(len(bits_a), 0.25)

    def measured(receiver):
        protocol = {"kind": "plnc", "receiver": receiver, "margin_db": 10}
        return rows("two_way", protocol, method="mutual_information", packets=10)["total"]

    monkeypatch.setattr(RECEIVERS, "_added", {"plain": Plain, "measured": Measured})
    assert measured("measured")["mutual_information"] == 0.25
    with pytest.raises(netsim.InputError, match="has no `information` method"):
        measured("plain")
