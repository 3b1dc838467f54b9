"""Linear receivers: zero forcing, and the minimum mean square error (MMSE) filter.

They follow section IV-B of Wu, Wübben and Dekorsy, "Physical-Layer Network Coding in Coded OFDM
Systems with Multiple-Antenna Relay". The filter is (HᴴH + r N0 I)⁻¹ Hᴴ, where the `regularisation`
r is 0 for zero forcing and 1 for MMSE. The interference that it leaves counts as Gaussian noise.

With two senders, this equals subtracting a linear estimate of B and applying A's matched filter.
A's log-likelihood ratios (LLRs) are then

    LLR_A ∝ h_Aᴴ (y − h_B ŝ_B),    where ŝ_B = h_Bᴴ y / (‖h_B‖² + r N0).

`matched_filter` gives Hᴴy and HᴴH, scaled by 4/N0. The two senders' parts of Hᴴy are `llr_a` and
`llr_b` of its evidence. The diagonal of HᴴH gives the `strengths`, and the rest gives the
`coupling`, of shape (frames, G, G, groups or 1) for groups of G bits that share their samples.
`cancel(evidence, b)` returns llr_a − coupling · b. A `Staggered` observation has a timing offset.
"""

import math
from dataclasses import replace

import numpy as np

from phy.arrays import Floats, Llrs
from phy.codes.code import Code
from phy.modem.demapper import demap
from phy.modem.marginals import cancel, swapped
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered, matched_filter, qr_channel
from phy.modem.qr import Reals
from phy.receivers.equaliser import Equaliser
from phy.receivers.separate import Separate

_TINY = np.float32(1e-30)
"""A floor that keeps divisions finite where a sender has no gain."""


class LinearFilter:
    """The linear filters of both senders for BPSK and QPSK. Symbols are taken to be complex."""

    def __init__(self, observation: Observation, n_bits: int, regularisation: float) -> None:
        self._bpsk = observation.waveform.modulation == "bpsk"
        # The filter needs both parts of the complex matched output, which QPSK's two LLRs are.
        as_qpsk = observation._replace(waveform=replace(observation.waveform, modulation="qpsk"))
        self._evidence, strengths = matched_filter(as_qpsk, n_bits * (2 if self._bpsk else 1))
        # This is the diagonal of HᴴH + r N0 I, in the units of the strengths, in which N0 is 2.
        self._diagonal = strengths + np.float32(2 * regularisation) + _TINY

    def llrs(self) -> tuple[Llrs, Llrs]:
        """Return the LLRs of A's and of B's code bits, each of shape (frames, at least n_bits)."""
        frames, size = self._evidence.coupling.shape[:2]
        both = []
        for evidence, other in (self._evidence, 1), (swapped(self._evidence), 0):
            estimate = evidence.llr_b.reshape(frames, -1, size) / self._diagonal[other, ..., None]
            llrs = cancel(evidence, estimate.reshape(frames, -1))
            # BPSK keeps only the in-phase LLRs, and its amplitude is √2 times that of a QPSK axis.
            both.append(llrs[:, ::2] * np.float32(math.sqrt(2)) if self._bpsk else llrs)
        return both[0], both[1]

    def mean_errors(self) -> Floats:
        """Return the mean square error of each sender's symbols, as (2, frames).

        It is the diagonal of the error covariance (eq. 15), averaged over the frame (eq. 19).
        """
        # Each diagonal entry of the inverse is 1 over a Schur complement: a sender's own entry,
        # less |h_Aᴴ h_B|² over the other sender's. The 2 is N0 in these units.
        overlap = np.square(self._evidence.coupling[:, 0]).sum(axis=1)
        remaining = self._diagonal - overlap / self._diagonal[::-1]
        return (2 / np.maximum(remaining, _TINY)).mean(axis=2)


class QamFilter:
    """The linear filters of both senders for QAM, whose demapper also needs the output SINR."""

    def __init__(self, observation: Observation, n_bits: int, regularisation: float) -> None:
        # `filter_a` serves the first sender, so B's filter comes from swapping the two.
        views = observation, observation._replace(gains=observation.gains[::-1])
        self._outputs = [qr_channel(view, n_bits).filter_a(regularisation) for view in views]
        self._waveform = observation.waveform
        self._n_bits = n_bits
        self._regularisation = regularisation

    def llrs(self) -> tuple[Llrs, Llrs]:
        """Return the LLRs of A's and of B's code bits, each of shape (frames, n_bits)."""
        a, b = (demap_axes(*output, self._waveform, self._n_bits) for output in self._outputs)
        return a, b

    def mean_errors(self) -> Floats:
        """Return the mean square error 1 / (SINR + r) of each sender's symbols, as (2, frames)."""
        errors = [1 / (sinr + self._regularisation + _TINY) for _, sinr in self._outputs]
        return np.array([error.mean(axis=(1, 2)) for error in errors], np.float32)


def linear_filter(
    observation: Observation, n_bits: int, regularisation: float
) -> LinearFilter | QamFilter | Equaliser:
    """Return the form of the filter that suits the observation's modulation and timing."""
    if isinstance(observation, Staggered):
        return Equaliser(observation, n_bits, regularisation)
    kind = QamFilter if observation.waveform.is_qam else LinearFilter
    return kind(observation, n_bits, regularisation)


def demap_axes(matched: Reals, sinr: Reals, waveform: Waveform, n_bits: int) -> Llrs:
    """Return one sender's LLRs (frames, n_bits), from the output and SINR of a `QrChannel`."""
    frames, axes, groups = matched.shape
    parts = matched.swapaxes(1, 2).reshape(frames, groups * axes // 2, 2).astype(np.float32)
    return demap(parts, sinr[:, 0].astype(np.float32), waveform.bits_per_symbol, n_bits)


class Mmse(Separate):
    """The receiver that decodes each sender separately after the MMSE filter."""

    regularisation = 1.0
    """The factor r in the filter (HᴴH + r N0 I)⁻¹ Hᴴ: 1 for MMSE, and 0 for zero forcing."""
    filters = True
    """A linear filter separates the senders, which fails on an ill-conditioned channel."""

    def llrs(self, observation: Observation, n_bits: int) -> tuple[Llrs, Llrs]:
        """Return the LLRs of A's and of B's code bits after the filter."""
        return linear_filter(observation, n_bits, self.regularisation).llrs()

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Return None: unlike joint demapping, a filter is cheap for every modulation."""
        return None


class ZeroForcing(Mmse):
    """The receiver that decodes each sender separately after a filter that nulls the other."""

    regularisation = 0.0
    needs_fading = True
    """The senders' channels must differ across the antennas, as fading makes them do."""

    def unfit(self, code: Code, antennas: int) -> str | None:
        """Return why zero forcing cannot work with so few receive antennas, or None."""
        return too_few_to_null(antennas)


def too_few_to_null(antennas: int) -> str | None:
    """Return a message if zero forcing has too few receive antennas, or else None."""
    if antennas >= 2:
        return None
    return (
        "zero forcing needs at least two antennas to separate two senders, and the listener has"
        " one. Give it antennas: 2, or use g_jcnc or s_jcnc."
    )
