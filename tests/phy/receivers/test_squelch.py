"""A frame that is far too weak is not decoded, and every other one is."""

import math

import numpy as np
import pytest

from phy.channel.superposition import superpose
from phy.codes.nr import NrCode
from phy.codes.turbo import TurboCode
from phy.codes.uncoded import Uncoded
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, llrs
from phy.receivers.squelch import decode_unless_absent

QPSK = Waveform("qpsk")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def received(rng, code, *amplitudes):
    """Return the first sender's payloads, and the frames with each sender at its amplitudes."""
    payloads = rng.integers(
        0, 2, (len(amplitudes), len(amplitudes[0]), code.payload_bits), np.uint8
    )
    gains = tuple(np.array(each, np.float32).reshape(-1, 1, 1, 1) for each in amplitudes)
    samples = superpose(rng, [QPSK.modulate(code.encode(each)) for each in payloads], gains, 1.0)
    return payloads[0], Observation(samples, gains, np.ones((len(samples), 1, 1), np.float32), QPSK)


def decoded_by_first(code, observation):
    """Return the decisions, and the number of frames that reached the decoder."""
    frames = []

    def decode(heard):
        frames.append(len(heard.samples))
        return code.decode(llrs(heard._replace(gains=heard.gains[:1]), code.n))

    return decode_unless_absent(decode, observation, code), sum(frames)


def test_an_erased_frame_fails_with_random_bits_and_its_neighbours_decode(rng):
    code = NrCode(1000, 1500, crc=16)
    sent, observation = received(rng, code, [10, 1e-3, 10, 1e-3])
    (payload, ok, _), frames = decoded_by_first(code, observation)
    assert (ok.tolist(), frames) == ([True, False, True, False], 2)
    assert (payload[::2] == sent[::2]).all()
    # Equal guesses would cancel in an XOR, and so could mend each other.
    for other in sent[1], payload[3]:
        assert (payload[1] != other).mean() == pytest.approx(0.5, abs=2 / math.sqrt(750))


def test_a_very_low_snr_is_decoded_where_the_frame_is_long_enough(rng):
    code = NrCode(24, 400_000)  # −33 dB is an Eb/N0 of 6 dB
    sent, observation = received(rng, code, [10 ** (-33 / 20)])
    (payload, ok, _), _ = decoded_by_first(code, observation)
    assert ok.all() and (payload == sent).all()


def test_of_two_senders_an_erased_one_spoils_the_frame_and_a_silent_one_does_not(rng):
    code = NrCode(200, 400, crc=16)
    _, observation = received(rng, code, [10, 10], [1e-3, 0])
    decoded, frames = decoded_by_first(code, observation)
    assert (decoded.ok.tolist(), frames) == ([False, True], 1)


def test_a_code_without_any_check_cannot_tell(rng):
    code = Uncoded(64)
    decoded, frames = decoded_by_first(code, received(rng, code, [1e-3])[1])
    assert (decoded.ok.tolist(), frames) == ([True], 1)


def test_an_erased_frame_ranks_below_one_that_a_turbo_decoder_failed(rng):
    code = TurboCode(200, 600, crc=16)
    decoded, _ = decoded_by_first(code, received(rng, code, [0.3, 1e-3])[1])
    assert not decoded.ok.any() and decoded.doubt[0] < decoded.doubt[1]
