"""Generalized joint channel and network coding (G-JCNC) with the senders' symmetry broken.

At equal gains, swapping senders A and B changes neither the received signal nor the XOR. The joint
decoder then spends most of its iterations on that tie. This receiver pins one pair of bits: it
declares that if the two bits differ, they are (0, 1) and not (1, 0), or the reverse. That rules out
no XOR, because of two codewords and their swap, one still fits. Each code block of a frame can be
swapped by itself, so each gets a pin.

`asymmetry` is Σ (llr_a − llr_b)² over the two senders' log-likelihood ratios in a frame. The
senders count as tied if its mean over the code blocks is below TIED.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from phy.arrays import Mask
from phy.codes.code import Code, Decoded
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import xor_llr
from phy.modem.observation import Observation, Staggered, pair_evidence
from phy.receivers.jcnc import TIED, GeneralizedJcnc, asymmetry

_IndexArray = NDArray[np.intp]

_NEARLY_TIED = 100.0
"""Above this `asymmetry`, a pin rescues almost no frame.

For a code of 4000 bits, it corresponds to gains that differ by about 5%.
"""
_RULED_OUT = 35.0
"""The decoder gives no value of a pair a weight below e^−35, so this many nats rule one out."""


class PinnedJcnc(GeneralizedJcnc):
    """G-JCNC that pins each frame whose senders are tied. Other frames start as under G-JCNC.

    A frame that fails, and whose senders are tied or nearly so, is decoded once more with a pin
    that it has not had before. So a frame may take twice the code's iterations.
    """

    breaks_ties = True
    """Tells the inherited `rate` that tied senders can be decoded one after the other."""

    def decode(self, observation: Observation, code: Code) -> Decoded:
        """Return the XOR of the two payloads, with a second try for failed frames near a tie."""
        if isinstance(observation, Staggered):  # the offset tells the senders apart
            return super().decode(observation, code)
        evidence = pair_evidence(observation, code.n)
        asymmetries = asymmetry(evidence) / len(code.blocks)
        tied = np.flatnonzero(asymmetries < TIED)
        first = evidence
        if len(tied):
            # Pin the best pair in each block. The argument False means that it is not skipped.
            first = pin(evidence, tied[:, None], _best_bits(evidence, tied, code, False))
        decoded = code.decode_pair(first)

        retried = np.flatnonzero(~decoded.ok & (asymmetries < _NEARLY_TIED))
        if len(retried):
            # Tied frames have had their best pin already, so they take the second best.
            bits = _best_bits(evidence, retried, code, asymmetries[retried] < TIED)
            every_frame = np.arange(len(retried))[:, None]
            second = code.decode_pair(pin(_select_frames(evidence, retried), every_frame, bits))
            rescued = retried[second.ok]
            decoded.payload[rescued], decoded.ok[rescued] = second.payload[second.ok], True
            # `doubt` is the number of parity checks that a frame still fails.
            decoded.doubt[rescued] = second.doubt[second.ok]
        return decoded


def pin(evidence: PairEvidence, frames: _IndexArray, bits: _IndexArray) -> PairEvidence:
    """Return a copy of the evidence in which pair `bits[i]` of frame `frames[i]` is pinned.

    The two arrays of indices are broadcast against each other.

    The likelier of the values 01 and 10 has its weight doubled, and the other is ruled out. The
    values 00 and 11 keep their weights. With a, b = ±1 for the two bits, the pair adds
    (llr_a a + llr_b b − coupling a b) / 2 to the log-likelihood. `evidence.coupling` has the shape
    (frames, G, G, groups or 1), where a group is the G bits of each sender that share samples.
    """
    llr_a, llr_b, size = evidence.llr_a.copy(), evidence.llr_b.copy(), evidence.coupling.shape[1]
    shape = (*evidence.coupling.shape[:3], llr_a.shape[1] // size)
    coupling = np.broadcast_to(evidence.coupling, shape).copy()
    # Relative to 00 and 11, these changes add ln 2 to the log-weight of the likelier of 01 and 10,
    # and subtract `_RULED_OUT` from that of the other.
    shift = np.copysign((math.log(2) + _RULED_OUT) / 2, llr_a[frames, bits] - llr_b[frames, bits])
    llr_a[frames, bits] += shift
    llr_b[frames, bits] -= shift
    coupling[frames, bits % size, bits % size, bits // size] += (math.log(2) - _RULED_OUT) / 2
    return PairEvidence(llr_a, llr_b, coupling)


def _best_bits(
    evidence: PairEvidence, frames: _IndexArray, code: Code, skip: Mask | bool
) -> _IndexArray:
    """Return the pair to pin in each code block of these frames, as (frames, blocks).

    It is the second best in the frames where `skip` is set.

    A pin helps only if the two bits differ, and it informs each parity check that they are in. So
    the best pair has the largest P(c_A ≠ c_B) × variable node degree.
    """
    metric = expit(-xor_llr(_select_frames(evidence, frames))[:, : code.n]) * code.degrees()
    best = []
    for block in code.blocks:
        within = metric[:, block]
        # Where `skip` is set, zero the best metric so that the second best wins.
        within[np.arange(len(within)), within.argmax(axis=1)] *= np.logical_not(skip)
        best.append(block.start + within.argmax(axis=1))
    return np.column_stack(best)


def _select_frames(evidence: PairEvidence, frames: _IndexArray) -> PairEvidence:
    return PairEvidence(*(part[frames] for part in evidence))
