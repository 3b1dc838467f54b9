"""Say which protocol carries the most, by how much, and over which range.

A `Line` is one curve's throughput along the x axis, and its `family` is its label without swept
values. Lines compete at each x if they have the same `conditions`, which are their other swept
values. `gains.winners` decides each such contest. The `layout` holds the run's display settings.

A `Standing` holds a line, the x values at which it wins, and those at which its confidence interval
overlaps the winner's. A row is *disqualified* if it leaves out a flow or misses its error target.
`layout.is_routing(row)` says that another protocol's row only repeats routing's, because their
schedules are equal. A `Verdict` holds sentences, and the row that the report is to explain (its
focus). `places` words x values as a phrase, such as "at Es/N0 0 to 10 dB".
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from netsim.report.answer.wording import (
    Verdict,
    amount,
    amount_style,
    interval,
    listed,
    places,
    span,
    throughput_unit,
)
from netsim.report.results.columns import Row
from netsim.report.results.ensemble import gain_spreads
from netsim.report.results.gains import (
    Gain,
    Standing,
    gain_between,
    reference_rows,
    throughput_lines,
    winners,
)
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import SNR_AXES
from netsim.report.results.verdicts import is_disqualified

_NAMED_WINNERS = 3
"""The most winners that get a sentence of their own."""
_CODING = ("xor", "plnc")
"""The protocols that code wherever that pays, and otherwise route."""
_HOPELESS_PER = 0.9
"""With a packet error rate above this at every point, a run delivers next to nothing."""
_UNCODED = (
    "Frames are uncoded, because the scenario names no code, so one wrong bit loses a packet. "
    "Add `link_adaptation: true`, or a code such as `code: {kind: ldpc, n: 1000, rate: 0.5}`."
)


class _Contest(NamedTuple):
    """The outcome at one x, among the lines that have the same conditions."""

    x: Any
    winner: str
    """The family that carries the most. Of several that carry the same, routing is preferred,
    and then the one that wins most often."""
    row: Row
    tied: list[str]
    """The other families whose confidence intervals overlap the winner's."""
    is_even: bool
    """Whether the winner's confidence interval overlaps that of its `rival`."""
    rival: Row | None
    """The row with which the winner's is compared: routing's, or else the next best."""
    gain: Gain | None


def throughput_verdict(rows: Sequence[Row], layout: ReportLayout) -> Verdict:
    """Return the verdict on the total throughput, which is empty if none was measured."""
    standings = winners(throughput_lines(rows, layout, Plot("throughput")))
    # A skipped or unreached point has a throughput of NaN, which fails the test `>= 0`.
    totals = [row for each in standings for row in each.line.rows if row["throughput"] >= 0]
    if not totals:
        return Verdict([])
    if hopeless := _next_to_nothing(totals, layout):
        return Verdict(hopeless, max(totals, key=lambda row: (row["throughput"], row["esn0_db"])))
    if len({each.line.family for each in standings}) == 1:
        return _one_family(standings, totals, layout)
    contests = _contests(standings, rows, layout)
    if not contests:
        why = "at every point a protocol was not measured, or all leave out a flow or miss a target"
        return Verdict([f"Nobody wins: {why}."])
    verdict = _over_seeds(rows, layout) or _over_axis(contests, standings, layout)
    # The winners that owe a win to lattice relaying, in which a relay decodes the sum of two
    # frames.
    aligned = dict.fromkeys(c.winner for c in contests if layout.rests_on_alignment(c.row))
    if aligned:
        rests = f"Wins of {listed([*aligned])} rest on lattice relaying"
        verdict.sentences.append(f"{rests}, which needs senders that arrive in phase.")
    return verdict


def _next_to_nothing(totals: Sequence[Row], layout: ReportLayout) -> list[str]:
    """Return the cause and the cure if no point delivers much, and otherwise no sentences."""
    if any(row["throughput"] and (row["per"] or 0) < _HOPELESS_PER for row in totals):
        return []
    # `adapts` means link adaptation, and a format is a modulation and code rate.
    if layout.adapts and all(map(is_disqualified, totals)):
        return ["Nothing is delivered: no format is strong enough. Raise the SNR or the power."]
    what = "Almost nothing" if any(row["throughput"] for row in totals) else "Nothing"
    if all(row["dropped_queue"] for row in totals):  # full queues carry all that they can
        return []
    cure = _UNCODED if layout.uncoded else "Raise the SNR or the power, or lower the code rate."
    return [f"{what} is delivered at any point.", cure]


def _one_family(standings: list[Standing], totals: Sequence[Row], layout: ReportLayout) -> Verdict:
    """Return the range of throughputs of a run that has one protocol."""
    best = max(totals, key=lambda row: row["throughput"])
    column, unit = throughput_unit(best)
    limits = interval(best[f"{column}_low"], best[f"{column}_high"], amount_style(best[column]))
    line = next(each.line for each in standings if any(row is best for row in each.line.rows))
    x = next(x for x, row in zip(line.xs, line.rows, strict=True) if row is best)
    at = places(layout.x, line.xs, [x])
    if len(totals) == 1:
        return Verdict([f"{line.label} carries {amount(best[column])} {unit}{limits} {at}."], best)
    carried = span([row[column] for row in totals], ".3g")
    most = f"The most is {at}" + (f" with {line.label}" if len(standings) > 1 else "")
    sentence = f"{line.family} carries {carried} {unit}. {most}{limits}."
    return Verdict([sentence], best)


