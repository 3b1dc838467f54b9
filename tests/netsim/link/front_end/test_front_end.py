"""Pilots and offsets, tested from a scenario's keys to its result rows."""

import math

import numpy as np
import pytest

import netsim
from netsim.engine.medium import Medium
from netsim.engine.radio import Radio
from netsim.engine.word import Word
from netsim.link.front_end import pilots as pilots_module
from phy.receivers import RECEIVERS
from tests.netsim.build import assert_within_interval, link_ber, model, q, rows

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
LONG = {"kind": "none", "k": 2048}
RELAY = {"kind": "plnc", "broadcast": "ideal"}
OFDM = {"carriers": 16, "taps": 2}


def rotated(phase_deg):
    """Return the two-way relay topology, with this phase on the link between B and R."""
    return {"kind": "two_way", "links": [{"between": ["B", "R"], "phase_deg": phase_deg}]}


@pytest.mark.parametrize("pilots", [1, 4])
def test_bpsk_on_an_estimated_rayleigh_channel_matches_the_closed_form(pilots):
    row = rows("link", "direct", 10, channel="rayleigh", frame={"pilots": pilots}, packets=60_000)
    correlation = math.sqrt(10 * pilots / (1 + 10 * pilots))
    assert_within_interval(row["total"], "ber", (1 - correlation * math.sqrt(10 / 11)) / 2)


@pytest.mark.parametrize(
    ("modulation", "offset", "phase_deg", "ebn0_db", "ber"),
    [
        ("bpsk", 0.5, 0, 6, 7.72e-3),
        ("bpsk", 0.5, 45, 6, 5.17e-3),
        ("qpsk", 0.5, 0, 6, 7.80e-3),
        ("qpsk", 0.5, 45, 6, 7.28e-3),
        ("qpsk", 0.5, 45, 9, 8.15e-5),
        ("qpsk", 0, 45, 9, 2.53e-2),
    ],
)
def test_the_xor_of_uncoded_frames_matches_an_independent_simulation(
    modulation, offset, phase_deg, ebn0_db, ber
):
    keys = {"modulation": modulation, "channel": {"timing_offset": offset}}
    packets = 2000 if ber < 1e-3 else 200
    found = rows(rotated(phase_deg), RELAY, {"ebn0_db": ebn0_db}, LONG, packets=packets, **keys)
    assert_within_interval(found["node:R"], "ber", ber)


def test_a_rotating_phase_has_the_mean_error_rate_of_the_phases_that_it_passes():
    def ber(topology, **keys):
        return rows(topology, RELAY, 9, LONG, modulation="qpsk", packets=200, **keys)["node:R"]

    fixed_phase = np.mean(
        [ber(rotated(float(phase_deg)))["ber"] for phase_deg in np.arange(8) * 22.5]
    )
    assert_within_interval(ber("two_way", channel={"frequency_offset": 1 / 16}), "ber", fixed_phase)


@pytest.mark.parametrize("offset", [0.3, "random"])
def test_amplifying_two_samples_a_symbol_costs_only_the_power_of_their_noise(offset):
    channel = {"timing_offset": offset, "frequency_offset": 0.01}
    found = rows("two_way", "amplify", 6, LONG, channel=channel, packets=300)["total"]
    snr = 10**0.6
    assert_within_interval(found, "ber", q(math.sqrt(2 * snr**2 / (snr + 2 * snr + 2))))


def test_a_frequency_offset_under_ofdm_leaks_as_much_as_the_listener_expects():
    channel = {"fading": "none", "ofdm": OFDM, "frequency_offset": 0.01, "timing_offset": 0.5}
    built = model("two_way", "plnc", 60, LONG, channel=channel, modulation="qpsk")
    medium, state = transmit(built, "AB")
    samples, gains, noise, _ = medium.hear(state, "R", "AB").observation
    sent = sum(g[:, :, 0] * state.transmissions[s].signal for g, s in zip(gains, "AB", strict=True))
    leak = 1 - (math.sin(math.pi * 0.16) / (16 * math.sin(math.pi * 0.01))) ** 2
    assert np.var(samples - sent) == pytest.approx(leak, rel=0.02)
    assert noise.mean() == pytest.approx(leak, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "symbols"), [("routing", 4 * 35), ("xor", 3 * 35), ("plnc", 73), ("amplify", 76)]
)
def test_each_frame_in_a_reception_lengthens_the_slot_by_its_pilots(kind, symbols):
    total = rows("two_way", kind, 60, frame={"pilots": 3}, packets=1)["total"]
    assert total["throughput"] == pytest.approx(2 * 32 / symbols)


