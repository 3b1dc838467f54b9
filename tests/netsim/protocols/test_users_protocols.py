"""What the public interface promises to users' protocols."""

import math

import numpy as np
import pytest

import netsim
from netsim import Decode, Format, Listen, Plan, Protocol, Receive, Send, Slot
from netsim.protocols.capabilities import capabilities_of
from netsim.protocols.xor import Xor
from phy.receivers import RECEIVERS
from phy.receivers.jcnc import SimpleJcnc
from tests.netsim.build import CHECKED, assert_within_interval, link_ber, model, q, rows
from tests.netsim.engine.test_engine import UP, Handwritten, down


def hop(register="A->B", **keys):
    return Slot((Send("A", (register,), **keys),), (Receive("B", ("A",), register),))


@pytest.fixture
def run(register):
    def run(plan, process=None, topology="link", *args, options=None, **rest):
        members = {"make_plan": plan if callable(plan) else lambda self: plan}
        register(
            mine=type("Mine", (Protocol,), members | ({"process": process} if process else {}))
        )
        return rows(topology, {"kind": "mine", "options": options}, *args, **rest)["total"]

    return run


def test_a_plan_carries_several_packets_of_a_flow(run):
    row = run(Plan((hop("A->B/2"), hop(), hop("A->B/3")), packets=3), None, "link", 4)
    assert_within_interval(row, "ber", link_ber(4))
    assert row["throughput"] == pytest.approx(1 - row["per"])


def two_at_a_time(self, node):
    while True:
        for slot in (0, 1):
            if node.name == "A":
                yield node.send(node.next_packet("A->B"), slot)
            else:
                node.deliver("A->B", (yield node.receive(slot, ["A"])))


@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated", "slots": 20, "warm_up": 4}])
def test_so_does_a_process(run, traffic):
    row = run(Plan((hop(), hop()), packets=2, lag=0), two_at_a_time, traffic=traffic, packets=1)
    assert (row["per"], row["throughput"]) == (0, 1)


@pytest.mark.parametrize(
    ("plan", "process", "words"),
    [
        (Plan((hop(), hop())), two_at_a_time, "more packets of A->B than the 1 a cycle"),
        (Plan((hop(), hop()), packets=3, lag=0), two_at_a_time, "fewer packets"),
        (Plan((hop(),), packets=2), None, 'never writes the register "A->B/2"'),
        (Plan((hop("other"),), lag=0), two_at_a_time, 'no frames of A->B that lead to "B"'),
        (Plan((hop(),), lag=0), None, "needs a `process`"),
        (Plan((hop(format=Format("qpsk", 50)),)), None, "cannot be sent: .*NR or a turbo"),
        (Plan((hop(format=Format("8psk", 32)),)), None, "cannot be sent: .*8psk"),
    ],
)
def test_a_protocol_that_cannot_deliver_is_refused_with_the_reason(run, plan, process, words):
    with pytest.raises(netsim.InputError, match=words):
        run(plan, process)


def test_a_frame_has_the_format_that_an_option_chooses(run):
    def plan(self):
        assert self.options == {"modulation": "qpsk", "bits": 32, "more": [0.5, True]}
        return Plan((hop(format=Format(self.options["modulation"], self.options["bits"])),))

    options = {"modulation": "qpsk", "bits": "32", "more": ["0.5", "true"]}
    row = run(plan, None, "link", 7, options=options)
    assert row["symbols"] == 16
    assert_within_interval(row, "ber", link_ber(7 - 3.0103))


def test_a_plan_adds_up_copies(run):
    first = Slot(hop().sends, (Listen("B", ("A",), "one"),))
    second = Slot(hop().sends, (Listen("B", ("A",), "two", (Decode("A->B", ("two", "one")),)),))
    assert_within_interval(run(Plan((first, second)), None, "link", 1), "ber", link_ber(4.0103))


def test_a_process_sends_samples_with_a_header_and_repeats_with_its_seed(run):
    """A scrambles on-off keying with a secret that only the header tells."""

    def process(self, node):
        while node.name == "A":
            secret = node.rng.integers(0, 2, (node.replicas, 32), np.uint8)
            bits = node.next_packet("A->B").payload ^ secret
            yield node.send_samples(math.sqrt(2) * bits, 0, secret)
        while True:
            heard = yield node.listen(0, ["A"])
            node.deliver("A->B", node.word((heard.samples[:, 0] > math.sqrt(0.5)) ^ heard.header))

    once, again = (run(Plan((hop(),), lag=0), process, "link", 6) for _ in range(2))
    assert_within_interval(once, "ber", q(math.sqrt(10**0.6)))
    assert once["bit_errors"] == again["bit_errors"]


