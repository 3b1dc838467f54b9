"""Runs one case at an SNR where its code only just works, and holds it to every law."""

import json
import traceback
import warnings
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any, NamedTuple

import netsim
from audit.features import Case, Keys
from audit.laws import LAWS, Comparison
from netsim.planner.optimal.rounding import TOLERANCE

Row = dict[str, Any]

ON_TARGET = "adaptation meets its target"
NO_CRASH = "a scenario runs, or is refused with its reason"
_SEARCHED_DB = (-12.0, 52.0)
_SEARCH_PACKETS = 60
_WORKING_PERS = (0.03, 0.1, 0.3)
_SECOND_LOOK = 5  # times as long, and with another seed, before a law counts as broken
_REUSE_LOSS = 0.01  # of a reception's frames, which other senders may cost at a fixed rate


@dataclass(frozen=True)
class Finding:
    """A broken law, with what was measured and the scenarios that show it."""

    law: str
    evidence: str
    scenarios: dict[str, Keys]


@dataclass
class Verdict:
    """The outcome of one case."""

    case: Case
    refusal: str = ""
    """Why netsim would not run it, if so."""
    tested: list[str] = field(default_factory=list)
    """The law of each comparison that was made."""
    findings: list[Finding] = field(default_factory=list)


class Crash(Exception):
    """A scenario ended with a traceback."""


class _Incomparable(Exception):
    """Two rows have nothing to compare, such as the delay where nothing was delivered."""


class _Estimate(NamedTuple):
    """A value with its 95% interval. A bound without an interval is exact."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, row: Row, metric: str) -> "_Estimate":
        if (value := row[metric]) is None:
            raise _Incomparable
        low, high = row[f"{metric}_low"], row[f"{metric}_high"]
        return cls(value, value if low is None else low, value if high is None else high)

    def exceeds(self, other: "_Estimate", share: float = 1) -> bool:
        """Return whether this `share` of the interval lies wholly above the other."""
        return self.low * share > other.high * (1 + 1e-9)

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


def examine(case: Case, packets: int) -> Verdict:
    """Hold `case` to every law that applies to it, with about `packets` packets in each run."""
    runs, verdict = _Runs(case.seed, packets), Verdict(case, tested=[NO_CRASH])
    try:
        verdict.case = case = replace(case, esn0_db=_working_snr_db(case, runs))
        runs.rows(case.scenario())
        if case.adapts:
            verdict.tested.append(ON_TARGET)
            verdict.findings += _missed_target(case.scenario(), runs)
    except netsim.InputError as error:
        return replace(verdict, refusal=str(error))
    except Crash as crash:
        return replace(verdict, findings=[*crash.args])
    for name, law in LAWS.items():
        for comparison in law(case):
            try:
                verdict.findings += _broken(name, comparison, runs)
                verdict.tested.append(name)
            except (netsim.InputError, _Incomparable):
                continue  # netsim may refuse one side, as it does tables with two antennas
            except Crash as crash:
                verdict.findings += crash.args
    return verdict


class _Runs:
    """Runs scenarios, each only once."""

    def __init__(self, seed: int, packets: int) -> None:
        self._seed, self._packets = seed, packets
        self._known: dict[str, list[Row]] = {}

    def completed(self, scenario: Keys, second_look: bool = False) -> Keys:
        """Return the scenario with its seed and its stop rule."""
        longer = _SECOND_LOOK if second_look else 1
        stop = {"packets": self._packets * longer, "errors": 10**9}
        if traffic := scenario.get("traffic"):
            lengths = {key: traffic[key] * longer for key in ("slots", "warm_up")}
            scenario = scenario | {"traffic": traffic | lengths}
        return {"seed": self._seed + second_look, "stop": stop} | scenario

    def rows(self, scenario: Keys, second_look: bool = False) -> list[Row]:
        """Return the rows of the scenario's one point. The first is the scope "total"."""
        scenario = self.completed(scenario, second_look)
        if (key := json.dumps(scenario, sort_keys=True)) not in self._known:
            try:
                with warnings.catch_warnings(action="ignore"):
                    self._known[key] = netsim.run(scenario, workers=1, progress=False)
            except netsim.InputError:
                raise
            except Exception as error:
                evidence = "".join(traceback.format_exception_only(error))
                raise Crash(Finding(NO_CRASH, evidence, {"crash": scenario})) from None
        return self._known[key]