@pytest.mark.parametrize("access", ["tdma", "max_weight"])
def test_traffic_pays_for_pilots_in_time_and_energy(access):
    traffic = {"arrivals": "saturated", "access": access, "slots": 40, "warm_up": 12, "queue": 4}
    total = rows("two_way", "plnc", 60, frame={"pilots": 16}, traffic=traffic, packets=1)["total"]
    assert total["throughput"] == pytest.approx(2 * 32 / (64 + 48), rel=0.02)
    assert total["energy_per_bit"] == pytest.approx(3 * 48 / 64, rel=0.02)


def transmit(built, senders, replicas=64, fades=None):
    """Return a medium and a slot in which `senders` send random frames.

    If `fades` is a random generator, it draws the fading of all links.
    """
    rng = np.random.default_rng(0)
    medium = Medium(built.network, built.physical, built.esn0_db[0], replicas, rng)
    state, shape = medium.slot_state(), (replicas, built.physical.code.payload_bits)
    if fades is not None:
        for a, b in built.network.graph.to_directed().edges:
            state.fading[a, b] = built.physical.fading.draw(fades, replicas, 1, 1, shape[1])
    for sender in senders:
        state.send(Radio(sender, medium).frame(Word.known(rng.integers(0, 2, shape, np.uint8))))
    return medium, state


def test_interference_spoils_pilots():
    built = model("two_way", "routing", 60, frame={"pilots": 4})
    medium, state = transmit(built, "AB", replicas=4000)
    received = medium.hear(state, "R", "A").observation
    # One interferer of power 1 over four pilots. The estimate is shrunk by 4/5.
    assert np.mean(np.abs(received.gains[0] - 1) ** 2) == pytest.approx(1 / 5, rel=0.06)
    assert received.noise_power.mean() == pytest.approx(1 + 1 / 5, rel=1e-3)


@pytest.mark.parametrize("channel", [{"fading": "rayleigh"}, {"ofdm": OFDM}])
def test_nothing_that_a_node_knows_comes_from_a_true_gain(monkeypatch, channel):
    """If the pilots bring only noise, a node's channel estimates must be the same in any fade."""
    real = pilots_module.superpose
    monkeypatch.setattr(
        pilots_module,
        "superpose",
        lambda rng, x, gains, n0: real(rng, x, [0 * g for g in gains], n0),
    )
    links = [["A", "R"], ["B", "R"], ["C", "R"]]
    keys = {"channel": channel | {"timing_offset": 0.4, "frequency_offset": 0.01}}
    keys |= {"flows": [{"from": "A", "to": "B"}], "frame": {"pilots": 4}}
    built = model({"links": links}, "plnc", 10, **keys)

    def known(seed):
        medium, state = transmit(built, "ABC", fades=np.random.default_rng(seed))
        strengths = medium.known_powers(state, "R", "AB")
        onward = Radio("R", medium).onward(state, "AB")
        soft = Radio("R", medium).listen(state, "AB")
        received, signal = soft.per_member[0], state.transmissions["A"].signal
        zeros = received.observation._replace(samples=0 * received.observation.samples)
        echo = received._replace(observation=zeros).without(0, signal).observation.samples
        # A relay may measure the power that it receives.
        ones = received.observation._replace(samples=1 + zeros.samples)
        relayed = Radio("R", medium).amplify(
            type(soft)((received._replace(observation=ones),), soft.frames)
        )
        later = type(state)(state.fading, {"R": relayed})
        end = medium.hear(later, "B", "R").observation
        values = [*strengths, onward, soft.strengths(), echo, *zeros.gains, zeros.noise_power]
        return received.observation.samples, [*values, *end.gains, end.noise_power]

    (one, first), (other, second) = known(1), known(2)
    assert not np.allclose(one, other)
    for a, b in zip(first, second, strict=True):
        np.testing.assert_array_equal(a, b)


def test_an_array_chooses_by_the_estimates_with_which_it_decodes():
    built = model("two_way", "plnc", 0, channel="rayleigh", frame={"pilots": 1})
    medium, state = transmit(built, "AB")
    powers, some = medium.known_powers(state, "R", "AB"), np.arange(0, 64, 3)
    gains = medium.hear(state, "R", "AB", some).observation.gains
    for power, gain in zip(powers, gains, strict=True):
        np.testing.assert_allclose(power[some], np.abs(gain[:, :, 0]) ** 2 + 1 / 2, rtol=1e-5)