def _contests(
    standings: list[Standing], rows: Sequence[Row], layout: ReportLayout
) -> list[_Contest]:
    """Return the outcome at each x and set of conditions at which somebody wins."""
    routing_of = dict(zip(map(id, rows), reference_rows(rows, layout), strict=True))
    # Each entrant is (whether it wins, whether it is at least close, its family, its row).
    entrants = defaultdict(list)
    wins_of: Counter[str] = Counter()
    for line, won, close, _ in standings:
        wins_of[line.family] += len(won)
        for x, row in zip(line.xs, line.rows, strict=True):
            if row["throughput"] >= 0 and not is_disqualified(row) and not layout.is_routing(row):
                entrants[line.conditions, x].append((x in won, x in won + close, line.family, row))
    contests = []
    for (_, x), entered in entrants.items():
        # Of several winners, routing (its own reference row) comes first, and then the one that
        # wins most often, so that ties do not cut up its range. The rest follow by throughput.
        entered.sort(key=lambda each: -each[3]["throughput"])
        entered.sort(
            key=lambda each: (
                (routing_of[id(each[3])] is not each[3], -wins_of[each[2]])
                if each[0]
                else (True, 0)
            )
        )
        (wins, _, winner, row), *others = entered
        if not wins:
            continue
        tied = {family: other for _, is_close, family, other in others if is_close}
        routing = routing_of[id(row)]
        if routing is None or routing is row:
            rival = next((other for *_, other in others), None)
            is_even = bool(tied)
        else:
            rival, is_even = routing, any(other is routing for other in tied.values())
        gain = gain_between(row, rival) if rival else None
        contests.append(_Contest(x, winner, row, [*tied], is_even, rival, gain))
    return contests