@pytest.mark.parametrize("process", [None, Handwritten.process])
def test_a_users_plan_runs_under_tdma(run, process):
    traffic = {"load": 0.3, "slots": 400, "warm_up": 40}
    row = run(Plan((UP, down())), process, "two_way", 40, CHECKED, traffic=traffic, packets=3000)
    assert row["packet_errors"] == 0
    assert_within_interval(row, "throughput", 0.6 * 32 / 48)


def test_a_constructor_of_ones_own_gets_the_scenario(register):
    class Mine(Protocol):
        def __init__(self, scenario, network, physical):
            self.repeats = scenario.seed
            super().__init__(scenario, network, physical)

        def make_plan(self):
            return Plan((hop(),) * self.repeats)

    register(mine=Mine)
    assert rows("link", "mine", seed=3, packets=1)["total"]["slots"] == 3


@pytest.mark.parametrize("adaptation", [None, True])
def test_a_constructor_of_ones_own_finds_the_plan_made_once(register, adaptation):
    class Mine(netsim.Routing):
        def __init__(self, scenario, network, physical):
            self.plans_made = 0
            super().__init__(scenario, network, physical)
            self.seen = len(self.plan.slots), [list(route) for route in self.routes.values()]

        def make_plan(self):
            self.plans_made += 1
            return super().make_plan()

    register(mine=Mine)
    protocol = model("two_way", "mine", 10, None, link_adaptation=adaptation).protocol
    assert protocol.seen == (4, [["A", "R"], ["B", "R"]])
    assert protocol.plans_made == 1


def test_routes_need_no_plan():
    built = model("two_way")
    protocol = Xor(built.scenario, built.network, built.physical)
    assert [list(route) for route in protocol.find_routes().values()] == [["A", "R"], ["B", "R"]]
    assert not hasattr(protocol, "plan")
    protocol.plan_cycle()
    assert len(protocol.plan.slots) == 3


@pytest.mark.parametrize(
    ("defined", "lost"),
    [
        ("remarks", set()),
        ("make_plan", {"hop_by_hop"}),
        ("process", {"hop_by_hop", "follows_plan"}),
        ("find_routes", {"accepts_routes"}),
    ],
)
def test_a_plug_in_keeps_the_capabilities_that_it_does_not_override(defined, lost):
    parent = type("Parent", (Xor,), {defined: lambda self: None})
    for plug_in in (parent, type("Child", (parent,), {})):
        record = capabilities_of(plug_in)
        names = ("hop_by_hop", "follows_plan", "accepts_routes")
        assert {name for name in names if not getattr(record, name)} == lost
        assert record.coding is capabilities_of(Xor).coding


def test_raw_samples_cannot_be_received_ideally(run):
    def process(self, node):
        while node.name == "A":
            yield node.send_samples(1 - 2.0 * node.next_packet("A->B").payload, 0)
        while True:
            node.deliver("A->B", (yield node.receive(0, ["A"], ideal=True)))

    with pytest.raises(netsim.InputError, match="raw samples have no payload"):
        run(Plan((hop(),), lag=0), process)


@pytest.mark.parametrize(("antennas", "works"), [(1, True), (2, False), (3, True)])
def test_a_receiver_is_checked_with_the_antennas_of_the_relay(monkeypatch, antennas, works):
    class NotWithTwo(SimpleJcnc):
        def unfit(self, code, antennas):
            return "it dislikes two antennas. Use others." if antennas == 2 else None

    monkeypatch.setattr(RECEIVERS, "_added", {"mine": NotWithTwo})
    topology = {"kind": "two_way", "nodes": {"R": {"antennas": antennas}, "A": {"antennas": 4}}}
    protocol, adaptation = {"kind": "plnc", "receiver": "mine"}, {"modulations": ["bpsk"]}
    built = model(topology, protocol, 20, CHECKED, link_adaptation=adaptation)
    if works:
        assert built.protocol.superposes
    else:
        with pytest.raises(netsim.Unfit, match="dislikes two antennas"):
            built.protocol_at(20)
