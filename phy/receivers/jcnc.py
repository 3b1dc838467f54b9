"""Joint channel decoding and network coding: decode the XOR, and neither message by itself."""

import numpy as np
from numpy.typing import NDArray

from phy.analysis.mutual_information import bit_information, pair_information, xor_information
from phy.arrays import Bits, Floats
from phy.codes.code import Code, Decoded
from phy.decoders.with_detector import Detector
from phy.modem.bit_pairs import too_many_states
from phy.modem.chain import Chain
from phy.modem.detector import detect
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import llr_of_b, swapped, xor_llr
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered, pair_evidence
from phy.receivers.receiver import Receiver

TIED = 0.01
"""Of `distance`. Above this, the channel tells G-JCNC soon enough who sent which word."""


class SimpleJcnc(Receiver):
    """S-JCNC: the XOR of two codewords is a codeword, so its LLRs go to the ordinary decoder."""

    resolves_timing = True

    def decode(self, observation: Observation, code: Code) -> Decoded:
        llrs = xor_llr(pair_evidence(observation, code.n))
        return code.decode(np.ascontiguousarray(llrs[:, : code.n]))

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        return too_many_states(waveform, sending_antennas)

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """I(c_A ⊕ c_B; y) for each bit of a symbol (Wu, Wübben and Dekorsy, eq. 9)."""
        return xor_information(observation, bits_a, bits_b)


class GeneralizedJcnc(Receiver):
    """G-JCNC: decode both words together, over pairs of bits, and take the XOR last."""

    resolves_timing = True
    breaks_ties = False
    """If not, rounding has to, which may take more iterations than the decoder has."""

    def decode(self, observation: Observation, code: Code) -> Decoded:
        if isinstance(observation, Staggered):
            return code.decode_detected(_detector(observation, code.n))
        return code.decode_pair(pair_evidence(observation, code.n))

    def unfit(self, code: Code, antennas: int) -> str | None:
        if code.decodes_pairs:
            return None
        return (
            "g_jcnc decodes two words together, which turbo codes and the min_sum rule cannot do."
            " Use s_jcnc, or an LDPC code with the sum_product rule."
        )

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        return too_many_states(waveform, sending_antennas)

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Half the sum rate I(s_A, s_B; y) (Wu, Wübben and Dekorsy, eq. 10).

        On QAM it is summed over the pairs of bits, since the decoder takes them one by one.
        """
        both = pair_information(pair_evidence(observation, bits_a.shape[1]), bits_a, bits_b)
        return both * (observation.waveform.bits_per_symbol / 2)

    def rate(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """The decoder gets the XOR by itself, or else one word and then the other. Half the sum
        rate is no measure of that: at equal gains it stops at 0.75 bit."""
        return self.imperfect_rate(observation, observation, bits_a, bits_b)

    def imperfect_rate(
        self, believed: Observation, true: Observation, bits_a: Bits, bits_b: Bits
    ) -> Floats:
        """Wrong gains also say wrongly who sent which bit, and the decoder follows that lead. So
        the XOR loses all that the pairs lose."""
        evidence = pair_evidence(believed, bits_a.shape[1])
        xor, pairs = _xor_and_pairs(evidence, bits_a, bits_b)
        first = np.maximum(
            bit_information(llr_of_b(swapped(evidence)), bits_a),
            bit_information(llr_of_b(evidence), bits_b),
        )
        in_turn = np.minimum(first, pairs - first)
        if not self.breaks_ties:
            in_turn[distance(evidence) < TIED] = 0
        if true is not believed and len(some := np.flatnonzero(xor > in_turn)):
            evidence = pair_evidence(true.of(some), bits_a.shape[1])
            ideal_xor, ideal_pairs = _xor_and_pairs(evidence, bits_a[some], bits_b[some])
            xor[some] = np.minimum(xor[some], ideal_xor - (ideal_pairs - pairs[some]))
        return np.maximum(xor, in_turn) * true.waveform.bits_per_symbol


def distance(evidence: PairEvidence) -> Floats:
    """(frames,): Σ (llr_a − llr_b)², which is zero where swapping the senders changes nothing."""
    gap = evidence.llr_a - evidence.llr_b
    return np.einsum("fi,fi->f", gap, gap)


def _xor_and_pairs(evidence: PairEvidence, bits_a: Bits, bits_b: Bits) -> tuple[Floats, Floats]:
    xor = bit_information(xor_llr(evidence), bits_a ^ bits_b)
    return xor, pair_information(evidence, bits_a, bits_b)


def _detector(observation: Staggered, n_bits: int) -> Detector:
    chain, waveform = observation.chain(), observation.waveform

    def weigh(frames: NDArray[np.intp], priors: Floats | None) -> Floats:
        return detect(Chain(*(part[frames] for part in chain)), waveform, n_bits, priors)

    # The more states the detector has, the more rarely it is worth asking.
    return Detector(len(chain.pulls), weigh, every=max(4, 2 * waveform.bits_per_symbol))
