"""Joint network-channel coding for the multi-way relay of Iscan, Latif and Hausl."""

import itertools

import numpy as np
import pytest

from phy.analysis.outage import flow_outages
from phy.codes.network import NetworkCode, network_interleavers
from phy.codes.turbo import TurboCode
from phy.structure.umts_interleaver import umts_interleaver
from tests.phy.plain_turbo import agree, bpsk_llrs, random_payloads


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def lost_packets(network, direct_esn0, relay_esn0, rng, outer_iterations=4):
    """Run one cycle for each draw of the SNRs. Return errors as (draws, source, destination)."""
    code, terminals = network.code, range(network.terminals)
    payloads = [random_payloads(code, len(relay_esn0), rng) for _ in terminals]
    words = [code.encode(payload) for payload in payloads]
    at_relay = [code.decode(bpsk_llrs(words[t], relay_esn0[:, t], rng)) for t in terminals]
    speaks = np.all([decoded.ok for decoded in at_relay], axis=0)
    relay_word = network.relay_word([decoded.payload for decoded in at_relay])
    lost = np.zeros(direct_esn0.shape, bool)
    for t in terminals:
        others = [other for other in terminals if other != t]
        direct = [bpsk_llrs(words[other], direct_esn0[:, other, t], rng) for other in others]
        relay = bpsk_llrs(relay_word, relay_esn0[:, t] * speaks, rng)
        results = network.decode(t, payloads[t], direct, relay, outer_iterations)
        for other, decoded in zip(others, results, strict=True):
            lost[:, other, t] = (decoded.payload != payloads[other]).any(axis=1)
    return lost


def test_the_relay_sends_the_xor_of_words_interleaved_by_pi_pi_pi_and_nothing(rng):
    code, pi = TurboCode(100, 150), umts_interleaver(150)
    payloads = [random_payloads(code, 4, rng) for _ in range(3)]
    a, b, c = map(code.encode, payloads)
    assert np.array_equal(NetworkCode(code, 3).relay_word(payloads), a[:, pi] ^ b[:, pi][:, pi] ^ c)


@pytest.mark.parametrize("length", [1650, 5115, 12000])
def test_eight_interleavers_are_permutations_with_little_in_common(length):
    orders = network_interleavers(length, 8)
    assert all(np.array_equal(np.sort(order), np.arange(length)) for order in orders)
    assert max((a == b).mean() for a, b in itertools.combinations(orders, 2)) < 0.1


@pytest.mark.parametrize("terminals", [2, 3, 5, 8])
@pytest.mark.parametrize("relay_symbols", [120, 150, 400])
def test_the_relay_makes_up_for_one_dead_link(terminals, relay_symbols, rng):
    network = NetworkCode(TurboCode(100, 150), terminals, relay_symbols)
    direct, relay = np.full((5, terminals, terminals), 20.0), np.full((5, terminals), 20.0)
    direct[:, 0, -1] = direct[:, -1, 0] = 0
    assert not lost_packets(network, direct, relay, rng).any()
    assert np.array_equal(lost_packets(network, direct, relay, rng, 0), direct == 0)


def test_a_silent_relay_leaves_the_direct_decisions(rng):
    code = TurboCode(100, 150)
    own, *payloads = (random_payloads(code, 40, rng) for _ in range(3))
    direct = [bpsk_llrs(code.encode(payload), 1.0, rng) for payload in payloads]
    results = NetworkCode(code, 3).decode(0, own, direct, np.zeros((40, 150), np.float32))
    for result, llrs in zip(results, direct, strict=True):
        assert 0 < result.ok.sum() < 40
        assert np.array_equal(np.column_stack(result), np.column_stack(code.decode(llrs)))


@pytest.mark.parametrize("crc", [0, 16])
def test_outer_iterations_recover_packets_when_every_direct_link_is_too_weak(crc, rng):
    network = NetworkCode(TurboCode(500, 550, crc), 3)
    direct, relay = np.full((60, 3, 3), 1.1), np.full((60, 3), 10.0)
    lost = [lost_packets(network, direct, relay, rng, outer).sum() for outer in (0, 1, 4)]
    assert lost[0] == 6 * 60
    assert lost[0] > lost[1] > lost[2]
    assert lost[2] < lost[0] / 2


def test_outage_in_the_papers_set_up_matches_an_independent_program_and_respects_its_bound(rng):
    cycles = 3000
    fades = np.triu(rng.exponential(size=(cycles, 3, 3)), 1)
    direct = 10 * (fades + fades.transpose(0, 2, 1))
    relay = 10 * 10**0.839 * rng.exponential(size=(cycles, 3))
    lost = lost_packets(NetworkCode(TurboCode(1500, 1650), 3), direct, relay, rng)
    outage = lost.any(axis=(1, 2))
    assert agree(outage.mean(), cycles, 0.076, cycles)
    assert outage[flow_outages("jncc", direct, relay, 1500, 1650, 1650).any(axis=(1, 2))].all()
    flows = lost.mean(axis=0)[~np.eye(3, dtype=bool)]
    assert all(agree(flow, cycles, flows.mean(), np.inf) for flow in flows)


def test_bad_input_is_refused():
    code = TurboCode(40, 60)
    network, own, llrs = NetworkCode(code, 3), np.zeros((1, 24), np.uint8), np.ones((1, 60))
    for attempt, message in [
        (lambda: NetworkCode(code, 1), "at least 2 terminals"),
        (lambda: NetworkCode(code, 3, 39), "at least 40 symbols"),
        (lambda: network.relay_word([own, own]), "3 terminals' payloads"),
        (lambda: network.decode(3, own, [llrs, llrs], llrs), "0 to 2"),
        (lambda: network.decode(0, own, [llrs], llrs), "each other terminal"),
        (lambda: network.decode(0, own, [llrs, llrs], llrs, -1), "0 or more"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()
