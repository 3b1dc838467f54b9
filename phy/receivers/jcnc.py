"""Joint channel decoding and physical-layer network coding (JCNC).

These receivers decode the XOR of two superposed codewords, without having to decode either one. The
simple (S-JCNC) and generalized (G-JCNC) forms are those of Lang, Wübben and Kammeyer, "An Improved
Physical Layer Network Coding Scheme for Two-Way Relay Systems". Their mutual information follows
Wu, Wübben and Dekorsy, "Physical-Layer Network Coding in Coded OFDM Systems with Multiple-Antenna
Relay". LLR stands for log-likelihood ratio.

`pair_evidence` gives the joint likelihood of both senders' code bits, in which `llr_a` and `llr_b`
are each sender's own terms. A `Staggered` observation is one with a timing offset.
"""

import numpy as np
from numpy.typing import NDArray

from phy.analysis.mutual_information import pair_information, xor_information
from phy.arrays import Bits, Floats
from phy.codes.code import Code, Decoded
from phy.decoders.with_detector import Detector
from phy.modem.bit_pairs import too_many_states
from phy.modem.chain import OverlapChain
from phy.modem.detector import detect
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import xor_llr
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered, pair_evidence
from phy.receivers.receiver import Receiver

TIED = 0.01
"""Below this `asymmetry`, two senders are tied: the channel does not show who sent which word.

Above it, G-JCNC tells the senders apart within its iterations.
"""


class SimpleJcnc(Receiver):
    """S-JCNC: feed the LLRs of the XOR to the ordinary decoder.

    This works because the XOR of two codewords of a linear code is a codeword.
    """

    resolves_timing = True
    """`decode` takes senders with a timing offset as they are, at two samples per symbol."""
    defines_information = True
    """`information` gives this receiver's own mutual information."""

    def decode(self, observation: Observation, code: Code) -> Decoded:
        """Return the XOR of the two payloads, decoded from the LLRs of the code bits' XOR."""
        llrs = xor_llr(pair_evidence(observation, code.n))
        return code.decode(np.ascontiguousarray(llrs[:, : code.n]))

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Return why joint demapping would take too long, or None if it would not."""
        return too_many_states(waveform, sending_antennas)

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return Σ I(c_A ⊕ c_B; y) over the bits of a symbol (Wu, Wübben and Dekorsy, eq. 9)."""
        return xor_information(observation, bits_a, bits_b)


class GeneralizedJcnc(Receiver):
    """G-JCNC: decode both codewords jointly, and take the XOR last.

    The decoder's messages are probabilities of the four values of a pair of bits (c_A, c_B).
    """

    resolves_timing = True
    """`decode` takes senders with a timing offset as they are, at two samples per symbol."""
    defines_information = True
    """`information` gives this receiver's own mutual information."""
    breaks_ties = False
    """Whether the receiver breaks the symmetry between tied senders.

    Otherwise only rounding errors do, which may take more iterations than the decoder has.
    """

    def decode(self, observation: Observation, code: Code) -> Decoded:
        """Return the XOR of the two payloads. A timing offset adds a detector to the loop."""
        if isinstance(observation, Staggered):
            return code.decode_detected(_detector(observation, code.n))
        return code.decode_pair(pair_evidence(observation, code.n))

    def unfit(self, code: Code, antennas: int) -> str | None:
        """Return why this code cannot decode two words jointly, or None if it can."""
        if code.decodes_pairs:
            return None
        return (
            "g_jcnc decodes two words together, which turbo codes and the min_sum rule cannot do."
            " Use s_jcnc, or an LDPC code with the sum_product rule."
        )

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Return why joint demapping would take too long, or None if it would not."""
        return too_many_states(waveform, sending_antennas)

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return half the sum rate I(s_A, s_B; y) (Wu, Wübben and Dekorsy, eq. 10).

        For QAM it is summed over the pairs of bits, because the decoder takes them one by one.
        """
        both = pair_information(pair_evidence(observation, bits_a.shape[1]), bits_a, bits_b).both
        return both * (observation.waveform.bits_per_symbol / 2)

    def rate(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return the better of two rates: decoding the XOR directly, or one word after the other.

        The result is in bits per symbol, for each frame. `bits_a` and `bits_b` are the code bits
        that were sent. Half the sum rate does not predict when the XOR decodes: for BPSK at equal
        gains it saturates at 0.75 bit.
        """
        return self.imperfect_rate(observation, observation, bits_a, bits_b)

    def imperfect_rate(
        self, estimated: Observation, true: Observation, bits_a: Bits, bits_b: Bits
    ) -> Floats:
        """Return `rate` for a receiver that works from estimated gains.

        Errors in the gains also mislead the decoder about who sent which bit. So the XOR is taken
        to lose all the information that the pairs of bits lose to those errors.
        """
        evidence = pair_evidence(estimated, bits_a.shape[1])
        a_alone, b_alone, xor, pairs = pair_information(evidence, bits_a, bits_b)
        # One word after the other: `first` is the information on the stronger word alone, and by
        # the chain rule the second word then has the rest of `pairs`.
        first = np.maximum(a_alone, b_alone)
        successive = np.minimum(first, pairs - first)
        # Tied senders cannot be told apart, so neither word can be decoded first.
        if not self.breaks_ties:
            successive[asymmetry(evidence) < TIED] = 0
        by_xor = np.flatnonzero(xor > successive)  # the frames whose rate is that of the XOR
        # With estimated gains, cap that rate at its value for the true gains, less what the pairs
        # lose.
        if true is not estimated and len(by_xor):
            evidence = pair_evidence(true.of(by_xor), bits_a.shape[1])
            ideal = pair_information(evidence, bits_a[by_xor], bits_b[by_xor])
            xor[by_xor] = np.minimum(xor[by_xor], ideal.xor - (ideal.both - pairs[by_xor]))
        return np.maximum(xor, successive) * true.waveform.bits_per_symbol


def asymmetry(evidence: PairEvidence) -> Floats:
    """Return Σ (llr_a − llr_b)² for each frame. It is 0 if swapping the senders changes nothing."""
    gap = evidence.llr_a - evidence.llr_b
    return np.einsum("fi,fi->f", gap, gap)


def _detector(observation: Staggered, n_bits: int) -> Detector:
    """Return the detector with which the decoder iterates when the senders have a timing offset."""
    chain, waveform = observation.chain(), observation.waveform

    # `chain` holds the matched filter outputs and the correlations, each with one row per frame.
    def weigh(frames: NDArray[np.intp], priors: Floats | None) -> Floats:
        """Return ln P(y | c_A + 2 c_B) for the frames with these indices, as (frames, bits, 4)."""
        return detect(OverlapChain(*(part[frames] for part in chain)), waveform, n_bits, priors)

    # The decoder calls the detector once in `every` iterations. A larger constellation makes the
    # detector slower, so it is called less often.
    return Detector(len(chain.matched), weigh, every=max(4, 2 * waveform.bits_per_symbol))
