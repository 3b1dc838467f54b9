"""Results with known answers, made without a campaign."""

import io

import numpy as np
from rich.console import Console

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment, Point, StopRule
from netsim.campaign.result import PointResult
from netsim.report.answer.findings import Findings
from netsim.report.results.layout import ReportLayout
from netsim.report.results.rows import to_rows
from netsim.report.store import folder

AWKWARD = [
    "=SUM(A1)",
    "$x_1$",
    "$\\bad{$",
    "_a",
    "[red]",
    "<b>",
    "../x",
    "a\x1b[2J\nb",
    "Köln",
    "-3 dB",
]


class Given(Experiment):
    def __init__(self, source="bits", draws=True):
        self.source, self.draws = source, draws

    def run(self, esn0_db, replicas, rng):
        raise AssertionError("reports never simulate")


def result(variant, esn0_db, ratios=(), histograms=(), stopped_by="errors", **experiment):
    """Ratios and histograms are keyed by metric, or by scope and metric."""

    def keyed(named):
        return {k if isinstance(k, tuple) else ("total", k): v for k, v in dict(named).items()}

    point = Point(variant, esn0_db, esn0_db + 3, 7, variant, StopRule(), Given(**experiment))
    return PointResult(point, Counts(keyed(ratios), keyed(histograms)), 1.5, stopped_by)


def link(errors, packets, slots=2):
    """Packets of 100 bits, of which a failed one loses ten."""
    failed = np.arange(packets) < errors
    return {
        "per": Ratio.of(failed, 1),
        "ber": Ratio.of(10 * failed, 100),
        "outage": Ratio.of(failed, 1),
        "throughput": Ratio.of(2.0 * ~failed, slots),
        "slots": Ratio.of(np.full(packets, slots), 1),
    }


def waterfall(variant, shift_db=0.0, slots=2, scope=None):
    """PER is 1 at `shift_db` and falls tenfold every 2 dB; the last point sees no error."""
    results = []
    for step, errors in enumerate([10_000, 1000, 100, 10, 0]):
        ratios = link(errors, 10_000, slots)
        if scope:
            ratios |= {(scope, metric): ratios[metric] for metric in ("per", "ber")}
        stopped_by = "errors" if errors >= 100 else "packets"
        results.append(result(variant, shift_db + 2 * step, ratios, stopped_by=stopped_by))
    return results


def load_sweep(snrs=(10,)):
    results, swept, families = [], {}, {}
    for family, capacity in (("routing", 0.25), ("xor", 0.33)):
        for load in (0.2, 0.05, 0.1):
            variant = f"{family}, load={load}"
            swept[variant], families[variant] = {"traffic.load": load}, family
            delay = Ratio.of(np.array([0.9, 1.0, 1.1]) / (capacity - load), 1)
            ratios = link(3, 1000, 1 / load) | {"delay": delay, "dropped": Ratio.of([1, 2], 1)}
            results += [result(variant, snr, ratios, {"delay": [0, 5, 5]}) for snr in snrs]
    return results, ReportLayout("Load", "traffic.load", swept=swept, families=families)


def adapted(x="esn0_db"):
    """Rows of a comparison with adapted rates: xor wins at 5, plnc at 10 and 15, nobody at 0."""
    rates = {"routing": [0, 0.5, 1, 1.5], "xor": [0, 0.65, 1.3, 2], "plnc": [0, 0.55, 1.6, 2.7]}
    rows = []
    for name, throughputs in rates.items():
        for place, throughput in enumerate(throughputs):
            ratios = link(100, 10_000, 4 - place) | {"throughput": Ratio.of([throughput] * 2, 1)}
            rows += to_rows([result(name, 5 * place, ratios)])
            if not throughput:
                rows[-1] |= dict.fromkeys(("source", "ber", "per", "outage", "slots"))
                rows[-1]["warning"] = "unserved: no format is strong enough"
        ideal = [{"throughput": Ratio.of(1.25 * throughput + 0.1, 1)} for throughput in throughputs]
        bound = {"source": "bound", "draws": False}
        rows += to_rows(
            [result(f"{name} capacity", 5 * i, r, **bound) for i, r in enumerate(ideal)]
        )
    rows = [row | {"ebn0_db": None, x: row["esn0_db"]} for row in rows]
    families = {row["variant"]: row["variant"] for row in rows}
    return rows, ReportLayout("Adapted", x, families=families, baseline="routing", adapts=True)


def llr_result(variant, esn0_db, mean):
    llrs = np.random.default_rng(1).normal(mean, np.sqrt(2 * mean), 100_000)
    bins = np.histogram(llrs, 400, (-50, 50))[0].tolist()
    return result(variant, esn0_db, histograms={"llr": bins})


def write_results(path, results, layout, scenario, notes=()):
    return folder.write_results(path, Findings(results, layout, notes=notes), scenario)


def console(width=80, terminal=False):
    return Console(file=io.StringIO(), width=width, force_terminal=terminal, _environ={})
