"""Preparing a study: every curve is built, planned and checked before a bit is simulated.

A study is all the curves of one run. A curve is one variant of a scenario, and a point is that
curve at one signal-to-noise ratio (SNR). A plan is a protocol's periodic schedule of slots, and an
experiment measures a plan in batches. A scope is what a row of results covers, such as "total" or
one flow.
"""

import hashlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from netsim.campaign.point import Experiment, Point, StopRule
from netsim.errors import InputError, InputWarning, Unfit
from netsim.protocols import PROTOCOLS
from netsim.protocols.protocol import Protocol
from netsim.report.answer.wording import listed
from netsim.report.results.layout import ReportLayout
from netsim.report.results.network_use import NetworkUse, PlannedPoint
from netsim.status import doing
from netsim.study.assumptions import shared_assumptions
from netsim.study.curves import Curve, Study
from netsim.study.like_loss import RETRIES_NOTE, at_like_loss, unlike_retries
from netsim.study.model import Model
from netsim.study.notes import Notes
from netsim.study.planning import Planning
from netsim.study.plots import PlotChoices
from netsim.study.references import BASELINE, has_routings_plan, references
from netsim.study.scenario_warnings import scenario_warnings
from netsim.topology.network import Network, flow_scope

_MEASUREMENT_KEYS = {"method", "bound_input", "link_model", "sampling", "seed", "snr", "stop"}
"""The keys that say how a system is measured, and not what the system is."""


@dataclass(frozen=True)
class BuiltCurve:
    """A curve with its model, and with the experiments that measure it."""

    curve: Curve
    model: Model
    experiments: dict[Protocol, Experiment]
    """One experiment for each distinct plan among the curve's points."""

    @classmethod
    def of(cls, curve: Curve, model: Model) -> "BuiltCurve":
        """Plan every point of the curve, and make the experiments."""
        protocols: dict[Protocol, None] = {}
        for number, esn0_db in enumerate(model.esn0_db, 1):
            with doing(f"point {number} of {len(model.esn0_db)}"):
                protocols[model.protocol_at(esn0_db)] = None
        return cls(curve, model, {protocol: model.experiment(protocol) for protocol in protocols})


