"""What a protocol can do, as one record that the rest of netsim reads.

A built-in protocol declares its record. `capabilities_of` is the only place that infers one, for a
class that declares none, such as a user's plug-in.

A plan is the repeating schedule of one cycle of slots. A station is a node, or an array of nodes
that act as one. A method is a way to get results, such as simulation or a bound, and the study is
what runs a scenario.
"""

from dataclasses import dataclass, replace
from typing import Literal

from netsim.planner.hops import Coding


@dataclass(frozen=True)
class Capabilities:
    """The properties of a protocol class that methods, traffic and the study depend on."""

    coding: Coding = Coding.NONE
    """The kind of network coding that the planner looks for."""
    follows_plan: bool = True
    """Whether the stations do exactly what the plan says. False if the protocol has its own
    `process`, whose behaviour cannot be read from the plan."""
    hop_by_hop: bool = False
    """Whether packets may queue at every relay under `traffic`. If not, they queue only at their
    sources, and the plan is played as it stands."""
    needs_traffic: bool = False
    """Whether the protocol works only with queues. A scenario without `traffic` then runs it with
    saturated sources and retries."""
    accepts_routes: bool = False
    """Whether the protocol uses the routes in `network.routes`, so that the study may offer it
    routes with fewer hops."""
    plays_any_plan: bool = False
    """Whether the protocol runs the planner's plan as it comes, so that a flow may have several
    packets in a cycle, and several routes. Otherwise each flow has one packet and one route."""
    uses_cables: bool = False
    """Whether the protocol knows of cables. Otherwise it is given only the radio links."""
    may_superpose: bool = False
    """Whether a station may be asked to receive two simultaneous frames."""
    on_multi_way: Literal["own_plan", "variant", "unfit"] = "own_plan"
    """What runs on the topology `multi_way` with its default flows: this protocol's own plan, its
    `multi_way_variant`, or nothing."""
    may_read_any_key: bool = False
    """Whether the protocol may use scenario keys beyond those that its `reads` lists."""
    plans_in_constructor: bool = False
    """Whether `Protocol.__init__` must also plan. A class with its own `__init__` is given the
    whole scenario, and may read `self.plan` as soon as `super().__init__` returns."""


def capabilities_of(protocol_class: type) -> Capabilities:
    """Return the record that a protocol class declares, or else infer it.

    Inference starts from the nearest base class that has `declared_capabilities`, and allows for
    what the classes derived from that base define:

    - `process`: the stations may depart from the plan.
    - `make_plan` or `process`: the plan is played as it stands, and any key may be read, unless the
      class also sets `coding` (it then only adjusts the planner's plan) or `reads`. Either way, the
      planner gives each flow one packet and one route, without cables.
    - `find_routes`: the protocol chooses its own routes.
    - `__init__`: the constructor plans.
    - `coding`, `hop_by_hop` or `uses_cables`: these values are taken as they are.

    An inferred protocol may superpose frames, and it runs its own plan on every topology.
    """
    classes = protocol_class.__mro__  # the class itself, followed by its base classes
    depth = next(i for i, each in enumerate(classes) if "declared_capabilities" in vars(each))
    base = classes[depth]
    record: Capabilities = vars(base)["declared_capabilities"]
    if depth == 0:
        return record

    record = replace(record, may_superpose=True, on_multi_way="own_plan")
    for derived in reversed(classes[:depth]):
        defined = vars(derived)
        record = replace(
            record,
            coding=defined["coding"] if _sets_coding(derived) else record.coding,
            hop_by_hop=defined.get("hop_by_hop", record.hop_by_hop),
            follows_plan=record.follows_plan and "process" not in defined,
            accepts_routes=record.accepts_routes and "find_routes" not in defined,
            plans_in_constructor=record.plans_in_constructor or "__init__" in defined,
        )
        acts_in_own_way = "make_plan" in defined or "process" in defined
        if acts_in_own_way and issubclass(derived, base):
            record = replace(record, plays_any_plan=False, uses_cables=False)
        record = replace(record, uses_cables=defined.get("uses_cables", record.uses_cables))
        if acts_in_own_way and issubclass(derived, base) and not _sets_coding(derived):
            record = replace(record, hop_by_hop=False, may_read_any_key=True)
        if "reads" in defined:
            record = replace(record, may_read_any_key=False)
    return record


def _sets_coding(protocol_class: type) -> bool:
    return isinstance(vars(protocol_class).get("coding"), Coding)
