"""Formats are tried on the real receiver, and predictions are right where they once were not."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim.link.format import Format
from netsim.link.prediction.information import InformationModel
from netsim.plan.decoding import Decoding, SignalPath, TrialLink, TrialReception
from netsim.planner.formats.deep_fades import deep_fades
from netsim.planner.formats.per_test import PerTest
from netsim.planner.formats.soft_paths import CopySnrs
from netsim.study.curves import expand
from netsim.study.model import Model
from netsim.study.source import read
from tests.netsim.build import counts, model, q, rows
from tests.netsim.engine.test_engine import UP, down

NUMBERS = Path(__file__).parents[1] / "numbers"
TARGET = 0.01
LINK = Decoding(
    (SignalPath(Format("qpsk", 6000), (TrialReception(1, (0,)),)),),
    ((1,), (1,)),
    (TrialLink((0, 0), (1, 0), 20.0),),
)


def curves(name):
    return [Model(curve.scenario) for curve in expand(read(NUMBERS / f"{name}.yaml")).curves]


def planned_rate(built):
    """Bits a symbol, were no packet lost."""
    protocol = built.protocol
    bits = len(protocol.network.flows) * protocol.physical.code.payload_bits
    return bits and bits / protocol.compiled_plan.starts[-1]


def assert_keeps_target(built, replicas, receptions=1):
    """The errors lie less than three standard deviations above what the target allows."""
    per = counts(built, replicas)["total", "per"]
    allowed = per.y * receptions * TARGET
    assert per.y >= 100 and per.x <= allowed + 3 * math.sqrt(allowed)


def test_two_antennas_gain_on_the_noise_but_not_on_an_interferer():
    one, two = curves("adapt_antennas_interference")
    assert planned_rate(two) > planned_rate(one) > 6.7
    assert_keeps_target(two, 64)
    keys = {"method": "capacity", "flows": [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]}
    topology = two.scenario.topology.model_dump(exclude_unset=True, by_alias=True)
    bound = rows(topology, "routing", 15, None, link_adaptation=True, **keys)["total"]
    assert bound["throughput"] == pytest.approx(2 * math.log2(1 + 2 * 10**1.5 / 3), rel=1e-6)


def test_a_frame_on_part_of_the_band_is_predicted_with_less_diversity(untried):
    narrow, wide = curves("adapt_ofdm_wide")
    assert planned_rate(wide) < 0.8 * planned_rate(narrow)
    assert_keeps_target(wide, 500)


def test_equal_frames_a_whole_symbol_apart_are_not_superposed(untried):
    (built,) = curves("adapt_late_sender")
    assert len(built.protocol.plan.slots) == 3
    assert_keeps_target(built, 50, receptions=2)


def test_uncoded_frames_are_sent_from_the_snr_at_which_they_meet_the_target():
    adapted, _ = curves("adapt_uncoded_unserved")
    assert planned_rate(adapted) == 2
    for esn0_db, rate in ((11.75, 1), (11.85, 2)):
        per = 1 - (1 - q(10 ** (esn0_db / 20))) ** 200
        assert (per <= TARGET) == (rate == 2)
        built = model("link", "direct", esn0_db, {"kind": "none", "k": 200}, link_adaptation=True)
        assert planned_rate(built) == rate


@pytest.mark.parametrize("pilots", [8, 16])
def test_amplifying_over_more_taps_than_the_pilots_resolve_keeps_the_target(pilots):
    keys = {"channel": {"ofdm": {"carriers": 64, "taps": 16}}, "frame": {"pilots": pilots}}
    built = model("two_way", "amplify", 20, None, link_adaptation={"modulations": ["qpsk"]}, **keys)
    assert_keeps_target(built, 100, receptions=len(built.protocol.plan.slots) // 2)


@pytest.fixture
def untried(monkeypatch):
    """Predictions stand as they are."""
    monkeypatch.setattr(PerTest, "is_needed", lambda *_: False)


@pytest.fixture
def boastful(monkeypatch):
    """Every reception is credited with 1 dB that it does not have."""
    honest = InformationModel.of
    monkeypatch.setattr(InformationModel, "of", lambda self, m, h, db: honest(self, m, h, db + 1))


@pytest.mark.parametrize("access", [None, "tdma", "max_weight", "aloha"])
def test_a_wrong_prediction_costs_no_packets(access, boastful):
    traffic = {"arrivals": "saturated", "access": access, "slots": 8, "warm_up": 2}
    traffic |= {"probability": 1} if access == "aloha" else {}
    keys = {"frame": {"pilots": 64}, "traffic": traffic if access else None}
    built = model("link", "direct", 8, None, link_adaptation=True, **keys)
    assert_keeps_target(built, 16 if access else 128)


def test_that_wrong_prediction_loses_them_without_trials(boastful, untried):
    built = model("link", "direct", 8, None, link_adaptation=True, frame={"pilots": 64})
    per = counts(built, 32)["total", "per"]
    assert per.x > per.y / 2


def test_a_users_plan_is_tried_too(register, boastful):
    class Mine(netsim.Protocol):
        def make_plan(self):
            return netsim.Plan((UP, down()))

    register(mine=Mine)
    keys = {"link_adaptation": {"modulations": ["qpsk"]}, "frame": {"pilots": 64}}
    assert_keeps_target(model("two_way", "mine", 4, None, **keys), 50, receptions=2)


@pytest.mark.parametrize("name", ["adapt_incremental", "adapt_amplify_chase"])
def test_copies_that_are_credited_with_too_much_cost_no_packets(name, monkeypatch):
    honest = CopySnrs.of
    monkeypatch.setattr(CopySnrs, "of", lambda *given, **keys: 1.3 * honest(*given, **keys))
    alone, combined = curves(name)
    assert planned_rate(combined) >= planned_rate(alone)
    assert_keeps_target(combined, 100, receptions=2)


def test_a_right_prediction_keeps_its_length(monkeypatch):
    def rates():
        keys = {"link_adaptation": True}
        return [planned_rate(model("two_way", "amplify", db, None, **keys)) for db in (12, 20)]

    tried = rates()
    monkeypatch.setattr(PerTest, "is_needed", lambda *_: False)
    assert tried == pytest.approx(rates(), rel=0.02)


def test_a_few_dozen_chosen_fades_give_the_rayleigh_outage():
    physical, rng = model("link", channel="rayleigh").physical, np.random.default_rng(0)
    gains, weights = deep_fades(physical, LINK, 96, TARGET, rng)
    powers = np.abs(gains[0][LINK.links[0]]).ravel() ** 2
    for outage in (0.01, 0.05, 0.5):
        # 100 candidates lie below the first quantile, and a stratum there is a tenth of it wide.
        found = np.mean(weights * (powers < -math.log(1 - outage)))
        assert found == pytest.approx(outage, rel=0.4)


@pytest.mark.parametrize(("per", "fewest", "most"), [(0.004, 0, 6), (0.06, 90, 100)])
def test_a_trial_seldom_errs_on_either_side_of_the_target(per, fewest, most, monkeypatch):
    """Of a hundred decodings that fail at random, with pilots so that no handicap applies."""
    monkeypatch.setattr("netsim.planner.formats.per_test.cached", lambda _, make: make())
    physical = model("link", frame={"pilots": 4}).physical
    test = PerTest(physical, TARGET, lambda _, __, frames, rng, ___: rng.random(frames) < per)
    others = (LINK._replace(links=(TrialLink((0, 0), (1, 0), db),)) for db in range(100))
    assert fewest <= sum(bool(test.shortfall(each, False, False)) for each in others) <= most


def test_equal_decodings_share_one_trial_which_is_cached(monkeypatch):
    tested, test = [], PerTest._test
    monkeypatch.setattr(PerTest, "_test", lambda *given: tested.append(1) or test(*given))
    keys = {"link_adaptation": True, "frame": {"pilots": 61}}
    plans = [model("two_way", kind, 9, None, **keys).protocol.plan for kind in ("routing", "xor")]
    assert [len(plan.slots) for plan in plans] == [4, 3] and len(tested) == 1


def crossing(antennas):
    links = [["A", "B"], ["C", "D"], {"between": ["A", "D"], "gain_db": -12}]
    return {"links": links, "nodes": {"B": {"antennas": antennas}, "D": {"antennas": antennas}}}


@pytest.mark.parametrize("channel", [None, "rayleigh"])
def test_neither_power_nor_an_antenna_costs_throughput(channel):
    flows = [{"from": "A", "to": "B"}, {"from": "C", "to": "D"}]
    keys = {"link_adaptation": {"per": 0.05}, "flows": flows, "channel": channel}
    rates = np.array(
        [
            [planned_rate(model(crossing(rx), "routing", db, None, **keys)) for db in (9, 18)]
            for rx in (1, 2)
        ]
    )
    assert (np.diff(rates, axis=0) >= 0).all() and (np.diff(rates, axis=1) >= 0).all()


def test_a_further_modulation_costs_no_throughput_at_a_low_fixed_code_rate():
    code, choices = {"kind": "ldpc", "n": 400, "rate": 0.125}, (["16qam"], ["qpsk", "16qam"])
    built = [model("link", "direct", 2, code, link_adaptation={"modulations": m}) for m in choices]
    assert all(0 < fewer <= more for fewer, more in pairwise(map(planned_rate, built)))
