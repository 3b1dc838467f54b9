"""A study made ready to run: every curve built and checked before a bit is simulated."""

import hashlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from netsim.campaign.point import Experiment, Point, StopRule
from netsim.errors import BadKey, InputError, InputWarning, Unfit, suggest
from netsim.protocols import PROTOCOLS
from netsim.protocols.protocol import Protocol
from netsim.report.results.layout import Plot, ReportLayout
from netsim.scenario.schema import SNR_UNITS
from netsim.scenario.tree import split_key
from netsim.study.curves import Curve, Study
from netsim.study.model import Model
from netsim.study.scenario_warnings import scenario_warnings
from netsim.topology.network import Network, flow_scope

BASELINE = "routing"
_HOW_MEASURED = {"method", "bound_input", "link_model", "sampling", "seed", "snr", "stop"}


@dataclass(frozen=True)
class BuiltCurve:
    curve: Curve
    model: Model
    experiments: dict[Protocol, Experiment]
    """One for each distinct plan."""

    @classmethod
    def of(cls, curve: Curve, model: Model) -> "BuiltCurve":
        protocols = dict.fromkeys(map(model.protocol_at, model.esn0_db))
        return cls(curve, model, {protocol: model.experiment(protocol) for protocol in protocols})


@dataclass(frozen=True)
class PreparedStudy:
    study: Study
    curves: list[BuiltCurve]
    left_out: list[str]
    """Why each protocol that does not fit is missing, and where one belies its name."""
    layout: ReportLayout

    def points(self) -> list[Point]:
        points = []
        for built in self.curves:
            scenario, model = built.curve.scenario, built.model
            keys = {protocol: model.key(protocol) for protocol in built.experiments}
            stop, system = StopRule(**scenario.stop.model_dump()), _system(model)
            for esn0_db in model.esn0_db:
                snrs, protocol = (
                    (esn0_db, esn0_db + model.eb_over_es_db),
                    model.protocol_at(esn0_db),
                )
                key, experiment = keys[protocol], built.experiments[protocol]
                label, units = built.curve.label, model.units_at(esn0_db)
                points.append(
                    Point(label, *snrs, scenario.seed, key, stop, experiment, units, system)
                )
        return points

    def drawings(self) -> Iterator[tuple[str, bytes]]:
        from netsim.report.diagrams.drawing import drawings  # the numbers come before matplotlib

        protocols = {
            built.model.label_at(built.curve.label, built.model.protocol): built.model.protocol
            for built in self.curves
            if built.model.protocol.plan.slots and not built.curve.is_capacity_bound
        }
        yield from drawings(self.curves[0].model.network, protocols) if protocols else ()

    def descriptions(self) -> Iterator[tuple[str, Network, Protocol, list[str], float]]:
        for built in self.curves:
            model = built.model
            for protocol in built.experiments:
                label = model.label_at(built.curve.label, protocol)
                yield (
                    label,
                    model.network,
                    protocol,
                    [*model.describe_code()],
                    model.points_of(protocol)[-1],
                )

    def resolved(self) -> dict[str, Any]:
        """The scenario as given, and each curve's with all its defaults."""
        curves = {built.curve.label: built.model.resolved() for built in self.curves}
        return self.study.source.tree | {"curves": curves}


def prepare(study: Study, comparing: bool = False) -> PreparedStudy:
    """When `comparing` protocols, one that does not fit is left out and is no error."""
    models = []
    for curve in study.curves:  # all networks first: their faults are found at once
        with study.locating(curve):
            models.append(Model(curve.scenario))
    curves: list[BuiltCurve] = []
    left_out: dict[str, None] = {}
    for curve, model in zip(study.curves, models, strict=True):
        if comparing and not PROTOCOLS[curve.scenario.protocol.kind].is_compared(model.network):
            continue
        with study.locating(curve):
            try:
                curves.append(BuiltCurve.of(curve, model))
            except Unfit as unfit:
                if not comparing:
                    raise
                why = unfit.problem if unfit.path == ("protocol", "kind") else str(unfit)
                if not curve.is_capacity_bound:
                    left_out[f"{curve.family} is left out: {why}"] = None
    if not curves:
        raise InputError(f"{study.source.name}: no protocol fits. {' '.join(left_out)}")
    for built in curves:
        for protocol in built.experiments if not built.curve.is_capacity_bound else ():
            left_out |= {f"{built.curve.family}: {remark}": None for remark in protocol.remarks()}
        model, highest = built.model, max(built.model.esn0_db)
        for warning in scenario_warnings(
            model, model.protocol if model.rates else model.protocol_at(highest), highest
        ):
            warnings.warn(f"{study.source.name}: {warning}", InputWarning, stacklevel=2)
    with study.source.locating():
        return PreparedStudy(study, curves, list(left_out), _layout(study, curves, comparing))


def _system(model: Model) -> str:
    """What a curve measures, without how and for how long. See `Point.system`."""
    scenario, network = model.scenario, model.network
    if not model.method.measures_delivery:
        return ""
    # The seed counts only through the network that it drew.
    drawn = list(network.graph.edges(data="gain_db")), network.flows
    described = repr((scenario.model_dump(exclude=_HOW_MEASURED), drawn))
    return hashlib.sha256(described.encode(errors="backslashreplace")).hexdigest()


def _layout(study: Study, curves: list[BuiltCurve], comparing: bool) -> ReportLayout:
    first = curves[0].curve
    scenario = first.scenario
    x = unit = scenario.axis[0]
    one_snr = all(len(built.model.esn0_db) == 1 for built in curves)
    if one_snr:
        numeric = [key for key, value in first.swept.items() if not isinstance(value, str)]
        x = numeric[-1] if numeric else x
    x = next((key for key in ("traffic.load", "traffic.load_mbps") if key in first.swept), x)
    scopes = ["total"]
    for built in curves:
        flows = built.model.network.flows
        scopes += [flow_scope(flow.source, end) for flow in flows for end in flow.destinations]
        scopes += [
            f"node:{relay}" for each in built.experiments for relay in each.verification.relays
        ]
    plots = []
    for index, plot in enumerate(scenario.plot or ()):
        axis = plot.x and ".".join(map(str, split_key(plot.x)))
        if axis and axis not in (axes := dict.fromkeys((*SNR_UNITS, unit, *first.swept))):
            raise BadKey(("plot", index, "x"), f'cannot be "{plot.x}". {suggest(axis, axes)}')
        for scope in plot.scopes:
            if scope not in scopes:
                raise BadKey(
                    ("plot", index, "scopes"), f'has no "{scope}". {suggest(scope, scopes)}'
                )
        plots.append(Plot.from_json(plot.model_dump() | {"x": axis}))
    families = {built.curve.label: built.curve.family for built in curves}
    return ReportLayout(
        title=scenario.description,
        x=x,
        plots=tuple(plots),
        swept={built.curve.label: built.curve.swept for built in curves if built.curve.swept},
        families=families,
        target=scenario.target,
        adapts=all(built.model.rates for built in curves),
        baseline=BASELINE if comparing and BASELINE in families.values() else None,
    )
