from dataclasses import replace

import numpy as np
import pytest

from netsim.engine.word import Word
from netsim.methods.simulate import Simulation
from tests.netsim.build import (
    CHECKED,
    assert_within_interval,
    chain,
    counts,
    model,
    relay_ber,
    rows,
)


@pytest.mark.parametrize("forwarding", ["differential", "plain"])
@pytest.mark.parametrize("hops", range(2, 13))
def test_a_chain_delivers_one_packet_each_way_every_two_slots(hops, forwarding):
    measured = counts(model(chain(hops), {"kind": "plnc", "forwarding": forwarding}))
    for scope in ("flow:A->B", "flow:B->A"):
        assert measured[scope, "per"].x == 0
        assert measured[scope, "throughput"].x / measured[scope, "throughput"].y == 0.5


def flip(word):
    return Word.known(word.payload ^ 1, word.present)


def distrust(word):
    return Word.known(word.payload, word.present, check_passed=False)


def losses(hops, settings, victim, spoil):
    """Packets lost at B and at A when one reception of `victim` is spoilt, once."""
    protocol = model(chain(hops), settings, code=CHECKED).protocol
    simulation, process = Simulation(protocol, cycles=hops + 6), protocol.process
    first = next(
        slot for slot, step in protocol.compiled_plan.steps[victim] if hasattr(step, "senders")
    )
    cycles = iter(range(10**6))

    def spoiling(node):
        honest = node.receive

        def receive(slot, *args, **options):
            event = honest(slot, *args, **options)
            if (
                node.name == victim
                and slot == first
                and next(cycles) == simulation.cycles.start + 2
            ):
                event.callbacks.append(lambda done: setattr(done, "_value", spoil(done.value)))
            return event

        node.receive = receive
        return process(node)

    protocol.process = spoiling
    ratios = simulation.run(40, 1, np.random.default_rng(0)).ratios
    return [ratios[scope, "per"].x for scope in ("flow:A->B", "flow:B->A")]


@pytest.mark.parametrize("kind", ["plnc", "xor"])
@pytest.mark.parametrize("hops", [2, 3, 4, 5, 6, 9, 12])
def test_one_relay_error_or_one_silent_slot_costs_one_packet_at_each_end(hops, kind):
    for relay in {1, min(2, hops - 1), hops // 2, hops - 1}:
        assert losses(hops, {"kind": kind, "on_failure": "forward"}, f"R{relay}", flip) == [1, 1]
        silent = {"kind": kind, "on_failure": "silent"}
        assert losses(hops, silent, f"R{relay}", distrust) == [1, 1]


@pytest.mark.parametrize("hops", [2, 3, 4, 7])
def test_a_relay_that_omits_what_it_failed_to_decode_costs_one_flow_one_packet(hops):
    for relay in {1, hops // 2, hops - 1}:
        failed = losses(
            hops, "xor", f"R{relay}", lambda word: replace(word, check_passed=~word.present)
        )
        assert sum(failed) == 1


@pytest.mark.parametrize("hops", [3, 4, 7])
def test_an_error_that_goes_undetected_under_omit_does_not_stay_on_the_air(hops):
    for relay in {1, hops // 2, hops - 1}:
        unseen = losses(hops, "xor", f"R{relay}", lambda w: replace(w, guesses=w.guesses ^ 1))
        assert 1 <= sum(unseen) <= 2


def test_an_error_on_the_last_hop_costs_two_packets():
    assert losses(5, {"kind": "plnc"}, "B", flip) == [2, 0]


def test_with_plain_forwarding_one_error_costs_more():
    assert losses(4, {"kind": "plnc", "forwarding": "plain"}, "R1", flip) == [1, 2]


def lossy(arrays, selection="decoded", **rest):
    protocol = {"kind": "plnc", "broadcast": "ideal", "selection": selection}
    topology = {"kind": "vaa_chain", "arrays": arrays}
    return rows(topology, protocol, 5, CHECKED, packets=20_000, **rest)


def test_an_array_fails_only_if_all_its_members_do():
    single, arrays = lossy([1, 1, 1]), lossy([3, 3, 2])
    frame = 1 - (1 - relay_ber(5)) ** 48
    payload = 1 - (1 - relay_ber(5)) ** 32  # a frame can fail in its CRC bits alone
    assert_within_interval(single["total"], "per", 1 - (1 - payload) ** 3)
    assert_within_interval(arrays["node:R1"], "per", frame**2 * payload)
    assert_within_interval(arrays["node:R3"], "per", frame * payload)
    assert arrays["total"]["per_high"] < single["total"]["per_low"] / 3


def test_without_selection_an_array_is_a_single_relay():
    assert_within_interval(
        lossy([3, 3, 2], "first")["total"], "per", lossy([1, 1, 1])["total"]["per"]
    )


@pytest.mark.parametrize("kind", ["routing", "xor", "plnc"])
def test_error_rates_do_not_depend_on_the_length_of_a_replica(kind):
    protocol = model(chain(5), kind, 6).protocol
    rates = []
    for cycles, replicas in ((1, 6000), (40, 150)):
        ratios = (
            Simulation(protocol, cycles=cycles).run(6, replicas, np.random.default_rng(1)).ratios
        )
        rates.append(ratios["total", "per"].x / ratios["total", "per"].y)
    # 6000 cycles each, whose two packets may fail together, in bursts of up to two cycles.
    assert abs(rates[0] - rates[1]) < 4 * np.sqrt(3 * rates[0] * (1 - rates[0]) / 6000)
    assert 0.1 < rates[0] < 0.7
