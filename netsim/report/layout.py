"""How a run's results are to be shown. It is kept in run.json, so plots can be redrawn."""

from dataclasses import asdict, dataclass, field
from typing import Any

RESULTS, DENSITIES, RECORD, REPORT = "results.csv", "llr_density.csv", "run.json", "report.html"


@dataclass(frozen=True)
class Plot:
    metric: str
    scopes: tuple[str, ...] = ("total",)
    x: str | None = None
    """An SNR column or a swept key. None takes the layout's."""


@dataclass(frozen=True)
class Layout:
    title: str = ""
    x: str = "esn0_db"
    """esn0_db, ebn0_db, inv_sigma2_db, or a swept key such as traffic.load."""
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

    @property
    def heading(self) -> str:
        """The title on one line."""
        return " ".join(self.title.split())

    def family(self, variant: str) -> str:
        return self.families.get(variant, variant)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Layout":
        plots = tuple(
            Plot(str(plot["metric"]), tuple(map(str, plot["scopes"])), plot["x"] and str(plot["x"]))
            for plot in data["plots"]
        )
        return cls(
            str(data["title"]),
            str(data["x"]),
            plots,
            {variant: dict(values) for variant, values in data["swept"].items()},
            {variant: str(family) for variant, family in data["families"].items()},
            float(data["target"]),
            None if data["baseline"] is None else str(data["baseline"]),
        )
