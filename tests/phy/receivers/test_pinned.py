"""The G-JCNC receiver that breaks the senders' symmetry, against the plain one."""

from pathlib import Path

import numpy as np
import pytest

from netsim.files.matrix import read_matrix
from phy.channel.noise import random_bits
from phy.codes.ldpc import LdpcCode
from phy.codes.nr import NrCode
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.receivers import RECEIVERS
from phy.receivers.pinned import pin
from tests.phy.plain_ldpc import state_log_weights
from tests.phy.transmissions import observe


def failures(code, frames, esn0_db, gain_b=1, modulation="bpsk"):
    """Return the frame errors of `g_jcnc` and of `g_jcnc_pinned`, on the same frames."""
    rng, gain = np.random.default_rng(1), np.ones((frames, 1, 1, 1), np.float32)
    a, b = (random_bits(rng, frames, code.payload_bits) for _ in range(2))
    words = [code.encode(a), code.encode(b)]
    heard = observe(rng, words, [gain, gain * gain_b], esn0_db, Waveform(modulation))
    decoded = (RECEIVERS[name]().decode(heard, code) for name in ("g_jcnc", "g_jcnc_pinned"))
    return [(each.payload != a ^ b).any(axis=1) for each in decoded]


def test_a_pin_moves_the_weight_of_one_order_to_the_other():
    llrs = np.random.default_rng(0).normal(0, 2, (2, 5)).astype(np.float32)
    evidence = PairEvidence(llrs, llrs, np.full((2, 1, 1, 1), 1.5, np.float32))
    pinned = pin(evidence, np.array([1]), np.array([3]))
    expected, found = (np.exp(state_log_weights(each)) for each in (evidence, pinned))
    expected[1, 3, 1:3] = 0, expected[1, 3, 1:3].sum()
    np.testing.assert_allclose(found / found[..., :1], expected / expected[..., :1], 1e-4, 1e-9)


def test_it_fails_under_6_percent_of_frames_where_g_jcnc_fails_a_third():
    matrix = read_matrix(Path(__file__).parents[3] / "benchmarks" / "irr_4000_1000.alist")
    plain, pinned = failures(LdpcCode(matrix), 300, -3.6)
    assert abs(plain.mean() - 0.355) < 3 * (0.355 * 0.645 / 300) ** 0.5 and pinned.mean() < 0.06


@pytest.mark.parametrize(
    ("schedule", "modulation", "esn0_db"),
    [("layered", "bpsk", -5.5), ("flooding", "qpsk", -2.3), ("flooding", "16qam", 4.7)],
)
def test_it_gains_on_the_nr_code_with_each_schedule_and_modulation(schedule, modulation, esn0_db):
    size = Waveform(modulation).bits_per_symbol
    code = NrCode(200, 1000, bits_per_symbol=size, schedule=schedule)
    plain, pinned = failures(code, 300, esn0_db, modulation=modulation)
    assert plain.sum() - pinned.sum() > 2 * (plain != pinned).sum() ** 0.5


@pytest.mark.parametrize("gain_b", [1.02, np.exp(0.05j), 1j])
def test_at_unequal_gains_it_loses_no_frame_that_g_jcnc_decodes(gain_b):
    plain, pinned = failures(NrCode(200, 1000), 100, -6.2, gain_b)
    assert plain.any() and not (pinned & ~plain).any()
