import math
from dataclasses import replace

import pytest

from netsim.report.results.gains import crossings, throughput_gains, winners
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import lines_of
from netsim.report.results.rows import to_rows
from tests.netsim.report.samples import link, load_sweep, result, waterfall

PER = ReportLayout(plots=(Plot("per"),))


def test_a_crossing_is_interpolated_in_the_logarithm_and_gives_the_gain():
    rows = to_rows(waterfall("a") + waterfall("b", -1.25))
    a, b = crossings(rows, replace(PER, target=3e-3))
    assert a.snr_db == pytest.approx(-2 * math.log10(3e-3))
    assert a.is_reference and b.gain_db == pytest.approx(1.25)
    a, b = crossings(rows, replace(PER, baseline="b"))
    assert b.is_reference and a.gain_db == pytest.approx(-1.25)


@pytest.mark.parametrize(("target", "between"), [(5e-4, (6, 8)), (1e-6, (6, None))])
def test_nothing_is_read_off_a_point_without_errors_but_its_bound(target, between):
    (found,) = crossings(to_rows(waterfall("a")), replace(PER, target=target))
    assert (found.above_db, found.below_db, found.snr_db) == (*between, None)


def test_a_curve_that_rises_again_crosses_where_it_stays_below():
    rows = to_rows([result("a", s, link(e, 10_000)) for s, e in enumerate([100, 5, 100, 1])])
    assert crossings(rows, PER)[0].snr_db == pytest.approx(2.5)


def test_throughput_is_compared_at_the_same_snr_and_swept_values():
    results, layout = load_sweep(snrs=(5, 10))
    assert set(throughput_gains(to_rows(results), replace(layout, baseline="routing"))) == {1}
    rows = to_rows(waterfall("routing", slots=4) + waterfall("plnc", 2))
    gains = throughput_gains(rows, ReportLayout(baseline="routing"))
    assert gains[5:] == pytest.approx([0, 2 * 0.9 / 0.99, 2 * 0.99 / 0.999, 2 * 0.999, None])


def places(rows):
    return [place[1:3] for place in winners(lines_of(rows, ReportLayout(), Plot("throughput")))]


def test_a_protocol_wins_where_it_has_the_most_throughput():
    rows = to_rows(waterfall("routing", slots=4) + waterfall("plnc", 2))
    assert places(rows) == [([2], []), ([4, 6, 8, 10], [])]
    rows = to_rows([result("a", 0, link(10, 100)), result("b", 0, link(11, 100))])
    assert places(rows) == [([0], []), ([], [0])]


def test_against_a_swept_key_a_line_joins_one_family_at_one_snr():
    results, layout = load_sweep(snrs=(5, 10))
    lines = lines_of(to_rows(results), layout, Plot("delay"))
    labels = [f"{family}, Es/N0 {snr} dB" for family in ("routing", "xor") for snr in (5, 10)]
    assert [line.label for line in lines] == labels
    assert lines[0].xs == [0.05, 0.1, 0.2]
    assert [row["delay"] for row in lines[0].rows] == pytest.approx([5, 1 / 0.15, 20])
