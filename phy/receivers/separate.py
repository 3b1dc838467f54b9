"""Separate decoding: decode each of two superposed senders by itself, and then take the XOR."""

import numpy as np

from phy.analysis.mutual_information import bit_information
from phy.arrays import Bits, Floats, Llrs
from phy.codes.code import Code, Decoded
from phy.modem.bit_pairs import too_many_states
from phy.modem.marginals import llr_of_b, swapped
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, pair_evidence
from phy.receivers.receiver import Receiver, xor_of


class Separate(Receiver):
    """The receiver that decodes each sender from its exact log-likelihood ratios (LLRs).

    The other sender's bits are treated as unknown, so it fails where the two channels are alike.
    """

    resolves_timing = True
    """`decode` takes senders with a timing offset as they are, at two samples per symbol."""
    defines_information = True
    """`information` gives this receiver's own mutual information."""

    def llrs(self, observation: Observation, n_bits: int) -> tuple[Llrs, Llrs]:
        """Return the LLRs of A's and of B's code bits, each of shape (frames, at least n_bits)."""
        evidence = pair_evidence(observation, n_bits)
        return llr_of_b(swapped(evidence)), llr_of_b(evidence)

    def decode(self, observation: Observation, code: Code) -> Decoded:
        """Decode both senders, and return the XOR of their payloads."""
        both = self.llrs(observation, code.n)
        return xor_of(*(code.decode(np.ascontiguousarray(llrs[:, : code.n])) for llrs in both))

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Return why joint demapping would take too long, or None if it would not."""
        return too_many_states(waveform, sending_antennas)

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return the mutual information of the worse sender in each frame, in bits per symbol.

        See eqs. 7 and 11 of Wu, Wübben and Dekorsy, "Physical-Layer Network Coding in Coded OFDM
        Systems with Multiple-Antenna Relay".
        """
        llr_a, llr_b = self.llrs(observation, bits_a.shape[1])
        worse = np.minimum(bit_information(llr_a, bits_a), bit_information(llr_b, bits_b))
        return worse * observation.waveform.bits_per_symbol
