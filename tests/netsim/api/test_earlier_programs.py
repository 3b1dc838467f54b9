"""Programs and scenarios that an earlier release ran, and that later additions must not break."""

import pytest

import netsim
from netsim import Plan, Receive, Send, Slot
from netsim.protocols import PROTOCOLS
from phy.receivers import RECEIVERS
from phy.receivers.jcnc import SimpleJcnc
from tests.netsim.build import CHECKED, model, rows, scenario

HOP = Plan((Slot((Send("A", ("A->B",)),), (Receive("B", ("A",), "A->B"),)),))
TRAFFIC = {"arrivals": "saturated", "slots": 20, "warm_up": 4}


@pytest.fixture
def own_registries(monkeypatch):
    for registry in (PROTOCOLS, RECEIVERS):
        monkeypatch.setattr(registry, "_built_in", dict(registry._built_in))
        monkeypatch.setattr(registry, "_added", {})
    monkeypatch.setattr("netsim.study.plugins._send_by_value", lambda module: None)


@pytest.mark.parametrize("keys", [{}, {"traffic": TRAFFIC}, {"method": "capacity"}])
@pytest.mark.parametrize(
    "routes",
    [
        lambda flow: {flow.name: ["A", "B"]},
        lambda flow: {flow: ["A", "B"]},
        lambda flow: [("A", "B")],
    ],
)
def test_a_protocol_keeps_values_of_its_own_under_common_names(register, routes, keys):
    class Plain(netsim.Protocol):
        def make_plan(self):
            return HOP

    class Mine(netsim.Protocol):
        def make_plan(self):
            self.routes = routes(self.network.flows[0])
            self.generation, self.rounds = 8, "two"
            return HOP

    register(plain=Plain, mine=Mine)
    plain, mine = (rows("link", kind, packets=1, **keys)["total"] for kind in ("plain", "mine"))
    assert mine["throughput"] == pytest.approx(plain["throughput"])
    assert mine["throughput"] > 0


@pytest.mark.parametrize("name", ["anypath", "more"])
def test_a_protocol_keeps_a_name_that_was_built_in_later(own_registries, name):
    class Mine(netsim.Protocol):
        def make_plan(self):
            return Plan(HOP.slots * 3)

    with pytest.warns(netsim.InputWarning, match="replaces netsim's own"):
        netsim.register(name)(Mine)
    assert list(PROTOCOLS).count(name) == 1
    assert rows("link", name, packets=1)["total"]["slots"] == 3
    with pytest.raises(ValueError, match="is built in"):
        netsim.register("xor")(Mine)


def test_so_does_a_receiver(own_registries):
    class Mine(SimpleJcnc):
        pass

    with pytest.warns(netsim.InputWarning, match="replaces netsim's own"):
        netsim.register("lattice")(Mine)
    protocol = model("two_way", {"kind": "plnc", "receiver": "lattice"}).protocol
    assert isinstance(protocol.physical.receiver, Mine)
    assert protocol.superposes


def test_a_lone_flow_needs_no_receiver_of_superposed_frames():
    protocol, adaptation = {"kind": "plnc", "receiver": "zf"}, {"modulations": ["bpsk"]}
    assert model("link", protocol, 20, CHECKED, link_adaptation=adaptation).protocol.plan.slots


def test_a_bandwidth_above_the_carrier_runs_with_a_warning():
    topology = {"kind": "link", "nodes": {"A": {"position": [0, 0]}, "B": {"position": [20, 0]}}}
    radio = {"power_dbm": 20, "frequency_mhz": 2.4}
    with pytest.warns(netsim.InputWarning, match=r"20 MHz, above its carrier .* 2\.4 MHz"):
        assert rows(topology, snr=None, radio=radio, packets=1)["total"]["per"] == 0


def test_a_run_writes_beside_a_topology_that_is_named_links_csv(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.report.store.folder._charts", lambda *given: [])  # drawing is slow
    monkeypatch.setattr("netsim.report.diagrams.drawing.drawings", lambda *args, **options: [])
    mine, text = tmp_path / "links.csv", "source,target\nA,B\n"
    keys = {"flows": [{"from": "A", "to": "B"}], "stop": {"packets": 1}}
    netsim.run(scenario("link", **keys), out=tmp_path, workers=1)  # run.json lists links.csv
    mine.write_text(text)
    for _ in range(2):
        netsim.run(scenario({"kind": "file", "path": str(mine)}, **keys), out=tmp_path, workers=1)
        assert mine.read_text() == text
        assert (tmp_path / "netsim_links.csv").read_text().startswith("variant,")
    mine.unlink()
    netsim.run(scenario("link", **keys), out=tmp_path, workers=1)
    assert {path.name for path in tmp_path.glob("*.csv")} == {"results.csv", "nodes.csv", mine.name}
