"""All that a receiver knows of two superposed frames."""

from typing import NamedTuple

from phy.arrays import Floats, Llrs


class PairEvidence(NamedTuple):
    """The exact likelihood of the code bits of senders A and B, for any antennas.

    Consecutive bits form groups of G that share their samples: 1 for BPSK, 2 for QPSK or for
    Alamouti on BPSK, 4 for Alamouti on QPSK. With a_i, b_i = ±1 (bit 0 is +1), a group has

        2 ln p(y | a, b) = Σ_i llr_a[i] a_i + Σ_i llr_b[i] b_i − Σ_ij coupling[i, j] a_i b_j

    up to a constant. Where the frame does not fill its last group, known zero bits do.

    QAM has G = 1: each pair of bits has its exact likelihood with the symbols' other bits unknown,
    and what ties the pairs of one symbol together is left out.
    """

    llr_a: Llrs
    """(frames, groups × G): A's LLRs if B were silent; on QAM, only their term in the sum above."""
    llr_b: Llrs
    coupling: Floats
    """(frames, G, G, groups), or (frames, G, G, 1) where the channel stands still."""
