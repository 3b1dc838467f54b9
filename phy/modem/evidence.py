"""The joint likelihood of the code bits of two superposed frames, as decoders take it."""

from typing import NamedTuple

from phy.arrays import Floats, Llrs


class PairEvidence(NamedTuple):
    """The exact likelihood of the code bits of senders A and B, for any number of antennas.

    Consecutive bits form groups of G bits that share their samples. G is 1 for BPSK, 2 for QPSK or
    for Alamouti on BPSK, and 4 for Alamouti on QPSK. With a_i, b_i = ±1 (bit 0 is +1), a group has

        2 ln p(y | a, b) = Σ_i llr_a[i] a_i + Σ_i llr_b[i] b_i − Σ_ij coupling[i, j] a_i b_j

    up to a constant. If the frame does not fill its last group, known zero bits pad it.

    For QAM, G is 1. Each pair of bits then has its exact likelihood with the symbols' other bits
    unknown, and the dependence between the pairs of one symbol is left out.
    """

    llr_a: Llrs
    """A's log-likelihood ratios (LLRs) as if B were silent, of shape (frames, groups × G).

    For QAM they are only the coefficients in the sum above.
    """
    llr_b: Llrs
    """The same for B."""
    coupling: Floats
    """The interference between the senders' bits, of shape (frames, G, G, groups or 1)."""
