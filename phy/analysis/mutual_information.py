"""Monte Carlo estimates of mutual information, from the log-likelihood ratios (LLRs) of frames.

The information in a bit is the mean of 1 + log2 P(the bit that was sent | y). Each frame gets its
own estimate, so every result has the shape (frames,). The estimate is unbiased, and can therefore
fall below zero at low SNR.

An `Observation` is received samples with their channel gains, and a `PairEvidence` is the joint
likelihood of the code bits of two superposed senders, A and B.
"""

import math

import numpy as np

from phy.arrays import Bits, Floats, Llrs
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import cancel, llr_of_b, padded_levels, xor_llr
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation, llrs, pair_evidence

_KNOWN_LLR = np.float32(1e9)
"""The magnitude of the LLR that marks a bit as known."""


def link_information(observation: Observation, bits: Bits) -> Floats:
    """Return the bits per symbol received from one sender, whose code bits were `bits`."""
    per_bit = bit_information(llrs(observation, bits.shape[1]), bits)
    return per_bit * observation.waveform.bits_per_symbol


def xor_information(observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
    """Return Σ_i I(a_i ⊕ b_i; y) over the bits of a symbol, for two senders' code bits a and b."""
    per_bit = bit_information(xor_llr(pair_evidence(observation, bits_a.shape[1])), bits_a ^ bits_b)
    return per_bit * observation.waveform.bits_per_symbol


def bit_information(llrs: Llrs, bits: Bits) -> Floats:
    """Return the information per code bit: the mean of 1 − log2(1 + e^(−x L)).

    L is a bit's LLR, and x = ±1 is the value that was sent. LLRs beyond the last bit are ignored.
    """
    signed_llrs = llrs[:, : bits.shape[1]] * antipodal(bits)
    # This is ln(1 + e^(−x L)). np.logaddexp has no SIMD loop, and exp is slow where it underflows.
    magnitudes = np.minimum(np.abs(signed_llrs), 30)
    loss_nats = np.log(1 + np.exp(-magnitudes)) - np.minimum(signed_llrs, 0)
    return 1 - loss_nats.mean(axis=1) / math.log(2)


def pair_information(evidence: PairEvidence, bits_a: Bits, bits_b: Bits) -> Floats:
    """Return I(a, b; y) per pair of code bits of senders A and B, from 0 to 2 bits.

    The chain rule gives it as Σ_j I(b_j; y | B's earlier bits in the group) plus Σ_i
    I(a_i; y | all of B's bits). A group is the bits of one sender that share received samples,
    such as the two bits of a QPSK symbol. With QAM, each bit is a group by itself.
    """
    group_bits, levels_b = evidence.coupling.shape[1], padded_levels(bits_b, evidence)
    llr_b_so_far, conditional_llr_b = evidence.llr_b.copy(), np.empty_like(evidence.llr_b)
    for j in range(group_bits):
        # Take the LLR of bit j of each group, and then mark that bit as known for the next ones.
        given_earlier_bits = llr_of_b(evidence._replace(llr_b=llr_b_so_far))
        conditional_llr_b[:, j::group_bits] = given_earlier_bits[:, j::group_bits]
        llr_b_so_far[:, j::group_bits] = levels_b[:, j::group_bits] * _KNOWN_LLR
    llr_a_given_b = cancel(evidence, levels_b)
    return bit_information(conditional_llr_b, bits_b) + bit_information(llr_a_given_b, bits_a)
