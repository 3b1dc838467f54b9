"""Monte Carlo mutual information, against enumeration and known limits."""

import numpy as np
import pytest

from phy.analysis.mutual_information import bit_information, link_information, pair_information
from phy.channel.fading import Fading
from phy.modem.marginals import llr_of_b, swapped, xor_llr
from phy.modem.modulation import Waveform
from phy.modem.observation import pair_evidence
from phy.receivers import RECEIVERS
from tests.phy.transmissions import PAIRS, enumerate_words, transmit

QPSK = Waveform("qpsk")
MULTIPATH = Fading("rayleigh", ofdm=(1024, 5))
ONE_BIT_DB = {
    1: {"separate": 6.74, "s_jcnc": 7.51, "g_jcnc": 3.25},
    2: {"separate": 0.23, "s_jcnc": 1.73, "g_jcnc": -1.44},
    5: {"separate": -5.48, "s_jcnc": -3.56, "g_jcnc": -6.28},
}
"""From an independent program, for the set-up of Wu, Wübben and Dekorsy's figure 2."""


@pytest.mark.parametrize(("modulation", "esn0_db"), [("bpsk", -2.823), ("qpsk", 0.187)])
def test_a_link_carries_half_its_bits_at_the_known_limit_for_rate_one_half(modulation, esn0_db):
    waveform, rng = Waveform(modulation), np.random.default_rng(1)
    (bits,), observation = transmit(rng, 200, 2001, esn0_db, waveform, (1,), fading=Fading())
    found = link_information(observation, bits) / waveform.bits_per_symbol
    assert found.mean() == pytest.approx(0.5, abs=4 * found.std() / np.sqrt(200))


@pytest.mark.parametrize(("waveform", "tx"), PAIRS)
@pytest.mark.parametrize("rx", [1, 3])
def test_joint_information_equals_enumeration(waveform, tx, rx):
    words, observation = transmit(np.random.default_rng(2), 4, 5, 0, waveform, tx, rx)
    choices, posteriors = enumerate_words(observation, 5)
    sent = (choices == np.stack(words, axis=1)[:, None]).all(axis=(2, 3))
    expected = (1 + posteriors[sent] / np.log(2) / 10) * waveform.bits_per_symbol
    found = RECEIVERS["g_jcnc"]().information(observation, *words)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("rx", [1, 2, 5])
@pytest.mark.parametrize("name", ["separate", "s_jcnc", "g_jcnc"])
def test_information_crosses_one_bit_where_an_independent_program_does(rx, name):
    # 0.15 dB is about four standard errors with this many frames.
    def mean_at(esn0_db):
        rng, total, batches = np.random.default_rng(3), 0, 30 // rx
        for _ in range(batches):
            words, observation = transmit(rng, 100, 2048, esn0_db, QPSK, rx=rx, fading=MULTIPATH)
            total += RECEIVERS[name]().information(observation, *words).mean()
        return total / batches

    assert mean_at(ONE_BIT_DB[rx][name] - 0.15) < 1 < mean_at(ONE_BIT_DB[rx][name] + 0.15)


@pytest.mark.parametrize("name", list(RECEIVERS))
@pytest.mark.parametrize(("esn0_db", "bits"), [(-50, 0), (200, 2)])
def test_information_runs_from_nothing_to_every_bit(name, esn0_db, bits):
    rng = np.random.default_rng(4)
    words, observation = transmit(rng, 4, 2048, esn0_db, QPSK, rx=3, fading=MULTIPATH)
    assert RECEIVERS[name]().information(observation, *words) == pytest.approx([bits] * 4, abs=2e-3)


def test_two_antennas_order_the_detectors_as_in_figure_3_of_wu_et_al():
    words, observation = transmit(
        np.random.default_rng(5), 200, 2048, 4, QPSK, (1, 1), 2, MULTIPATH
    )
    mean = {name: RECEIVERS[name]().information(observation, *words).mean() for name in RECEIVERS}
    assert mean["zf"] < mean["mmse"] < mean["mmse_sic"] < mean["g_jcnc"]
    assert mean["zf"] < mean["zf_sic"] < mean["mmse_sic"]
    assert mean["s_jcnc"] < mean["separate"] < mean["g_jcnc"]


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_one_pass_over_pairs_of_bits_gives_what_their_marginal_llrs_do(modulation):
    rng = np.random.default_rng(3)
    (a, b), observation = transmit(rng, 4, 203, 3, Waveform(modulation), (1, 1), fading=Fading())
    evidence = pair_evidence(observation, 203)
    found = pair_information(evidence, a, b)
    marginals = llr_of_b(swapped(evidence)), llr_of_b(evidence), xor_llr(evidence)
    for each, llrs, bits in zip(found[:3], marginals, (a, b, a ^ b), strict=True):
        np.testing.assert_allclose(each, bit_information(llrs, bits), atol=1e-5)
