"""The medium, the radios and the execution of plans."""

import tracemalloc

import numpy as np
import pytest

from netsim import Combine, Plan, Protocol, Receive, Send, Slot, Unfit
from netsim.engine.medium import Medium
from netsim.engine.slot_state import FrameInfo, Transmission
from netsim.methods.simulate import Simulation
from netsim.plan.verification import verify_plan
from tests.netsim.build import CHECKED, chain, model

UP = Slot((Send("A", ("A->B",)), Send("B", ("B->A",))), (Receive("R", ("A", "B"), "both"),))


def down(a_strips="A->B"):
    at_a = Receive("A", ("R",), "heard", (Combine("B->A", ("heard", a_strips)),))
    at_b = Receive("B", ("R",), "heard", (Combine("A->B", ("heard", "B->A")),))
    return Slot((Send("R", ("both",)),), (at_a, at_b))


@pytest.mark.parametrize(
    ("slots", "fault"),
    [
        ((UP, down("nothing")), "something other than the next packet"),
        ((UP,), "never writes"),
        ((Slot(UP.sends, (Receive("A", ("B",), "x"),)),), "two things to do"),
        ((Slot(UP.sends[:1], (Receive("B", ("A",), "A->B"),)),), "out of reach"),
    ],
)
def test_a_faulty_plan_is_refused_before_any_bit_is_simulated(slots, fault):
    with pytest.raises(Unfit, match=fault):
        verify_plan(Plan(slots), model("two_way").network)


def test_a_radio_cannot_send_and_listen_at_once():
    built = model("link")
    medium = Medium(built.network, built.physical, 0, 1, np.random.default_rng(0))
    medium.slot_state().occupy("A")
    with pytest.raises(RuntimeError, match="half-duplex"):
        medium.slot_state().occupy("A")


def test_a_receiver_counts_interference_as_noise():
    links = [["A", "B"], {"between": ["C", "B"], "gain_db": -10}]
    built = model({"links": links}, code={"k": 20_000}, flows=[{"from": "A", "to": "B"}])
    medium = Medium(built.network, built.physical, 10, 1, rng := np.random.default_rng(0))
    state, signals = medium.slot_state(), {}
    for sender in "AC":
        signals[sender] = rng.choice(np.float32([-1, 1]), (1, 1, 20_000))
        frame = FrameInfo(sender, built.physical.format, np.ones(1, bool))
        state.send(Transmission(sender, signals[sender].view, (frame,), frame.on))
    heard = medium.hear(state, "B", ["A"]).observation
    assert heard.noise_power.item() / 2 == pytest.approx(
        np.var(heard.samples - signals["A"]), rel=0.04
    )


class Handwritten(Protocol):
    def make_plan(self):
        return Plan((UP, down()))

    def process(self, node):
        own, other = ("A->B", "B->A") if node.name == "A" else ("B->A", "A->B")
        while node.name == "R":
            both = yield node.receive(0, ["A", "B"])
            yield node.send(both.only_where(both.ok), 1)
        while True:
            packet = node.next_packet(own)
            yield node.send(packet, 0)
            heard = yield node.receive(1, ["R"])
            node.deliver(other, (heard ^ packet).only_where(heard.present))


def test_a_process_written_by_hand_counts_what_the_planned_one_does():
    built = model("two_way", {"kind": "plnc", "on_failure": "silent"}, code=CHECKED)
    mine = Handwritten(built.scenario, built.network, built.physical)
    mine.plan_cycle()
    one, other = (
        Simulation(protocol).run(5, 500, np.random.default_rng(0)).ratios["total", "per"]
        for protocol in (mine, built.protocol)
    )
    assert one == other
    assert one.x > 100


def test_memory_does_not_grow_with_the_cycles_of_a_replica():
    protocol = model(chain(4), "plnc", code={"k": 4000}).protocol

    def peak(cycles):
        tracemalloc.start()
        Simulation(protocol, cycles=cycles).run(5, 8, np.random.default_rng(0))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(100) < 1.3 * peak(10)