def _working_snr_db(case: Case, runs: _Runs) -> float:
    """Return an Es/N0 on the waterfall, or under link adaptation any at which all flows run."""
    random = Random(case.seed)
    if case.adapts:
        esn0_db = round(random.uniform(0, 22), 1)
        while esn0_db < _SEARCHED_DB[1]:
            total = runs.rows(replace(case, esn0_db=esn0_db).scenario())[0]
            if "unserved" not in (total["warning"] or ""):
                break
            esn0_db += 8
        return esn0_db

    def per_at(esn0_db: float) -> float:
        # Without queues a short run is far cheaper, and the waterfall lies in the same place.
        keeps = case.has("topology", "multi-way") and not case.has("traffic", "none")
        plain = case.having(estimator="bits", traffic="saturated" if keeps else "none")
        if case.has("protocol", "anypath", "more"):  # these would repeat each frame until it passes
            plain = plain.having(protocol="routing")
        stop = {"stop": {"packets": _SEARCH_PACKETS}}
        return runs.rows(replace(plain, esn0_db=esn0_db).scenario() | stop)[0]["per"]

    low, high = _SEARCHED_DB
    floor = per_at(high)  # what lossy links and interference cost at any SNR
    wanted = floor + (1 - floor) * (random.choice(_WORKING_PERS) if floor < 0.05 else 0.3)
    while high - low > 0.5:
        middle = (low + high) / 2
        low, high = (middle, high) if per_at(middle) > wanted else (low, middle)
    return high


def _missed_target(scenario: Keys, runs: _Runs) -> list[Finding]:
    for second_look in (False, True):
        rows = runs.rows(scenario, second_look)
        if not (missed := [row for row in rows if "off_target" in (row["warning"] or "")]):
            return []
    evidence = f"{missed[0]['scope']} has per {_Estimate.of(missed[0], 'per')}"
    return [Finding(ON_TARGET, evidence, {"adapted": runs.completed(scenario, True)})]


def _broken(law: str, comparison: Comparison, runs: _Runs) -> list[Finding]:
    """A law is broken if two 95% intervals lie apart on the wrong side, in two independent looks.

    Both looks must err in the same direction. With Gaussian errors, chance does that in about one
    comparison of 50,000.
    """
    sides = comparison.lower, comparison.upper
    metrics = comparison.metric, comparison.upper_metric or comparison.metric
    too_high, too_low = True, comparison.both_ways
    for second_look in (False, True):
        rows = [runs.rows(side, second_look)[0] for side in sides]
        if "unserved" in (rows[0]["warning"] or ""):
            raise _Incomparable  # the flows that are left may well carry more than all would
        lower, upper = map(_Estimate.of, rows, metrics)
        kept = 1 - _planned_loss(comparison.upper, rows[1]) if comparison.planned_loss else 1
        too_high = too_high and lower.exceeds(upper, kept)
        too_low = too_low and upper.exceeds(lower)
        if not (too_high or too_low):
            return []
    labels = ("one", "other") if comparison.both_ways else ("lower", "upper")
    evidence = f"{labels[0]} has {metrics[0]} {lower}, and {labels[1]} has {metrics[1]} {upper}"
    scenarios = [runs.completed(side, second_look=True) for side in sides]
    return [Finding(law, evidence, dict(zip(labels, scenarios, strict=True)))]


def _planned_loss(scenario: Keys, row: Row) -> float:
    """Return the share of packets that a plan has lost on purpose, to be shorter.

    It is what the row lost, up to the error target of one reception in each slot. An optimal plan
    may also give up some throughput, to be rounded to a short cycle.
    """
    target = scenario.get("link_adaptation", {}).get("per", _REUSE_LOSS)
    rounding = min(row["optimality_gap"] or 0, TOLERANCE)
    return min(row["per"] or 0, target * (row["slots"] or 1)) + rounding
