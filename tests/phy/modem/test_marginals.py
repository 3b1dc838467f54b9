"""The LLRs of the XOR and of each sender, against enumeration and a closed form."""

import numpy as np
import pytest

from phy.channel.fading import Fading
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import llr_of_b, swapped, xor_llr
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, pair_evidence
from tests.phy.transmissions import (
    PAIRS,
    assert_error_rate,
    enumerate_words,
    marginal_llrs,
    transmit,
)

ERGODIC = Fading("rayleigh", coherence="symbol", block=2)


@pytest.mark.parametrize(("waveform", "tx"), PAIRS)
@pytest.mark.parametrize("rx", [1, 2, 3])
@pytest.mark.parametrize(("n_bits", "fading"), [(3, Fading("rayleigh")), (5, ERGODIC)])
def test_marginals_equal_enumeration(waveform, tx, rx, n_bits, fading):
    _, observation = transmit(np.random.default_rng(1), 4, n_bits, 1, waveform, tx, rx, fading)
    choices, posteriors = enumerate_words(observation, n_bits)
    evidence, a, b = pair_evidence(observation, n_bits), choices[:, 0], choices[:, 1]
    for found, bits in [
        (xor_llr(evidence), a ^ b),
        (llr_of_b(evidence), b),
        (llr_of_b(swapped(evidence)), a),
    ]:
        np.testing.assert_allclose(found[:, :n_bits], marginal_llrs(bits, posteriors), atol=1e-3)


@pytest.mark.parametrize(("waveform", "tx"), PAIRS)
def test_a_long_frame_has_the_llrs_of_its_blocks(waveform, tx):
    _, whole = transmit(np.random.default_rng(2), 1, 4 * 37, 1, waveform, tx, 1, ERGODIC)
    gains = [
        gain[0].reshape(1, gain.shape[2], 37, -1).transpose(2, 0, 1, 3) for gain in whole.gains
    ]
    blocks = Observation(whole.samples.reshape(37, 1, -1), gains, whole.noise_power, waveform)
    choices, posteriors = enumerate_words(blocks, 4)
    expected = marginal_llrs(choices[:, 0] ^ choices[:, 1], posteriors)
    np.testing.assert_allclose(
        xor_llr(pair_evidence(whole, 4 * 37))[0], expected.ravel(), atol=1e-3
    )


@pytest.mark.parametrize(("esn0_db", "ber"), [(0, 0.10911), (4, 0.017515), (8, 2.6885e-4)])
def test_uncoded_relay_ber_matches_the_closed_form(esn0_db, ber):
    # Q(γ/σ) + ½Q((2 − γ)/σ) − ½Q((2 + γ)/σ), with γ = (σ²/2) arcosh(e^(2/σ²)).
    rng = np.random.default_rng(3)
    (a, b), observation = transmit(rng, 1000, 2000, esn0_db, Waveform(), fading=Fading())
    assert_error_rate((xor_llr(pair_evidence(observation, 2000)) < 0) != a ^ b, ber)


def test_a_coupling_that_does_not_fit_is_refused():
    llrs = np.zeros((2, 8), np.float32)
    with pytest.raises(ValueError, match="does not fit"):
        xor_llr(PairEvidence(llrs, llrs, np.zeros((2, 2, 2, 3), np.float32)))
