"""Forwarding under carrier sensing: COPE's gains, its guesses and reports, and multicast."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.engine.scorer import DELIVERED
from netsim.traffic.buffers import destinations_beyond
from tests.netsim.planner.test_planner import meshes
from tests.netsim.traffic.csma.cases import case, mbps, quick, started, totals, with_links

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")


@pytest.mark.parametrize(("name", "least", "most"), [("two_way_heard", 1.7, 2), ("cross", 2.7, 4)])
def test_a_relay_with_its_fair_share_of_turns_gains_more_than_the_frames_it_saves(
    name, least, most
):
    routing, xor = (mbps(case(name, protocol=kind), 1.5) for kind in ("routing", "xor"))
    assert least < xor / routing < most


def lossy_x(queue=2, **csma):
    """C overhears B, and D overhears A, each nine times in ten."""
    lossy = [{"between": list(ends), "delivery": 0.9} for ends in ("BC", "AD")]
    return with_links(case("x", protocol="xor", queue=queue, csma=csma), *lossy)


def test_a_wrong_guess_costs_a_frame_and_without_retries_its_packet():
    guessing = totals(lossy_x(), 0.6)
    assert guessing["wrong_guesses"] > 0 == guessing["dropped_retries"]
    hasty = lossy_x()
    hasty["traffic"] |= {"retries": 0}
    counts = totals(hasty, 0.6)
    assert counts["dropped_retries"] > 0.5 * (counts["collisions"] + counts["wrong_guesses"]) > 0


def test_a_relay_that_only_trusts_reports_codes_and_never_guesses_wrong():
    counts = totals(lossy_x(queue=16, guess_threshold=1), 0.6)
    assert counts["wrong_guesses"] == 0
    assert counts["receptions"] > 1.05 * counts["transmissions"]  # some frames carry two packets


def test_a_relay_does_not_code_with_packets_that_have_expired():
    counts = totals(case("two_way_heard", protocol="xor", csma={"pool_ms": 0.1}), 0.2)
    assert counts["receptions"] == pytest.approx(counts["transmissions"], abs=2)
    assert counts["wrong_guesses"] == 0


def test_waiting_for_a_partner_saves_frames():
    traffic = {"protocol": "xor", "arrivals": "poisson", "load": 0.03}
    hasty, patient = (totals(case("two_way_heard", wait=wait, **traffic), 2) for wait in (0, 200))
    assert hasty["transmissions"] / hasty["packets"] > 1.9
    assert patient["transmissions"] / patient["packets"] < 1.7


def test_one_frame_serves_all_listeners_of_a_multicast():
    scenario = quick(["AB", "AC", "BC"], ["AB"]) | {"flows": [{"from": "A", "to": ["B", "C"]}]}
    counts = totals(scenario, 0.3)
    assert counts["per"] == 0
    assert counts["transmissions"] < 1.1 * counts["packets"] / 2


@settings(max_examples=20)
@given(
    meshes(),
    st.sampled_from(["routing", "xor"]),
    st.booleans(),
    st.sampled_from([1, 0.7]),
    st.fixed_dictionaries(
        {"load": st.floats(0.02, 0.6), "queue": st.integers(1, 4), "retries": st.integers(0, 2)}
    ),
)
def test_every_packet_is_delivered_intact_once_or_dropped_once_or_still_held(
    mesh, kind, rts, delivery, traffic
):
    graph, flows = mesh
    links = [{"between": list(ends), "loss_db": 76, "delivery": delivery} for ends in graph.edges]
    scenario = quick([], [], rts=rts, arrivals="poisson", **traffic)
    simulation = started(
        scenario | {"topology": {"links": links}, "flows": flows, "protocol": kind}
    )
    log, (run,) = simulation.packet_log, simulation._runs
    offered, outcomes, offer = [], [], log.new_packet
    log.new_packet = lambda *args: offered.append(offer(*args)) or offered[-1]
    log.record_outcome = lambda _, packet, end, how, now: outcomes.append((packet, end, how))
    simulation.run(150)
    held = [entry for queue in run.buffers.queues for entry in queue.entries]
    held += [entry for each in run.forwarders.values() for _, entry in each._unconfirmed]
    for entry in held:
        lacking = [each for each in entry.pending if each not in entry.packet.accepted_at]
        outcomes += [(entry.packet, end, None) for end in destinations_beyond(entry.queue, lacking)]
    owed = sorted((id(packet), end) for packet in offered for end in packet.flow.destinations)
    assert sorted((id(packet), end) for packet, end, _ in outcomes) == owed
    for packet, end, how in outcomes:
        assert how != DELIVERED or packet.copies[end] == packet.copies[packet.flow.source]
