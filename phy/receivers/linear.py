"""Zero-forcing and MMSE filters (Wu, Wübben and Dekorsy, section IV-B).

The filter (HᴴH + r N0)⁻¹ Hᴴ has r = 0 for zero forcing and 1 for MMSE, and what it leaves of the
other sender counts as Gaussian noise. With two senders, A's output is then its matched filter less
B's linear estimate: LLR_A ∝ h_Aᴴ (y − h_B ŝ_B), where ŝ_B = h_Bᴴ y / (‖h_B‖² + r N0).
"""

import math
from dataclasses import replace

import numpy as np

from phy.arrays import Floats, Llrs
from phy.codes.code import Code
from phy.modem.demapper import demap
from phy.modem.marginals import cancel, swapped
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered, matched_filter, triangle
from phy.modem.triangle import Reals
from phy.receivers.equaliser import Equaliser
from phy.receivers.separate import Separate

_TINY = np.float32(1e-30)


class LinearFilter:
    """Both senders' filters over complex symbols, for BPSK and QPSK."""

    def __init__(self, observation: Observation, n_bits: int, noise_share: float) -> None:
        self._bpsk = observation.waveform.modulation == "bpsk"
        # The two levels of a QPSK symbol are the two parts of a complex number.
        as_qpsk = observation._replace(waveform=replace(observation.waveform, modulation="qpsk"))
        self._evidence, strengths = matched_filter(as_qpsk, n_bits * (2 if self._bpsk else 1))
        self._diagonal = strengths + np.float32(2 * noise_share) + _TINY

    def llrs(self) -> tuple[Llrs, Llrs]:
        """A's and B's LLRs."""
        frames, size = self._evidence.coupling.shape[:2]
        both = []
        for evidence, other in (self._evidence, 1), (swapped(self._evidence), 0):
            estimate = evidence.llr_b.reshape(frames, -1, size) / self._diagonal[other, ..., None]
            llrs = cancel(evidence, estimate.reshape(frames, -1))
            both.append(llrs[:, ::2] * np.float32(math.sqrt(2)) if self._bpsk else llrs)
        return both[0], both[1]

    def mean_errors(self) -> Floats:
        """(2, frames): the diagonal of the error covariance (15), averaged over the frame (19)."""
        overlap = np.square(self._evidence.coupling[:, 0]).sum(axis=1)
        remaining = self._diagonal - overlap / self._diagonal[::-1]
        return (2 / np.maximum(remaining, _TINY)).mean(axis=2)


class QamFilter:
    """The same filters for QAM, whose demapper also needs the SINR that they leave."""

    def __init__(self, observation: Observation, n_bits: int, noise_share: float) -> None:
        views = observation, observation._replace(gains=observation.gains[::-1])
        self._outputs = [triangle(view, n_bits).filter_a(noise_share) for view in views]
        self._waveform, self._n_bits, self._noise_share = observation.waveform, n_bits, noise_share

    def llrs(self) -> tuple[Llrs, Llrs]:
        a, b = (demap_axes(*output, self._waveform, self._n_bits) for output in self._outputs)
        return a, b

    def mean_errors(self) -> Floats:
        errors = [1 / (sinr + self._noise_share + _TINY) for _, sinr in self._outputs]
        return np.array([error.mean(axis=(1, 2)) for error in errors], np.float32)


def linear_filter(
    observation: Observation, n_bits: int, noise_share: float
) -> LinearFilter | QamFilter | Equaliser:
    if isinstance(observation, Staggered):
        return Equaliser(observation, n_bits, noise_share)
    kind = QamFilter if observation.waveform.is_qam else LinearFilter
    return kind(observation, n_bits, noise_share)


def demap_axes(matched: Reals, sinr: Reals, waveform: Waveform, n_bits: int) -> Llrs:
    """The LLRs of what a `Triangle` gives for one sender."""
    frames, axes, groups = matched.shape
    parts = matched.swapaxes(1, 2).reshape(frames, groups * axes // 2, 2).astype(np.float32)
    return demap(parts, sinr[:, 0].astype(np.float32), waveform.bits_per_symbol, n_bits)


class Mmse(Separate):
    """Separate decoding behind the MMSE filter."""

    noise_share = 1.0
    filters = True

    def llrs(self, observation: Observation, n_bits: int) -> tuple[Llrs, Llrs]:
        return linear_filter(observation, n_bits, self.noise_share).llrs()

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        return None


class ZeroForcing(Mmse):
    """Separate decoding behind the filter that nulls the other sender."""

    noise_share = 0.0
    needs_fading = True

    def unfit(self, code: Code, antennas: int) -> str | None:
        return too_few_to_null(antennas)


def too_few_to_null(antennas: int) -> str | None:
    if antennas >= 2:
        return None
    return (
        "zero forcing needs at least two antennas to part two senders, and the listener has one."
        " Give it antennas: 2, or use g_jcnc or s_jcnc."
    )