@dataclass(frozen=True)
class PreparedStudy:
    """A study that is ready to run, with all that its report needs."""

    study: Study
    curves: list[BuiltCurve]
    left_out: list[str]
    """Notes for the user: why a protocol was left out of a comparison, and where a plan differs
    from what its protocol's name suggests."""
    layout: ReportLayout
    warnings: list[str]
    """The warnings about the scenario that have been issued, for the report to repeat."""

    def points(self) -> list[Point]:
        """Return all points of all curves, in the form that a campaign runs."""
        return [planned.point for planned in self.planned_points()]

    def planned_points(self) -> list[PlannedPoint]:
        """Return all points of all curves, each with its protocol.

        A point's key is the hash under which its counts of packets and errors are stored. A
        compared point whose plan equals routing's gets routing's key, and so shares its counts. Two
        simulations of one system would differ only by chance.
        """
        by_label = {built.curve.label: built for built in self.curves}
        keys = {p: built.model.key(p) for built in self.curves for p in built.experiments}
        points = []
        for label, built in by_label.items():
            scenario, model = built.curve.scenario, built.model
            stop = StopRule(**scenario.stop.model_dump())
            system = _system_hash(model)
            for esn0_db in model.esn0_db:
                # `as_routing` lists each curve's points whose plan equals routing's, and
                # `references` gives the label of its curve of routing.
                is_routing = esn0_db in self.layout.as_routing.get(label, ())
                measured = by_label[self.layout.references[label]] if is_routing else built
                protocol = measured.model.protocol_at(esn0_db)
                snrs = esn0_db, esn0_db + model.eb_over_es_db  # Es/N0 and Eb/N0
                key, experiment = keys[protocol], measured.experiments[protocol]
                units = model.units_at(esn0_db)
                gap = model.optimality_gap(model.protocol_at(esn0_db))
                point = Point(
                    label, *snrs, scenario.seed, key, stop, experiment, units, system, gap
                )
                points.append(PlannedPoint(point, protocol, model.network))
        return points

    def drawings(self) -> Iterator[tuple[str, bytes]]:
        """Yield the file name and contents of each drawing of the plans at each curve's middle
        SNR."""
        from netsim.report.diagrams.drawing import drawings  # matplotlib is slow to import

        middles = {
            (built.curve.label, sorted(built.model.esn0_db)[len(built.model.esn0_db) // 2])
            for built in self.curves
            if not built.curve.is_capacity_bound
        }
        uses = [
            NetworkUse.of(planned)
            for planned in self.planned_points()
            if (planned.point.variant, planned.point.esn0_db) in middles
            if planned.protocol.plan.slots
        ]
        yield from drawings(uses, maps_first=False)

    def descriptions(self) -> Iterator[tuple[str, Network, Protocol, list[str], float]]:
        """Yield what `netsim show` prints of each plan.

        That is its label, the whole network, the protocol, the lines about the code, and the
        highest Es/N0 in dB at which the plan runs.
        """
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
        """Return the scenario as given, with each curve's complete scenario under "curves"."""
        curves = {built.curve.label: built.model.resolved() for built in self.curves}
        return self.study.source.tree | {"curves": curves}


def prepare(
    study: Study, comparing: bool = False, planning: Planning | None = None
) -> PreparedStudy:
    """Build and check every curve, and warn of anything that would mislead.

    When `comparing` protocols, one that cannot work on the network is left out with a note.
    Otherwise it is an error. `planning` says where plans are made and kept; by default, here.
    """
    models = []
    # Build all networks first, so that their errors come before the slow planning.
    for curve in study.curves:
        with study.locating(curve), doing(f"building the network of {curve.label}"):
            models.append(Model(curve.scenario))
    curves: list[BuiltCurve] = []
    cases = len({repr(curve.swept) for curve in study.curves})
    # Why protocols are left out, what their planners remark, and the warnings on the scenario.
    # `Notes` merges those that recur over the `cases`, the combinations of swept values.
    misfits, remarks, doubts = Notes(cases), Notes(cases), Notes(cases)
    wanted = [
        (curve, model)
        for curve, model in zip(study.curves, models, strict=True)
        if not comparing or PROTOCOLS[curve.scenario.protocol.kind].is_compared(model.network)
    ]
    has_retries = False  # whether the comparison gave any protocol retries
    for index, (curve, model) in enumerate(wanted if comparing else ()):
        with study.locating(curve):
            # On lossy links, protocols get retries, so that they compare fairly.
            if retrying := at_like_loss(curve, model):
                wanted[index], has_retries = retrying, True
    if planning:
        planning.plan([model for _, model in wanted])
    for curve, model in wanted:
        with study.locating(curve), doing(f"planning {curve.label}"):
            try:
                curves.append(BuiltCurve.of(curve, model))
            except Unfit as unfit:
                if not comparing:
                    raise
                # The message names the key at fault, unless that is the choice of protocol itself.
                why = unfit.problem if unfit.path == ("protocol", "kind") else str(unfit)
                if not curve.is_capacity_bound:
                    misfits.add(curve, why)
    left_out = [
        f"{listed(families, most=99)} {'is' if len(families) == 1 else 'are'} left out: {why}"
        for why, families in misfits.merged().items()
    ]
    if not curves:
        raise InputError(f"{study.source.name}: no protocol fits. {' '.join(left_out)}")
    if has_retries:
        left_out.append(RETRIES_NOTE)
    for built in curves:
        if not built.curve.is_capacity_bound:
            for protocol in built.experiments:
                for remark in protocol.remarks():
                    remarks.add(built.curve, remark)
        model, highest = built.model, max(built.model.esn0_db)
        # `rates` is None at a fixed rate, without link adaptation.
        protocol = model.protocol if model.rates else model.protocol_at(highest)
        with doing(f"checking {built.curve.label}"):
            for warning in scenario_warnings(model, protocol, highest):
                doubts.add(built.curve, warning)
    for curve, warning in unlike_retries([built.curve for built in curves]):
        doubts.add(curve, warning)
    left_out += [f"{listed(families)}: {text}" for text, families in remarks.merged().items()]
    for warning in doubts.merged():
        warnings.warn(f"{study.source.name}: {warning}", InputWarning, stacklevel=2)
    with study.source.locating():
        layout = _layout(study, curves, comparing)
    return PreparedStudy(study, curves, left_out, layout, list(doubts.merged()))


def _system_hash(model: Model) -> str:
    """Return a hash of the system that a curve measures, whatever the method.

    A bound is checked against the simulations with the same hash. The result is "" for a method
    that does not measure the delivery of packets.
    """
    scenario, network = model.scenario, model.network
    if not model.method.measures_delivery:
        return ""
    # The seed matters only through the random network and flows that it drew.
    drawn = list(network.graph.edges(data="gain_db")), network.flows
    described = repr((scenario.model_dump(exclude=_MEASUREMENT_KEYS), drawn))
    return hashlib.sha256(described.encode(errors="backslashreplace")).hexdigest()


def _lattice_points(model: Model) -> list[float]:
    """Return the Es/N0 in dB of each of a curve's points whose plan has lattice frames."""
    return [each for each in model.esn0_db if model.protocol_at(each).plan.has_lattice_frames]


def _points_as_routing(
    curves: list[BuiltCurve], reference_of: dict[str, str]
) -> dict[str, list[float]]:
    """Return, by curve, the Es/N0 in dB of the points at which its plan equals routing's.

    `reference_of` maps each curve's label to that of its curve of routing.
    """
    models = {built.curve.label: built.model for built in curves}
    found: dict[str, list[float]] = {}
    for label, reference in reference_of.items():
        ours, theirs = models[label], models[reference]
        for esn0_db in ours.esn0_db if label != reference else ():
            if has_routings_plan(ours.protocol_at(esn0_db), theirs.protocol_at(esn0_db)):
                found.setdefault(label, []).append(esn0_db)
    return found


def _is_uncoded_by_default(model: Model) -> bool:
    code = model.scenario.code
    return code.kind == "none" and "kind" not in code.model_fields_set


def _layout(study: Study, curves: list[BuiltCurve], comparing: bool) -> ReportLayout:
    """Return the report's title, axes and plots. Raise BadKey if a plot names something unknown."""
    first = curves[0].curve
    scenario = first.scenario
    # The x axis is a swept load; else a swept number, if each curve has one SNR; else the SNR.
    unit, _ = scenario.axis
    x = unit
    one_snr = all(len(built.model.esn0_db) == 1 for built in curves)
    if one_snr:
        numeric = [key for key, value in first.swept.items() if not isinstance(value, str)]
        x = numeric[-1] if numeric else x
    x = next((key for key in ("traffic.load", "traffic.load_mbps") if key in first.swept), x)
    # The scopes for which there are results: the total, each flow and destination, and each relay.
    scopes = ["total"]
    for built in curves:
        flows = built.model.network.flows
        scopes += [flow_scope(flow.source, end) for flow in flows for end in flow.destinations]
        scopes += [
            f"node:{relay}" for each in built.experiments for relay in each.verification.relays
        ]
    families = {built.curve.label: built.curve.family for built in curves}
    reference_of = references([built.curve for built in curves])
    models = [built.model for built in curves if not built.curve.is_capacity_bound]
    layout = ReportLayout(
        title=scenario.description,
        x=x,
        swept={built.curve.label: built.curve.swept for built in curves if built.curve.swept},
        families=families,
        target=scenario.target,
        adapts=all(built.model.rates for built in curves),
        # The points with lattice frames (compute-and-forward), whose senders must be in phase.
        aligned={
            built.curve.label: snrs for built in curves if (snrs := _lattice_points(built.model))
        },
        baseline=BASELINE if comparing and BASELINE in families.values() else None,
        protocols={built.curve.label: built.curve.scenario.protocol.kind for built in curves},
        references=reference_of,
        as_routing=_points_as_routing(curves, reference_of) if comparing else {},
        assumptions=shared_assumptions(models),
        uncoded=all(_is_uncoded_by_default(model) for model in models),
    )
    choices = PlotChoices(layout, unit, has_several_snrs=not one_snr, scopes=scopes)
    plots = (choices.plot(section, index) for index, section in enumerate(scenario.plot or ()))
    return replace(layout, plots=tuple(plots))
