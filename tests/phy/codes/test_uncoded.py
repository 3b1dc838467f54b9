"""Uncoded frames: their CRC, and the decision on the XOR of two."""

import numpy as np

from phy.codes.uncoded import Uncoded
from phy.modem.evidence import PairEvidence


def test_the_crc_catches_a_flipped_bit_and_weak_llrs_raise_the_doubt():
    code = Uncoded(40, crc=16)
    payload = np.random.default_rng(0).integers(0, 2, (2, 24), np.uint8)
    llrs = 20 - 40 * code.encode(payload).astype(np.float32)
    llrs[1, 3] *= -0.01
    decoded = code.decode(llrs)
    assert np.argwhere(decoded.payload != payload).tolist() == [[1, 3]]
    assert decoded.ok.tolist() == [True, False]
    assert decoded.doubt[0] < decoded.doubt[1]


def test_a_pair_is_decided_at_the_map_threshold_and_loses_its_padding():
    variance = 0.8
    received = np.linspace(-3, 3, 100, dtype=np.float32)[None]
    llrs = 2 * received / variance
    coupling = (2 / variance * np.eye(2, dtype=np.float32)).reshape(1, 2, 2, 1)
    decoded = Uncoded(99).decode_pair(PairEvidence(llrs, llrs, coupling))
    threshold = variance / 2 * np.arccosh(np.exp(2 / variance))
    assert np.array_equal(decoded.payload, np.abs(received[:, :99]) < threshold)