# Over OFDM an end overrates its link a little, since its own frame crossed that link twice.
@pytest.mark.parametrize(("channel", "tolerance"), [(None, 0.03), ({"ofdm": OFDM}, 0.12)])
def test_the_end_of_an_amplified_path_has_the_noise_that_it_assumes(channel, tolerance):
    built = model("two_way", "amplify", 20, channel=channel, frame={"pilots": 8})
    medium, state = transmit(built, "AB", replicas=4000)
    relay, later = Radio("R", medium), medium.slot_state(1)
    later.fading = state.fading
    later.send(relay.amplify(relay.listen(state, "AB")))
    cancelled = medium.hear(later, "A", "R").without(0, state.transmissions["A"].signal).observation
    error = cancelled.samples - cancelled.gains[0][:, :, 0] * state.transmissions["B"].signal
    assert np.var(error) == pytest.approx(cancelled.noise_power.mean(), rel=tolerance)


def test_many_pilots_are_as_good_as_knowing_the_channel():
    found = rows("link", "direct", 4, LONG, frame={"pilots": 4096}, packets=100)["total"]
    assert_within_interval(found, "ber", link_ber(4))


def test_a_users_receiver_gets_one_sample_a_symbol_unless_it_asks_for_two(monkeypatch):
    shapes = set()

    class Plain(netsim.Receiver):
        def decode(self, observation, code):
            shapes.add(observation.samples.shape[1:])
            return RECEIVERS["s_jcnc"]().decode(observation, code)

    class Fine(Plain):
        resolves_timing = True

    monkeypatch.setattr(RECEIVERS, "_added", {"plain": Plain, "fine": Fine})
    for name, shape in ("plain", (1, 32)), ("fine", (2, 33)):
        shapes.clear()
        protocol = {"kind": "plnc", "receiver": name}
        found = rows("two_way", protocol, 30, channel={"timing_offset": 0.1}, packets=50)
        assert (shapes, found["total"]["packet_errors"]) == ({shape}, 0)


PILOTS, LATE = {"frame": {"pilots": 1}}, {"channel": {"timing_offset": 0.5}}
PROTOGRAPH = {"kind": "protograph", "k": 64, "rate": 0.5}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PILOTS | {"link_model": "table"}, "table cannot represent frame.pilots"),
        (LATE | {"link_model": "table"}, "table cannot represent channel.timing_offset"),
        (LATE | {"method": "capacity"}, "timing_offset leaves no known rate"),
        (PILOTS | {"method": "pexit", "code": PROTOGRAPH}, "pilots is beyond PEXIT"),
        (PILOTS | {"channel": {"fading": "rayleigh", "coherence": "symbol"}}, "tell nothing"),
        ({"channel": {"timing_offset": "often"}}, "from 0 to 1, or random"),
        ({"channel": {"ofdm": {"carriers": 8}}}, "exactly one of taps and profile"),
        ({"channel": {"ofdm": {"carriers": 8, "profile": "TDL-A"}}}, "need a bandwidth"),
    ],
)
def test_what_has_no_meaning_or_no_method_is_refused(keys, message):
    with pytest.raises(netsim.InputError, match=message):
        rows("two_way", "plnc", 10, **keys)


def test_the_analyses_heed_pilots_or_say_that_they_do_not():
    def value(method, column, **keys):
        code = {"kind": "ldpc", "n": 96, "rate": 0.5}
        return rows("link", "direct", 0, code, method=method, **keys)["total"][column]

    for method, column in ("mutual_information",) * 2, ("capacity", "throughput"):
        assert value(method, column, frame={"pilots": 8}) < 0.97 * value(method, column)
    with pytest.warns(netsim.InputWarning, match="without frame.pilots"):
        value("outage_bound", "outage", **PILOTS)


@pytest.mark.parametrize("pilots", [None, 4096])
def test_a_relay_with_two_antennas_amplifies_their_combined_samples(pilots):
    topology = {"kind": "two_way", "nodes": {"R": {"antennas": 2}}}
    keys = {"flows": [{"from": "A", "to": "B"}], "frame": {"pilots": pilots}}
    found = rows(topology, "amplify", 4, LONG, packets=100, **keys)["total"]
    snr = 10**0.4
    assert_within_interval(found, "ber", q(math.sqrt(2 * 2 * snr**2 / (3 * snr + 1))))
