"""Successive interference cancellation (SIC) of two superposed senders, A and B.

This is the sorted QR detector in section IV-C of Wu, Wübben and Dekorsy, "Physical-Layer Network
Coding in Coded OFDM Systems with Multiple-Antenna Relay". The first layer is the sender with the
smaller mean square error over the frame. It is decoded, encoded again and subtracted, whether right
or wrong. The other sender is the second layer.

With two senders, the last row of Qᴴ is the linear filter, and after cancellation the first row is
the matched filter. So those two filters give the log-likelihood ratios (LLRs).
"""

import numpy as np

from phy.analysis.mutual_information import bit_information
from phy.arrays import Bits, Floats, Llrs, Mask
from phy.codes.code import Code, Decoded
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import cancel, padded_levels, swapped
from phy.modem.observation import Observation, Staggered, pair_evidence, qr_channel
from phy.modem.observation import llrs as lone_llrs
from phy.modem.qr import QrChannel
from phy.modem.staggered import subtract_sender
from phy.receivers.linear import demap_axes, linear_filter, too_few_to_null
from phy.receivers.receiver import Receiver, xor_of


class MmseSic(Receiver):
    """SIC whose first layer is detected by the minimum mean square error (MMSE) filter."""

    regularisation = 1.0
    """The factor r in the filter (HᴴH + r N0 I)⁻¹ Hᴴ: 1 for MMSE, and 0 for zero forcing."""
    filters = True
    """A linear filter separates the senders, which fails on an ill-conditioned channel."""
    resolves_timing = True
    """`decode` takes senders with a timing offset as they are, at two samples per symbol."""
    defines_information = True
    """`information` gives this receiver's own mutual information."""

    def decode(self, observation: Observation, code: Code) -> Decoded:
        """Decode the two layers in turn, and return the XOR of their payloads."""
        a_first, llrs = self.first_layer(observation, code.n)
        first = code.decode(llrs)
        second = code.decode(self.second_layer(observation, a_first, code.encode(first.payload)))
        return xor_of(first, second)

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return the mutual information of the worse layer in each frame (eq. 18).

        It is in bits per symbol, and assumes that the first layer is cancelled without error.
        """
        a_first, llrs = self.first_layer(observation, bits_a.shape[1])
        first = np.where(a_first[:, None], bits_a, bits_b)
        second_bits = first ^ bits_a ^ bits_b  # the word that is not `first`
        second = bit_information(self.second_layer(observation, a_first, first), second_bits)
        worse = np.minimum(bit_information(llrs, first), second)
        return worse * observation.waveform.bits_per_symbol

    def first_layer(self, observation: Observation, n_bits: int) -> tuple[Mask, Llrs]:
        """Return a mask of the frames in which A goes first, and the first layer's LLRs."""
        linear = linear_filter(observation, n_bits, self.regularisation)
        (error_a, error_b), (llr_a, llr_b) = linear.mean_errors(), linear.llrs()
        a_first = error_a <= error_b
        return a_first, np.where(a_first[:, None], llr_a[:, :n_bits], llr_b[:, :n_bits])

    def second_layer(self, observation: Observation, a_first: Mask, first: Bits) -> Llrs:
        """Return the second layer's LLRs, after the first layer's code bits are subtracted."""
        if isinstance(observation, Staggered):
            return _cancel_staggered(observation, a_first, first)
        if observation.waveform.is_qam:
            return _cancel_qam(observation, a_first, first)
        n_bits = first.shape[1]
        evidence = pair_evidence(observation, n_bits)
        llrs = np.empty(first.shape, np.float32)
        # `cancel` subtracts B and returns A's LLRs, so the senders swap roles where A goes first.
        # `padded_levels` maps the bits to ±1.
        for frames, view in (a_first, swapped(evidence)), (~a_first, evidence):
            chosen = PairEvidence(*(part[frames] for part in view))
            llrs[frames] = cancel(chosen, padded_levels(first[frames], chosen))[:, :n_bits]
        return llrs


def _cancel_staggered(observation: Staggered, a_first: Mask, first: Bits) -> Llrs:
    """Return the second layer's LLRs where the senders have a timing offset."""
    # Cancel `first` as if A had sent it and as if B had, and then pick the right one for each
    # frame.
    either = []
    for sender, gain in enumerate(observation.gains):
        signal = observation.waveform.modulate(first, gain.shape[2])
        either.append(lone_llrs(subtract_sender(observation, sender, signal), first.shape[1]))
    return np.where(a_first[:, None], *either)


def _cancel_qam(observation: Observation, a_first: Mask, first: Bits) -> Llrs:
    """Return the second layer's LLRs for QAM without a timing offset."""
    # `cancel_a` subtracts the first sender of a QR decomposition, so swap the two where B goes
    # first.
    views = observation, observation._replace(gains=observation.gains[::-1])
    waveform, n_bits = observation.waveform, first.shape[1]
    llrs = np.empty(first.shape, np.float32)
    for frames, view in zip((a_first, ~a_first), views, strict=True):
        if frames.any():
            chosen = QrChannel(*(part[frames] for part in qr_channel(view, n_bits)))
            # A group is a symbol with 2 real axes, or an Alamouti block with 4.
            count, axes, groups = chosen.mixed.shape
            sent = waveform.modulate(first[frames])[:, 0].view(np.float32)[:, : groups * axes]
            output_and_snr = chosen.cancel_a(sent.reshape(count, groups, axes).swapaxes(1, 2))
            llrs[frames] = demap_axes(*output_and_snr, waveform, n_bits)
    return llrs


class ZeroForcingSic(MmseSic):
    """SIC whose first layer is detected by the zero-forcing filter."""

    regularisation = 0.0
    needs_fading = True
    """The senders' channels must differ across the antennas, as fading makes them do."""

    def unfit(self, code: Code, antennas: int) -> str | None:
        """Return why zero forcing cannot work with so few receive antennas, or None."""
        return too_few_to_null(antennas)
