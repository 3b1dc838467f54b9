"""The settings that say how a run's results are shown, and the names of its output files.

The settings are kept in run.json, so that plots can be redrawn without the scenario. A swept key is
a scenario key that takes several values in one run, with a curve for each.
"""

import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from netsim.errors import InputError, suggest
from netsim.report.results.columns import Row

RESULTS, DENSITIES, RECORD, REPORT = "results.csv", "llr_density.csv", "run.json", "report.html"
NODES, LINKS = "nodes.csv", "links.csv"
LINES, HEATMAP, CDF, REGION = "lines", "heatmap", "cdf", "region"
"""The kinds of plot. CDF is the cumulative distribution function."""
STYLES = SCREEN, PAPER = "screen", "paper"
"""The plot styles. "paper" is one journal column wide, and readable in grey."""
CAPACITY = " capacity"
"""The suffix that turns a protocol's label into the label of its capacity bound."""


def is_seed(key: str) -> bool:
    """Return whether a scenario key is a random seed."""
    return key.split(".")[-1] == "seed"


def known_style(style: str) -> str:
    """Return the name of a plot style in lower case, or raise InputError if there is none such."""
    if style.lower() not in STYLES:
        raise InputError(f'"{style}" is not a plot style. {suggest(style, STYLES)}')
    return style.lower()


@dataclass(frozen=True)
class Plot:
    """The settings of one plot: a metric (a column of results.csv), its scopes and its axes."""

    metric: str
    scopes: tuple[str, ...] = ("total",)
    """The parts of the network to plot: "total", flows such as "flow:A->B", or nodes."""
    x: str | None = None
    """The x axis: an SNR column or a swept key. None stands for `ReportLayout.x`."""
    style: str = SCREEN
    x_label: str | None = None
    y_label: str | None = None
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    math: bool = False
    """Whether $…$ in the user's labels is typeset as mathematics."""
    kind: str = LINES
    y: str | None = None
    """The y axis of a heat map: an SNR column or a swept key."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Plot":
        """Read a plot from run.json. Files of older releases lack the fields after `x`."""
        given: dict[str, Any] = {}
        for key in ("x", "style", "x_label", "y_label", "kind", "y"):
            if data.get(key):
                given[key] = str(data[key])
        for key in ("x_limits", "y_limits"):
            if data.get(key):
                low, high = map(float, data[key])
                given[key] = low, high
        scopes = tuple(map(str, data["scopes"]))
        return cls(str(data["metric"]), scopes, math=bool(data.get("math")), **given)


@dataclass(frozen=True)
class ReportLayout:
    """The settings for a run's tables and plots, and how its curves are related.

    A variant is the label of one curve. The variants that a parameter sweep makes from one curve
    form a family, which is named by that curve's label.
    """

    title: str = ""
    x: str = "esn0_db"
    """The default x axis: a column such as esn0_db, or a swept key such as traffic.load."""
    plots: tuple[Plot, ...] = ()
    """The plots that the scenario asks for. If empty, each measured metric gets a plot."""
    swept: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each variant, the value of each swept key."""
    families: dict[str, str] = field(default_factory=dict)
    """For each variant, its family: its label without the part that the sweep added."""
    target: float = 1e-3
    """The error rate at which the SNRs of curves are compared."""
    baseline: str | None = None
    """The family against which throughput gains are given, if protocols are compared."""
    adapts: bool = False
    """Whether the run uses link adaptation, which fits the modulation and code rate to the SNR."""
    aligned: dict[str, list[float]] = field(default_factory=dict)
    """For each variant that uses lattice relaying: the Es/N0 in dB of the points that do. There a
    relay decodes the sum of two frames, which needs senders that arrive in phase."""
    protocols: dict[str, str] = field(default_factory=dict)
    """For each variant, its `protocol.kind`."""
    references: dict[str, str] = field(default_factory=dict)
    """For each variant that has one, the variant of `routing` over which its gain is given."""
    as_routing: dict[str, list[float]] = field(default_factory=dict)
    """For each compared variant: the Es/N0 in dB of the points at which its plan (its schedule and
    routes) equals routing's. Those points are not simulated again, but take routing's results."""
    assumptions: tuple[str, ...] = ()
    """What all curves assume, as phrases such as "no fading"."""
    uncoded: bool = False
    """Whether frames are uncoded because the scenario names no code."""

    @property
    def heading(self) -> str:
        """The title, joined into one line."""
        return " ".join(self.title.split())

    def family(self, variant: str) -> str:
        """Return the family of `variant`. A curve outside any sweep is its own family."""
        return self.families.get(variant, variant)

    def rests_on_alignment(self, row: Row) -> bool:
        """Return whether a result row comes from lattice relaying, which needs aligned senders."""
        return _is_among(row, self.aligned)

    def is_routing(self, row: Row) -> bool:
        """Return whether a row of another protocol is routing's, because their plans are equal."""
        return _is_among(row, self.as_routing)

    @cached_property
    def swept_keys(self) -> list[str]:
        """The scenario keys that take several values in the run."""
        keys = dict.fromkeys(key for values in self.swept.values() for key in values)
        return [k for k in keys if len({repr(each.get(k)) for each in self.swept.values()}) > 1]

    @property
    def seed_key(self) -> str | None:
        """The swept key that is a random seed, if any. Its values are samples, in no order."""
        return next(filter(is_seed, self.swept_keys), None)

    def bounded(self, label: str) -> str:
        """Return the label of the curve that the capacity curve `label` bounds.

        For example, "xor capacity" gives "xor". Any other label is returned unchanged.
        """
        family = self.family(label)
        bounded_family = family.removesuffix(CAPACITY)
        if bounded_family != family and bounded_family in self._families:
            return label.replace(family, bounded_family, 1)
        return label

    @cached_property
    def _families(self) -> set[str]:
        """The names of all families."""
        return set(self.families.values())

    def to_json(self) -> dict[str, Any]:
        """Return the field `layout` of run.json."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "ReportLayout":
        """Read the field `layout` of run.json."""
        return cls(
            str(data["title"]),
            str(data["x"]),
            tuple(map(Plot.from_json, data["plots"])),
            {variant: dict(values) for variant, values in data["swept"].items()},
            {variant: str(family) for variant, family in data["families"].items()},
            float(data["target"]),
            None if data["baseline"] is None else str(data["baseline"]),
            bool(data.get("adapts")),
            aligned=_points_by_variant(data.get("aligned", {})),
            protocols={variant: str(kind) for variant, kind in data.get("protocols", {}).items()},
            references={variant: str(base) for variant, base in data.get("references", {}).items()},
            as_routing=_points_by_variant(data.get("as_routing", {})),
            assumptions=tuple(map(str, data.get("assumptions", ()))),
            uncoded=bool(data.get("uncoded")),
        )


def _points_by_variant(data: dict[str, Any]) -> dict[str, list[float]]:
    """Read a field of run.json that lists some Es/N0 in dB for each variant."""
    return {variant: [*map(float, snrs)] for variant, snrs in data.items()}


def _is_among(row: Row, points: dict[str, list[float]]) -> bool:
    """Return whether a row's Es/N0 is one of those that `points` lists for its variant."""
    snrs = points.get(row["variant"], ()) if row["esn0_db"] is not None else ()
    return any(math.isclose(row["esn0_db"], each, abs_tol=1e-6) for each in snrs)
