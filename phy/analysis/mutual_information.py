"""Monte Carlo estimates of mutual information, from the log-likelihood ratios (LLRs) of frames.

The information in a bit is the mean of 1 + log2 P(the bit that was sent | y). Each frame gets its
own estimate, so every result has the shape (frames,). The estimate is unbiased, and can therefore
fall below zero at low SNR.

An `Observation` is received samples with their channel gains, and a `PairEvidence` is the joint
likelihood of the code bits of two superposed senders, A and B. `@kernel` compiles a function with
numba, and its vectors hold WIDTH numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Floats, Llrs
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import cancel, llr_of_b, padded_levels, swapped, xor_llr
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation, llrs, pair_evidence
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH, exp, larger, load_some, log, store_some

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


class PairInformation(NamedTuple):
    """What the samples y tell of a pair of code bits (a, b), in bits. Each field is (frames,)."""

    a: Floats
    """I(a; y), with b unknown."""
    b: Floats
    """I(b; y), with a unknown."""
    xor: Floats
    """I(a ⊕ b; y)."""
    both: Floats
    """I(a, b; y), from 0 to 2 bits."""


def pair_information(evidence: PairEvidence, bits_a: Bits, bits_b: Bits) -> PairInformation:
    """Return the information per pair of code bits of senders A and B, which sent these bits."""
    frames, length = bits_a.shape
    own_coupling = np.diagonal(evidence.coupling, axis1=1, axis2=2)  # (frames, groups or 1, G)
    if np.count_nonzero(own_coupling) < np.count_nonzero(evidence.coupling):
        return PairInformation(
            bit_information(llr_of_b(swapped(evidence)), bits_a),
            bit_information(llr_of_b(evidence), bits_b),
            bit_information(xor_llr(evidence), bits_a ^ bits_b),
            _information_in_groups(evidence, bits_a, bits_b),
        )
    # Each bit meets only its counterpart, so one pass over the pairs gives all four results.
    group_bits = own_coupling.shape[2]
    shape = frames, evidence.llr_a.shape[1] // group_bits, group_bits
    coupling = np.broadcast_to(own_coupling, shape).reshape(frames, -1)
    signs_a, signs_b = antipodal(bits_a), antipodal(bits_b)
    terms = np.empty((3, frames, length), np.float32)
    np.multiply(evidence.llr_a[:, :length], signs_a, out=terms[0])
    np.multiply(evidence.llr_b[:, :length], signs_b, out=terms[1])
    np.multiply(coupling[:, :length], signs_a * signs_b, out=terms[2])
    losses_nats = np.empty((4, frames, length), np.float32)
    _pair_losses(terms, losses_nats)
    a, b, xor, both = losses_nats.mean(axis=2) / math.log(2)
    return PairInformation(1 - a, 1 - b, 1 - xor, 2 - both)


@kernel
def _pair_losses(terms: Floats, losses: Floats) -> None:
    """Fill `losses` with −ln of the probability of the true a, b, a ⊕ b and (a, b), given y.

    `terms` holds A's LLRs, B's LLRs and their coupling, each times the signs that were sent.
    """
    count = terms[0].size
    for pair in range(0, count, WIDTH):
        remaining = count - pair
        a, b = load_some(terms, pair, remaining), load_some(terms, count + pair, remaining)
        coupling = load_some(terms, 2 * count + pair, remaining)
        # The likelihoods of the four values of the pair, relative to the likeliest.
        best = larger(larger(coupling - a, coupling - b), larger(-a - b, 0))
        right, both_wrong = exp(-best), exp(-a - b - best)
        a_wrong, b_wrong = exp(coupling - a - best), exp(coupling - b - best)
        total = right + a_wrong + b_wrong + both_wrong
        store_some(losses, pair, remaining, log(total / (right + b_wrong)))
        store_some(losses, count + pair, remaining, log(total / (right + a_wrong)))
        store_some(losses, 2 * count + pair, remaining, log(total / (right + both_wrong)))
        store_some(losses, 3 * count + pair, remaining, log(total) + best)


def _information_in_groups(evidence: PairEvidence, bits_a: Bits, bits_b: Bits) -> Floats:
    """Return I(a, b; y) per pair of code bits, where the bits of a group interfere.

    The chain rule gives it as Σ_j I(b_j; y | B's earlier bits in the group) plus Σ_i
    I(a_i; y | all of B's bits). A group is the bits of one sender that share received samples,
    such as the two bits of a QPSK symbol.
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
