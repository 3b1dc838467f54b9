"""Check the plots that a scenario lists, and fill in the metrics and axes that they leave out.

A swept key is a scenario key that takes several values in one run. A scope is what a row of results
covers: "total", one flow to one destination, or one relay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from netsim.errors import BadKey, KeyPath, suggest
from netsim.report.results.columns import IN_REAL_UNITS
from netsim.report.results.layout import CDF, HEATMAP, REGION, Plot, ReportLayout
from netsim.report.results.lines import PROTOCOL_KEYS, is_weight
from netsim.scenario.schema import SNR_UNITS, PlotSection
from netsim.scenario.tree import split_key


@dataclass(frozen=True)
class PlotChoices:
    """What the results of a run will offer to its plots."""

    layout: ReportLayout
    """The run's display settings so far, with the swept values of each curve."""
    unit: str
    """The column in which the scenario gives its points, such as "esn0_db" or "power_dbm"."""
    has_several_snrs: bool
    scopes: Sequence[str]

    def plot(self, section: PlotSection, index: int) -> Plot:
        """Return item number `index` of the key `plot` in full. Raise BadKey if it cannot be."""
        key: KeyPath = ("plot", index)
        axes = {name: self._axis(getattr(section, name), (*key, name)) for name in ("x", "y")}
        for scope in section.scopes:
            if scope not in self.scopes:
                raise BadKey((*key, "scopes"), f'has no "{scope}". {suggest(scope, self.scopes)}')
        metric = section.metric or self._usual_metric(section.kind)
        plot = Plot.from_json(section.model_dump() | axes | {"metric": metric})
        complete = {HEATMAP: self._heatmap, CDF: self._cdf, REGION: self._region}.get(plot.kind)
        return complete(plot, key) if complete else plot

    def _axis(self, given: str | None, key: KeyPath) -> str | None:
        """Return an axis as the results name it."""
        axis = given and ".".join(map(str, split_key(given)))
        swept = (name for values in self.layout.swept.values() for name in values)
        known = dict.fromkeys((*SNR_UNITS, self.unit, *swept))
        if axis and axis not in known:
            raise BadKey(key, f'cannot be "{given}". {suggest(axis, known)}')
        return axis

    def _usual_metric(self, kind: str) -> str:
        """Return the default metric: the gain over routing if there is one, or else throughput.

        `references` maps each curve to its curve of routing. A rate region always shows throughput.
        """
        if kind != REGION and any(one != base for one, base in self.layout.references.items()):
            return "gain"
        return IN_REAL_UNITS["throughput"] if self.unit == "power_dbm" else "throughput"

    def _heatmap(self, plot: Plot, key: KeyPath) -> Plot:
        """Fill in a heat map's missing axes, if just as many varied keys are left to choose
        from."""
        varied = [self.unit] if self.has_several_snrs else []
        # The keys that name the protocol are not offered as axes.
        varied += [name for name in self.layout.swept_keys if name not in PROTOCOL_KEYS]
        spare = [name for name in varied if name not in (plot.x, plot.y)]
        missing = [plot.x, plot.y].count(None)
        if missing and len(spare) != missing:
            cure = "Sweep two keys, as in `sweep: {topology.hops: [2, 4], code.k: [200, 1000]}`."
            if len(spare) > missing:
                cure = f"Choose among {', '.join(varied)}."
            raise BadKey(key, f"is a heat map, which needs x and y. {cure}")
        if plot.x and plot.x == plot.y:
            raise BadKey((*key, "y"), "is the same as x. Name another swept key.")
        return replace(plot, x=plot.x or spare[0], y=plot.y or spare[-1])

    def _cdf(self, plot: Plot, key: KeyPath) -> Plot:
        """Fill in the key over whose values a distribution is taken, by default the swept seed."""
        if not (x := plot.x or self.layout.seed_key):
            cure = 'Add, say, `sweep: {topology.seed: "1:1:50"}`, or name a swept key as x.'
            raise BadKey(key, f"is a cdf, which needs a swept seed. {cure}")
        return replace(plot, x=x)

    def _region(self, plot: Plot, key: KeyPath) -> Plot:
        """Fill in a rate region's two flows, and the swept weight that shifts rate between them."""
        flows = [scope for scope in dict.fromkeys(self.scopes) if scope.startswith("flow:")]
        # ("total",) is the default of `scopes`, and here stands for all flows.
        chosen = flows if plot.scopes == ("total",) else list(plot.scopes)
        if len(set(chosen)) != 2 or len(chosen) != 2 or not set(chosen) <= set(flows):
            cure = f"Name them, as in scopes: [{', '.join(flows[:2])}]."
            cure = cure if len(flows) > 1 else "Add a second flow."
            raise BadKey((*key, "scopes"), f"must be two flows for a region. {cure}")
        if not (x := plot.x or next(filter(is_weight, self.layout.swept_keys), None)):
            cure = "Add, say, `sweep: {flows.0.weight: [0.25, 0.5, 1, 2, 4]}`."
            raise BadKey(key, f"is a region, which needs a swept weight. {cure}")
        return replace(plot, x=x, scopes=tuple(chosen))
