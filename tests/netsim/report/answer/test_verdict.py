"""The answer in words, and the gains behind it, on results whose right reading is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from netsim.campaign.counts import Ratio
from netsim.report.answer.verdict import verdict_of
from netsim.report.results.ensemble import GainSpread
from netsim.report.results.gains import gain_between
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.rows import density_rows, to_rows
from netsim.report.store.overlay import read_run
from tests.netsim.report.samples import adapted, link, llr_result, load_sweep, result, waterfall

COMPARED = ReportLayout(baseline="routing")


def answer(rows, layout):
    return " ".join(verdict_of(rows, layout).sentences)


def test_it_names_the_winners_their_ranges_their_gains_and_the_assumptions():
    rows, layout = adapted()
    verdict = verdict_of(rows, replace(layout, assumptions=("no fading", "known channels")))
    first, typical, second, last = verdict.sentences
    assert first == (
        "plnc carries the most at Es/N0 10 to 15 dB: 1.60 to 1.80 times the throughput of routing."
    )
    assert (
        "2.70 against 1.50" in typical and "a gain of 1.80 (95% interval 1.79 to 1.81)" in typical
    )
    assert second.startswith("xor carries the most at Es/N0 5 dB: 1.30 times")
    assert last == "This assumes no fading and known channels."
    assert (verdict.focus["variant"], verdict.focus["esn0_db"]) == ("plnc", 15)


def test_a_lead_within_the_intervals_is_no_win():
    rows = to_rows([result("routing", 0, link(12, 100)), result("xor", 0, link(10, 100))])
    assert answer(rows, COMPARED).startswith("No protocol is clearly ahead at Es/N0 0 dB")


def test_where_all_carry_the_offered_load_the_delay_tells_them_apart():
    results, layout = load_sweep()
    said = answer(to_rows(results), replace(layout, baseline="routing"))
    assert "ahead at traffic.load 0.05 to 0.2" in said
    assert f"{1 / 0.23:.3g} slots for xor to {1 / 0.15:.3g} for routing" in said


def test_a_study_of_error_rates_is_answered_in_decibels():
    rows = to_rows(waterfall("old", 0.5) + waterfall("new", -1))
    said = answer(rows, ReportLayout(plots=(Plot("per"),), target=0.03))
    assert said.startswith(
        "new is the first to reach PER 0.03, at Es/N0 2.05 dB. That is 1.50 dB (95%"
    )
    assert said.endswith("before old.")


def test_an_interrupted_comparison_names_no_winner():
    rows = to_rows([result("routing", 0, link(0, 99)), result("xor", 0, stopped_by="interrupted")])
    rows += to_rows([result("xor", 1, link(0, 99)), result("routing", 1, stopped_by="interrupted")])
    assert answer(rows, COMPARED).startswith("Nobody wins")


@pytest.mark.parametrize("folder", ["format_1", "format_1_radio"])
def test_the_folders_of_earlier_releases_get_a_verdict(folder):
    rows, _, layout = read_run(Path(__file__).parents[1] / "store" / folder)
    assert answer(rows, layout).endswith(".")


def test_the_interval_of_a_gain_holds_the_truth_in_95_cases_of_100():
    rng, held = np.random.default_rng(0), 0
    for _ in range(400):
        ours, theirs = to_rows(
            [
                result(name, 0, {"throughput": Ratio.of(rng.gamma(9, mean / 9, 40), 1)})
                for name, mean in (("xor", 1.5), ("routing", 1))
            ]
        )
        _, low, high = gain_between(ours, theirs)
        held += low <= 1.5 <= high
    assert abs(held / 400 - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 400)


@pytest.mark.parametrize(("count", "ranks"), [(5, (None, None)), (6, (1, 6)), (50, (18, 33))])
def test_the_interval_of_a_median_has_the_ranks_of_the_sign_test(count, ranks):
    assert GainSpread(None, list(range(1, count + 1)), {}, 0).median_limits == ranks


def test_a_tie_goes_to_the_protocol_that_wins_most_often():
    slots = {"routing": (4, 4, 4), "direct": (8, 2, 2), "plnc": (2, 2, 2)}
    rows = to_rows([result(n, x, link(0, 999, s)) for n in slots for x, s in enumerate(slots[n])])
    said = answer(rows, COMPARED)
    assert said.startswith("plnc carries the most at Es/N0 0 to 2 dB")
    assert said.endswith("plnc and direct are too close to tell apart at Es/N0 1 to 2 dB.")


def test_a_lead_in_decibels_that_may_be_none_is_called_too_close():
    rows = to_rows(waterfall("old") + waterfall("new", -0.01))
    said = answer(rows, ReportLayout(plots=(Plot("per"),), target=0.03))
    assert said.endswith("before old, so the two are too close to tell apart.")


def test_the_mutual_information_is_given_along_one_curve_or_across_several():
    def curve(name, *values):
        ratios = ({"mutual_information": Ratio.of([value] * 2, 1)} for value in values)
        return to_rows([result(name, 5 * i, each) for i, each in enumerate(ratios)])

    layout = ReportLayout(assumptions=("free headers",))
    assert answer(curve("a", 0.5, 1, 1.5), layout) == (
        "The mutual information ranges from 0.500 bits per symbol at Es/N0 0 dB to 1.50 at "
        "Es/N0 10 dB."
    )
    assert answer(curve("a", 0.5, 1, 1.5) + curve("b", 0.1, 0.7, 2), layout) == (
        "The mutual information at Es/N0 5 dB ranges from 0.700 bits per symbol for b to 1.00 "
        "for a."
    )


def test_a_density_of_llrs_gives_the_share_with_the_wrong_sign():
    results = [llr_result("a", 0, mean=2)]  # N(2, 4) is below zero with probability Q(1) = 0.159
    verdict = verdict_of(to_rows(results), ReportLayout(), density_rows(results))
    assert verdict.sentences == ["The share of LLRs with the wrong sign is 16% at Es/N0 0 dB."]
