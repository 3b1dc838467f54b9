"""Every receiver of two superposed frames on BPSK and QPSK, and the receivers' interface."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.codes.code import Code
from phy.codes.uncoded import Uncoded
from phy.modem.modulation import Waveform
from phy.receivers import RECEIVERS
from phy.receivers.receiver import Receiver
from tests.phy.transmissions import PAIRS, RAYLEIGH, observe, transmit


class Repetition(Code):
    """A repetition code, which also asserts that its LLRs would suit any decoder."""

    def __init__(self, k, times, crc=0):
        super().__init__(k, k * times, crc)

    def encode_messages(self, messages):
        return np.tile(messages, self.n // self.k)

    def decode_messages(self, llrs):
        assert llrs.dtype == np.float32 and llrs.flags.c_contiguous and llrs.shape[1] == self.n
        assert np.abs(llrs).max() < 1e15
        sums = llrs.reshape(len(llrs), -1, self.k).sum(axis=1)
        return (sums < 0).astype(np.uint8), np.zeros(len(llrs), np.int32)


def exchange(name, code, waveform, gains, esn0_db):
    """Superpose two random frames. Return where the decoded XOR is right, and the `Decoded`."""
    rng = np.random.default_rng(1)
    a, b = (random_bits(rng, len(gains[0]), code.payload_bits) for _ in range(2))
    observation = observe(rng, [code.encode(a), code.encode(b)], gains, esn0_db, waveform)
    decoded = RECEIVERS[name]().decode(observation, code)
    return (decoded.payload == a ^ b).all(axis=1), decoded


@pytest.mark.parametrize("name", list(RECEIVERS))
@given(
    pair=st.sampled_from(PAIRS),
    rx=st.integers(2, 5),
    snr_db=st.sampled_from([-50, 0, 60, 100, 200]),
    gains_db=st.tuples(st.integers(-40, 40), st.integers(-40, 40)),
)
def test_every_receiver_stays_finite_and_is_right_at_high_snr(name, pair, rx, snr_db, gains_db):
    (waveform, tx), rng = pair, np.random.default_rng(rx)
    gains = [
        RAYLEIGH.draw(rng, 6, rx, each, 1) * 10 ** (gain_db / 20)
        for each, gain_db in zip(tx, gains_db, strict=True)
    ]
    code = Uncoded(37) if name.startswith("g_jcnc") else Repetition(37, 1)
    right, _ = exchange(name, code, waveform, gains, snr_db - min(gains_db))
    assert snr_db < 60 or right.all()


@pytest.mark.parametrize("name", ["g_jcnc", "s_jcnc"])
@pytest.mark.parametrize(("gain_b"), [1, -1, 1j, 1 + 1e-4, np.exp(1e-3j), 1e-5, 1e5])
def test_one_antenna_gets_the_xor_of_bpsk_at_200_db_for_any_gains(name, gain_b):
    gain = np.ones((2, 1, 1, 1), np.float32)
    assert exchange(name, Uncoded(500), Waveform(), [gain, gain * gain_b], 200)[0].all()


def test_separate_decoding_fails_at_equal_gains_and_its_crc_tells():
    gain = np.ones((20, 1, 1, 1), np.float32)
    right, decoded = exchange("separate", Repetition(100, 1, crc=16), Waveform(), [gain, gain], 30)
    assert not right.any() and not decoded.ok.any()


def test_sic_cancels_the_decoded_word_whichever_sender_is_stronger():
    # The strong sender's raw bits are often wrong here, so cancelling those would not do.
    strong = np.arange(40).reshape(-1, 1, 1, 1) % 2
    gains = [1 + 0.2 * strong, 1.2 - 0.2 * strong]
    right, decoded = exchange("mmse_sic", Repetition(40, 401, crc=16), Waveform(), gains, 0)
    assert right.all() and decoded.ok.all()


def test_receivers_say_what_they_cannot_do():
    plain = Repetition(8, 2)
    unfit = {name: RECEIVERS[name]().unfit(plain, 1) for name in RECEIVERS}
    refused = {name for name, reason in unfit.items() if reason}
    assert refused == {"g_jcnc", "g_jcnc_pinned", "zf", "zf_sic"}
    assert "antennas: 2" in unfit["zf"] and "s_jcnc" in unfit["g_jcnc"]
    assert not any(RECEIVERS[name]().unfit(Uncoded(8), 2) for name in RECEIVERS)


def test_a_receiver_of_ones_own_needs_only_decode():
    class Mine(Receiver):
        def decode(self, observation, code):
            return RECEIVERS["s_jcnc"]().decode(observation, code)

    words, observation = transmit(np.random.default_rng(2), 1, 8, 0, Waveform(), fading=Fading())
    assert Mine().unfit(Uncoded(8), 1) is None
    with pytest.raises(NotImplementedError, match="Mine"):
        Mine().information(observation, *words)


def test_listing_the_receivers_does_not_import_numba():
    script = "import sys, phy.receivers as r; list(r.RECEIVERS); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_built_in_receivers_declare_their_information_and_a_plug_in_has_it_inferred():
    class Plain(Receiver):
        def decode(self, observation, code):
            raise AssertionError("nothing is decoded here")

    class Measured(Plain):
        def information(self, observation, bits_a, bits_b):
            return np.full(len(bits_a), 0.25)

    class Withdrawn(Measured):
        defines_information = False

    assert RECEIVERS["g_jcnc"].defines_information and RECEIVERS["zf"].defines_information
    assert [each().has_information for each in (Plain, Measured, Withdrawn)] == [False, True, False]
    words, observation = transmit(np.random.default_rng(0), 3, 40, 5, Waveform("bpsk"))
    assert (Measured().rate(observation, *words) == 0.25).all()
    for receiver in Plain(), Withdrawn():
        expected = RECEIVERS["s_jcnc"]().information(observation, *words)
        np.testing.assert_array_equal(receiver.rate(observation, *words), expected)
