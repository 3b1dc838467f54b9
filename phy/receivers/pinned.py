"""G-JCNC with the symmetry between its two senders broken.

At equal gains, swapping the senders changes neither the signal nor the XOR, and the decoder spends
most of its iterations on that tie. So declare the order of one pair of bits. No XOR is ruled out:
of two words and their swap, one still fits.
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
from phy.receivers.jcnc import TIED, GeneralizedJcnc, distance

_Picks = NDArray[np.intp]

_CLOSE = 100.0
"""Of `distance`. Above this a pin rescues next to nothing: at N 4000, gains about 5% apart."""
_RULED_OUT = 35.0
"""In nats: the least weight that the decoder gives any state."""


class PinnedJcnc(GeneralizedJcnc):
    """A frame whose senders are tied is pinned. Any other starts exactly as under G-JCNC.

    If it fails and its senders are close, it is decoded once more, with a pin that it has not had.
    So it may take twice the code's iterations.
    """

    breaks_ties = True

    def decode(self, observation: Observation, code: Code) -> Decoded:
        if isinstance(observation, Staggered):  # the offset tells the senders apart
            return super().decode(observation, code)
        evidence = pair_evidence(observation, code.n)
        apart = distance(evidence)
        tied = np.flatnonzero(apart < TIED)
        first = evidence
        if len(tied):
            first = pin(evidence, tied, _best_bit(evidence, tied, code, False))
        decoded = code.decode_pair(first)

        again = np.flatnonzero(~decoded.ok & (apart < _CLOSE))
        if len(again):
            bits = _best_bit(evidence, again, code, apart[again] < TIED)
            second = code.decode_pair(pin(_of(evidence, again), np.arange(len(again)), bits))
            mended = again[second.ok]
            decoded.payload[mended], decoded.ok[mended] = second.payload[second.ok], True
            decoded.doubt[mended] = second.doubt[second.ok]
        return decoded


def pin(evidence: PairEvidence, frames: _Picks, bits: _Picks) -> PairEvidence:
    """For one bit of each of these frames, double the likelier of 01 and 10 and rule out the other.

    The states 00 and 11 keep their weights.
    """
    llr_a, llr_b, size = evidence.llr_a.copy(), evidence.llr_b.copy(), evidence.coupling.shape[1]
    shape = (*evidence.coupling.shape[:3], llr_a.shape[1] // size)
    coupling = np.broadcast_to(evidence.coupling, shape).copy()
    shift = np.copysign((math.log(2) + _RULED_OUT) / 2, llr_a[frames, bits] - llr_b[frames, bits])
    llr_a[frames, bits] += shift
    llr_b[frames, bits] -= shift
    coupling[frames, bits % size, bits % size, bits // size] += (math.log(2) - _RULED_OUT) / 2
    return PairEvidence(llr_a, llr_b, coupling)


def _best_bit(evidence: PairEvidence, frames: _Picks, code: Code, skip: Mask | bool) -> _Picks:
    """The bit that tells most checks of the order, or where `skip` holds, the next best."""
    merit = expit(-xor_llr(_of(evidence, frames))[:, : code.n]) * code.degrees()
    merit[np.arange(len(merit)), merit.argmax(axis=1)] *= np.logical_not(skip)
    return merit.argmax(axis=1)


def _of(evidence: PairEvidence, frames: _Picks) -> PairEvidence:
    return PairEvidence(*(part[frames] for part in evidence))
