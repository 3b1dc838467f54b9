"""How a run's results are to be shown. It is kept in run.json, so plots can be redrawn."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from netsim.errors import InputError, suggest

RESULTS, DENSITIES, RECORD, REPORT = "results.csv", "llr_density.csv", "run.json", "report.html"
STYLES = SCREEN, PAPER = "screen", "paper"
CAPACITY = " capacity"
"""Ends the family of the bound that goes with a protocol."""


def known_style(style: str) -> str:
    if style.lower() not in STYLES:
        raise InputError(f'"{style}" is not a plot style. {suggest(style, STYLES)}')
    return style.lower()


@dataclass(frozen=True)
class Plot:
    metric: str
    scopes: tuple[str, ...] = ("total",)
    x: str | None = None
    """An SNR column or a swept key. None takes the layout's."""
    style: str = SCREEN
    x_label: str | None = None
    y_label: str | None = None
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    math: bool = False
    """Whether $…$ in the user's labels is mathematics."""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Plot":
        """Older records end at `x`."""
        given: dict[str, Any] = {}
        for key in ("x", "style", "x_label", "y_label"):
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
    title: str = ""
    x: str = "esn0_db"
    """A column such as esn0_db, or a swept key such as traffic.load."""
    plots: tuple[Plot, ...] = ()
    """Empty for the usual plots of the metrics that were measured."""
    swept: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each variant, the value of each swept key."""
    families: dict[str, str] = field(default_factory=dict)
    """For each variant, its label without the part that the sweep added."""
    target: float = 1e-3
    """The error rate at which curves are compared."""
    baseline: str | None = None
    """The family over which throughput gains are given."""
    adapts: bool = False
    """Whether links choose their rates."""

    @property
    def heading(self) -> str:
        """The title on one line."""
        return " ".join(self.title.split())

    def family(self, variant: str) -> str:
        return self.families.get(variant, variant)

    def bounded(self, label: str) -> str:
        """For a protocol's capacity, the label of the protocol's own curve. Others stay."""
        family = self.family(label)
        own = family.removesuffix(CAPACITY)
        return label.replace(family, own, 1) if own != family and own in self._families else label

    @cached_property
    def _families(self) -> set[str]:
        return set(self.families.values())

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "ReportLayout":
        return cls(
            str(data["title"]),
            str(data["x"]),
            tuple(map(Plot.from_json, data["plots"])),
            {variant: dict(values) for variant, values in data["swept"].items()},
            {variant: str(family) for variant, family in data["families"].items()},
            float(data["target"]),
            None if data["baseline"] is None else str(data["baseline"]),
            bool(data.get("adapts")),
        )
