"""The audit covers what it says, notices a planted fault, and finds none in a seeded sample."""

from itertools import islice
from random import Random

import pytest

import netsim
from audit.covering import all_pairs, covering_array
from audit.examination import NO_CRASH, ON_TARGET, _broken, _Incomparable, _Runs, examine
from audit.features import FEATURES, PLAIN, Case, broken_rules, pairs_in
from audit.laws import LAWS, Comparison
from audit.scenario_file import scenario_file
from netsim.engine.medium import Medium
from netsim.protocols import PROTOCOLS

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
PACKETS = 200

# Between them these meet every law. They share one code, whose thresholds are measured once.
QUICK = [
    {"topology": "triangle", "protocol": "xor", "combining": "incremental", "rate": "adapted"},
    {"protocol": "plnc", "rate": "qpsk", "frame": "pilots", "offset": "late", "units": "radio"},
    {"protocol": "amplify", "channel": "rician", "antennas": "two at B", "rate": "qpsk"},
    {"array": "max_min", "channel": "rayleigh", "estimator": "importance"},
    {"protocol": "xor", "traffic": "saturated", "links": "lossy"},
    {"topology": "link", "code": "uncoded", "estimator": "table"},
    {"topology": "link", "code": "uncoded", "channel": "rayleigh", "doppler": "fast"},
    {"array": "strongest", "code": "uncoded", "channel": "rayleigh", "doppler": "old gains"},
    {"topology": "link", "code": "uncoded", "traffic": "csma", "units": "radio"},
    {"topology": "link", "code": "uncoded", "traffic": "retries", "protocol": "anypath"},
    {"topology": "interfering links", "code": "uncoded", "cables": "feeder"},
    {"topology": "triangle", "rate": "adapted", "cables": "slow, beside radio", "units": "radio"},
]


def case(seed=1, **values):
    return Case(PLAIN | values, seed)


def test_every_law_is_met_and_holds_where_codes_only_just_work():
    tested = set()
    for values in QUICK:
        verdict = examine(case(**values), PACKETS)
        assert not verdict.refusal
        assert not verdict.findings, scenario_file(verdict.findings[0], verdict.case)
        tested.update(verdict.tested)
    assert tested == {NO_CRASH, ON_TARGET, *LAWS}


def test_the_covering_array_keeps_the_rules_and_holds_every_pair_that_a_valid_choice_has():
    random = Random(0)
    choices = list(covering_array(all_pairs(), random))
    assert not any(map(broken_rules, choices))
    assert len(choices) < 200  # against some 4,000 pairs
    covered = set().union(*map(pairs_in, choices))
    for one, other in all_pairs() - covered:
        assert broken_rules(PLAIN | dict([one, other])), (one, other)
    assert {value for pair in covered for value in pair} == {
        (feature, value) for feature, values in FEATURES.items() for value in values
    }


def test_every_protocol_is_audited():
    assert FEATURES["protocol"].keys() == set(PROTOCOLS.loaded_built_ins())


def test_every_choice_is_a_valid_scenario():
    for choice in islice(covering_array(all_pairs(), Random(1)), 20):
        assert netsim.Scenario(**Case(choice, 1).scenario()).axis


@pytest.fixture
def weak_second_antenna(monkeypatch):
    """Plants a fault: a listener with two antennas hears everything 10 dB weaker."""
    amplitude = Medium.amplitude

    def weakened(medium, sender, listener):
        loss = 10**0.5 if medium.network.graph.nodes[listener]["antennas"] > 1 else 1
        return amplitude(medium, sender, listener) / loss

    monkeypatch.setattr(Medium, "amplitude", weakened)


def test_a_planted_fault_is_found_and_its_file_shows_it(weak_second_antenna, tmp_path):
    verdict = examine(case(topology="link"), PACKETS)
    (finding,) = verdict.findings
    assert finding.law == "another antenna costs no throughput"
    (tmp_path / "found.yaml").write_text(scenario_file(finding, verdict.case), "utf-8")
    rows = netsim.run(tmp_path / "found.yaml", workers=1)
    totals = {row["variant"]: row for row in rows if row["scope"] == "total"}
    assert totals["lower"]["throughput_low"] > 2 * totals["upper"]["throughput"]


def test_a_missed_target_is_found(weak_second_antenna):
    verdict = examine(case(topology="link", antennas="two at B", rate="adapted"), PACKETS)
    assert ON_TARGET in [finding.law for finding in verdict.findings]


def test_a_run_that_left_a_flow_out_is_not_compared():
    def line(*flows):
        links = [["A", "B"], {"between": ["C", "D"], "gain_db": -80}]
        keys = {"topology": {"links": links}, "flows": [{"from": a, "to": b} for a, b in flows]}
        return keys | {"link_adaptation": True, "code": {"k": 160}, "snr": {"esn0_db": 10}}

    runs, upper = _Runs(seed=1, packets=50), line("AB") | {"frame": {"overhead": 100}}
    assert _broken("law", Comparison("throughput", line("AB"), upper), runs)
    with pytest.raises(_Incomparable):
        _broken("law", Comparison("throughput", line("AB", "CD"), upper), runs)