def _over_axis(
    contests: list[_Contest], standings: list[Standing], layout: ReportLayout
) -> Verdict:
    """Return who wins where along the x axis, the most frequent winner first.

    Further sentences name the points at which the best protocols are too close to tell apart, those
    at which none clearly beats its rival, and those with nothing to code.
    """
    xs = list(dict.fromkeys(x for each in standings for x in each.line.xs))
    xs = xs if isinstance(xs[0], str) else sorted(xs)
    contests = sorted(contests, key=lambda contest: xs.index(contest.x))
    # Whether x is all that varies. If other keys are swept too, cases are counted and not named.
    has_one_sweep = len({each.line.conditions for each in standings}) == 1

    def where(chosen: Sequence[_Contest]) -> str:
        if has_one_sweep:
            return places(layout.x, xs, [contest.x for contest in chosen])
        return f"in {len(chosen)} of {len(contests)} cases"

    wins = defaultdict(list)
    for contest in contests:
        if not contest.is_even:
            wins[contest.winner].append(contest)
    sentences, focus = [], None
    for winner, won in sorted(wins.items(), key=lambda each: -len(each[1]))[:_NAMED_WINNERS]:
        # The typical win is the middle one: along x, or by gain if other keys are swept too.
        in_order = (
            won if has_one_sweep else sorted(won, key=lambda c: c.gain.value if c.gain else 0)
        )
        typical = in_order[len(won) // 2]
        at = places(layout.x, xs, [typical.x])
        if not has_one_sweep:  # the variant names all swept values
            case = f"in the median case ({typical.row['variant']})"
            at = f"{case} {at}" if layout.x in SNR_AXES else case
        is_alone = not any(contest.rival for contest in won)
        carries = f"carries {_carried(won)}" if is_alone else "carries the most"
        sentences.append(f"{winner} {carries} {where(won)}{_lead(won, layout)}.")
        if focus is None:
            focus = typical.row
            sentences += [] if is_alone else _typical_gain(typical, at, is_only=len(won) == 1)
    if close := [contest for contest in contests if contest.tied and not contest.is_even]:
        names = list(dict.fromkeys(name for c in close for name in (c.winner, *c.tied)))
        rivals = listed(names) if len(names) == 2 else "The leading protocols"
        sentences.append(f"{rivals} are too close to tell apart {where(close)}.")
    if even := [contest for contest in contests if contest.is_even]:
        names = list(dict.fromkeys(name for c in even for name in (c.winner, *c.tied)))
        sentences.append(f"No protocol is clearly ahead {where(even)}: {listed(names)} are level.")
        sentences += _lowest_delay(even[len(even) // 2], standings, layout)
    sentences += _nothing_to_code(standings, xs, layout)
    return Verdict(sentences, focus or contests[len(contests) // 2].row)


def _carried(contests: Sequence[_Contest]) -> str:
    """Return the range of the winner's throughputs, with their unit."""
    column, unit = throughput_unit(contests[0].row)
    return f"{span([contest.row[column] for contest in contests], '.3g')} {unit}"


def _lead(won: Sequence[_Contest], layout: ReportLayout) -> str:
    """Return the end of a sentence on one winner: the range of its gains, and over whom."""
    rivals = {layout.family(contest.rival["variant"]) for contest in won if contest.rival}
    if not rivals:
        return ""
    rival = rivals.pop() if len(rivals) == 1 else "the next best"
    gains = [contest.gain for contest in won if contest.gain]
    if not gains:
        return f", where {rival} delivers nothing or leaves out a flow"
    times = f": {span([gain.value for gain in gains])} times the throughput of {rival}"
    if len(won) == 1:
        return times + interval(gains[0].low, gains[0].high)
    return times if len(gains) == len(won) else f"{times}, where there is one to compare"


def _typical_gain(contest: _Contest, at: str, is_only: bool) -> list[str]:
    """Return the sentence with the two throughputs of one contest, and its gain's interval."""
    column, unit = throughput_unit(contest.row)
    if not (contest.gain and contest.rival):
        return [f"It carries {contest.row[column]:.3g} {unit} {at}."]
    amounts = f"{amount(contest.row[column])} against {amount(contest.rival[column])} {unit}"
    if is_only:
        return [f"That is {amounts}."]
    value, low, high = contest.gain
    return [f"It has {amounts} {at}, a gain of {value:.2f}{interval(low, high)}."]


def _lowest_delay(even: _Contest, standings: list[Standing], layout: ReportLayout) -> list[str]:
    """Return a sentence on the delays at one point at which the throughputs are level."""
    conditions = next(s.line.conditions for s in standings if even.row in s.line.rows)
    column, unit = ("delay_ms", "ms") if even.row.get("delay_ms") else ("delay", "slots")
    delays = sorted(
        (row[column], line.family)
        for line, *_ in standings
        for x, row in zip(line.xs, line.rows, strict=True)
        if (line.conditions, x) == (conditions, even.x) and row[column]
        if line.family in (even.winner, *even.tied)
    )
    if len(delays) < 2:
        return []
    (least, first), (most, last) = delays[0], delays[-1]
    at = places(layout.x, [even.x], [even.x])
    return [f"The mean delay {at} is from {least:.3g} {unit} for {first} to {most:.3g} for {last}."]


def _nothing_to_code(
    standings: list[Standing], xs: Sequence[Any], layout: ReportLayout
) -> Iterator[str]:
    """Yield a sentence on the points at which `xor` and `plnc` have routing's own plan, if any."""
    coding = [each.line for each in standings if each.line.family in _CODING]
    points = [(x, row) for line in coding for x, row in zip(line.xs, line.rows, strict=True)]
    coded = {x for x, row in points if row["throughput"] and not layout.is_routing(row)}
    uncoded = [x for x, row in points if layout.is_routing(row) and x not in coded]
    if not uncoded:
        return
    names = list(dict.fromkeys(line.family for line in coding))
    are_routing = f"{listed(names)} {'is' if len(names) == 1 else 'are'} routing"
    if coded:
        yield f"With nothing worth coding {places(layout.x, xs, uncoded)}, {are_routing} there."
    else:
        yield f"The flows give nothing worth coding here, so {are_routing}."


def _over_seeds(rows: Sequence[Row], layout: ReportLayout) -> Verdict | None:
    """Return the distribution of the gains over a swept seed, or None if the run has none."""
    spreads = gain_spreads(rows, layout)
    if not spreads:
        return None
    # If the SNR or other keys vary too, the verdict is on the middle one of their settings.
    settings = list(dict.fromkeys(spread.line.conditions for spread in spreads))
    conditions = settings[len(settings) // 2]
    spreads = [spread for spread in spreads if spread.line.conditions == conditions]
    seeds = max(len(spread.gains) for spread in spreads)
    # Rank by median gain. A protocol that has a gain for fewer than half of the seeds comes last,
    # since its median covers only those.
    best, *others = sorted(spreads, key=lambda each: (2 * len(each.gains) < seeds, -each.median))
    given = f" with {', '.join(conditions[:-1])}" if conditions[:-1] else ""  # the last is "total"
    over = f"Over {len(best.gains)} values of {layout.seed_key}{given}"
    if math.isclose(best.median, 1) or best.median < 1:
        sentences = [f"{over}, no protocol has a median gain over routing."]
    else:
        sentences = [f"{over}, {best.line.family} gains the most, and wins {best.wins} times."]
    sentences.append(
        f"{best.line.family} carries {span(best.gains)} times the throughput of routing, with a "
        f"median of {best.median:.2f}{interval(*best.median_limits)}."
    )
    if others:
        medians = [
            f"{each.median:.2f} for {each.line.family}"
            + (f" (over {len(each.gains)})" if len(each.gains) < seeds else "")
            for each in others
        ]
        sentences.append(f"The median is {listed(medians)}.")
    return Verdict(sentences, best.median_row)
