"""A study made ready to run: every curve built and checked before a bit is simulated."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from netsim.campaign.point import Experiment, Point, StopRule
from netsim.engine.scorer import flow_scope
from netsim.errors import BadKey, InputError, InputWarning, Unfit, suggest
from netsim.methods import METHODS
from netsim.plan.steps import Receive
from netsim.report.layout import Layout, Plot
from netsim.scenario.schema import SNR_UNITS
from netsim.scenario.tree import split
from netsim.study.curves import Curve, Study
from netsim.study.model import Model

BASELINE = "routing"
_SHANNON_LIMIT_DB = 10 * math.log10(math.log(2))


@dataclass(frozen=True)
class Built:
    curve: Curve
    model: Model
    experiment: Experiment


@dataclass(frozen=True)
class Prepared:
    study: Study
    curves: list[Built]
    left_out: list[str]
    """Why each protocol that does not fit is missing."""
    layout: Layout

    def points(self) -> list[Point]:
        points = []
        for built in self.curves:
            scenario, model = built.curve.scenario, built.model
            key, stop = model.key, StopRule(**scenario.stop.model_dump())
            for esn0_db in model.esn0_db:
                snrs = esn0_db, esn0_db + model.eb_over_es_db
                points.append(
                    Point(built.curve.label, *snrs, scenario.seed, key, stop, built.experiment)
                )
        return points

    def drawings(self) -> Iterator[tuple[str, bytes]]:
        from netsim.report.drawing import drawings

        protocols = {built.curve.label: built.model.protocol for built in self.curves}
        yield from drawings(self.curves[0].model.network, protocols)

    def resolved(self) -> dict[str, Any]:
        """The scenario as given, and each curve's with all its defaults."""
        curves = {built.curve.label: built.model.resolved() for built in self.curves}
        return self.study.source.tree | {"curves": curves}


def prepare(study: Study, comparing: bool = False) -> Prepared:
    """When `comparing` protocols, one that does not fit is left out and is no error."""
    models = []
    for curve in study.curves:  # all networks first: their faults need no compiled code
        with study.locating(curve):
            models.append(Model(curve.scenario))
    curves: list[Built] = []
    left_out: dict[str, None] = {}
    for curve, model in zip(study.curves, models, strict=True):
        with study.locating(curve):
            try:
                curves.append(Built(curve, model, METHODS[curve.scenario.method](model)))
            except Unfit as unfit:
                if not comparing:
                    raise
                why = unfit.problem if unfit.path == ("protocol", "kind") else str(unfit)
                left_out[f"{curve.family} is left out: {why}"] = None
    if not curves:
        raise InputError(f"{study.source.name}: no protocol fits. {' '.join(left_out)}")
    for built in curves:
        _warn_of_weak_links(study, built)
    with study.source.locating():
        return Prepared(study, curves, list(left_out), _layout(study, curves, comparing))


def _warn_of_weak_links(study: Study, built: Built) -> None:
    model, network = built.model, built.model.protocol.network
    steps = [step for _, step in model.protocol.plan.steps() if isinstance(step, Receive)]
    power, sender, listener = min(
        (network.reach(sender, step.station) * network.antennas(step.station), sender, step.station)
        for step in steps
        for sender in step.senders
    )
    gain_db = 10 * math.log10(power)
    if gain_db < 0 and max(model.esn0_db) + model.eb_over_es_db + gain_db < _SHANNON_LIMIT_DB:
        message = (
            f'{study.source.name}: the link between "{min(sender, listener)}" and '
            f'"{max(sender, listener)}", at {gain_db:.1f} dB, is too weak for any code at every '
            "SNR asked for. Raise the SNR, or set channel.reference_distance or the link's gain_db."
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def _layout(study: Study, curves: list[Built], comparing: bool) -> Layout:
    first = curves[0].curve
    scenario = first.scenario
    x = scenario.snr.unit
    one_snr = all(len(built.model.esn0_db) == 1 for built in curves)
    if one_snr:
        numeric = [key for key, value in first.swept.items() if not isinstance(value, str)]
        x = numeric[-1] if numeric else x
    x = "traffic.load" if "traffic.load" in first.swept else x
    scopes = ["total"]
    for built in curves:
        protocol = built.model.protocol
        scopes += [
            flow_scope(f.source, end) for f in protocol.network.flows for end in f.destinations
        ]
        scopes += [f"node:{relay}" for relay in protocol.rehearsal.relays]
    plots = []
    for index, plot in enumerate(scenario.plot or ()):
        axis = plot.x and ".".join(map(str, split(plot.x)))
        if axis and axis not in (axes := (*SNR_UNITS, *first.swept)):
            raise BadKey(("plot", index, "x"), f'cannot be "{plot.x}". {suggest(axis, axes)}')
        for scope in plot.scopes:
            if scope not in scopes:
                raise BadKey(
                    ("plot", index, "scopes"), f'has no "{scope}". {suggest(scope, scopes)}'
                )
        plots.append(Plot(plot.metric, plot.scopes, axis))
    families = {built.curve.label: built.curve.family for built in curves}
    return Layout(
        title=scenario.description,
        x=x,
        plots=tuple(plots),
        swept={built.curve.label: built.curve.swept for built in curves if built.curve.swept},
        families=families,
        target=scenario.target,
        baseline=BASELINE if comparing and BASELINE in families.values() else None,
    )
