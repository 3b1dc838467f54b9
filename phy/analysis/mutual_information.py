"""Monte Carlo mutual information: the mean of 1 + log2 P(the bit that was sent | y).

Each frame gets its own estimate, which is unbiased and so may fall below zero at low SNR.
"""

import math

import numpy as np

from phy.arrays import Bits, Floats, Llrs
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import cancel, llr_of_b, padded_levels, xor_llr
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation, llrs, pair_evidence

_KNOWN_LLR = np.float32(1e9)


def link_information(observation: Observation, bits: Bits) -> Floats:
    """(frames,): bits a symbol from one sender, which sent the code bits `bits`."""
    per_bit = bit_information(llrs(observation, bits.shape[1]), bits)
    return per_bit * observation.waveform.bits_per_symbol


def xor_information(observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
    """(frames,): bits a symbol of the XOR of two senders' code bits, bit by bit."""
    per_bit = bit_information(xor_llr(pair_evidence(observation, bits_a.shape[1])), bits_a ^ bits_b)
    return per_bit * observation.waveform.bits_per_symbol


def bit_information(llrs: Llrs, bits: Bits) -> Floats:
    """(frames,): the mean of 1 − log2(1 + e^(∓LLR)). LLRs beyond the last bit are ignored."""
    agreement = llrs[:, : bits.shape[1]] * antipodal(bits)
    # np.logaddexp is not vectorised, and exp is slow where it underflows.
    surprise = np.log(1 + np.exp(-np.minimum(np.abs(agreement), 30))) - np.minimum(agreement, 0)
    return 1 - surprise.mean(axis=1) / math.log(2)


def pair_information(evidence: PairEvidence, bits_a: Bits, bits_b: Bits) -> Floats:
    """(frames,): I(a, b; y) for each pair of bits, from 0 to 2.

    By the chain rule: B's bits one after another within each group, then A's given all of B's.
    """
    size, levels_b = evidence.coupling.shape[1], padded_levels(bits_b, evidence)
    known, chained = evidence.llr_b.copy(), np.empty_like(evidence.llr_b)
    for j in range(size):
        chained[:, j::size] = llr_of_b(evidence._replace(llr_b=known))[:, j::size]
        known[:, j::size] = levels_b[:, j::size] * _KNOWN_LLR
    return bit_information(chained, bits_b) + bit_information(cancel(evidence, levels_b), bits_a)
