"""The planner's last step: make a plan of some slots, with their retry frames and their cables.

A plan is the repeating schedule of one cycle. A transmission group is the frames that must share a
slot, and a crossing is a packet's hop by cable. A retry frame is there to resend a lost packet
(see `retries.py`), and a `Repeat` is one kind of them, with the mean number that a cycle needs. A
slot's `frequency` is how often it is held per cycle, on average.

A register is the name of one packet of a cycle, and a format is a modulation and coding scheme. The
`SlotModel` gives a slot's formats and length.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from netsim.plan.cables import cable_time, crossings_of
from netsim.plan.steps import Plan
from netsim.planner.hops import TransmissionGroup
from netsim.planner.retries import HeldSlot, Repeat, with_retry_frames
from netsim.planner.scheduling.ordering import ordered_slots
from netsim.planner.slots.model import SlotModel
from netsim.topology.network import Flow
from netsim.topology.routes import Route


def assembled_plan(
    model: SlotModel,
    slots: Sequence[Sequence[TransmissionGroup]],
    repeats: Sequence[Repeat],
    routes: Mapping[str, Route],
    retries: int,
    reorder: bool,
) -> Plan:
    """Return the plan of `slots`, with formats, with places for `repeats`, and with its crossings.

    `routes` has the route of each packet, by its register. With `reorder`, the slots are put in an
    order in which few packets wait. Slots that hold only retry frames come last.
    """
    crossings = crossings_of(routes, model.network, retries)
    added: list[HeldSlot] = []
    if repeats:
        regular, added = with_retry_frames(model, slots, repeats)
        slots = [slot.groups for slot in regular]
    formatted = [model.formatted(groups) for groups in slots]
    if reorder:
        formatted = ordered_slots(formatted, crossings)
    for slot in added:
        formatted.append(replace(model.formatted(slot.groups), frequency=round(slot.frequency, 6)))
    return Plan(tuple(formatted), crossings=crossings)


def by_register(routes: Mapping[Flow, Route]) -> dict[str, Route]:
    """Return `routes` keyed by name. Each `Flow` here is one packet, named after its register."""
    return {flow.name: route for flow, route in routes.items()}


def time_on_cables(model: SlotModel, routes: Iterable[Route], retries: int) -> float:
    """Return the symbols in which the busiest cable carries one packet along each of `routes`."""
    if not model.network.cables:
        return 0.0
    numbered = {str(number): route for number, route in enumerate(routes)}
    crossings = crossings_of(numbered, model.network, retries)
    return cable_time(crossings, model.network, model.packet_bits)


def cycle_time(model: SlotModel, plan: Plan) -> float:
    """Return the mean symbols of a plan's cycle: those of its slots, or of its busiest cable."""
    on_the_air = sum(model.slot_symbols(slot) * slot.frequency for slot in plan.slots)
    return max(on_the_air, cable_time(plan.crossings, model.network, model.packet_bits))
