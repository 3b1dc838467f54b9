"""A received signal with its channel state, and the likelihoods of the code bits in it.

`llrs` demodulates one sender to log-likelihood ratios (LLRs). `pair_evidence` demodulates two
superposed senders, A and B, jointly.

A group is the bits of a sender that share their samples, and the coupling is the interference
between A's and B's bits. `rx` and `tx` count the receiving and the sending antennas.
"""

import math
from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Llrs, Samples
from phy.modem.bit_pairs import bit_pairs, too_many_states
from phy.modem.chain import OverlapChain, overlap_chain
from phy.modem.combining import combine_blocks, combine_symbols
from phy.modem.demapper import demap
from phy.modem.detector import as_evidence, detect
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.modem.qr import QrChannel, qr_decompose
from phy.simd.complex_lanes import as_parts

_CERTAIN_LLR = 50.0
"""The LLR by which a known padding bit outweighs all interference."""


class Observation(NamedTuple):
    """The received samples, and the channel state information (CSI) of one or two wanted senders.

    Where a sender has two antennas, gains and noise power must be constant over each Alamouti
    block. Receivers assume an SNR of at most 60 dB for the weakest wanted sender, which keeps LLRs
    finite.
    """

    samples: Samples
    """The received baseband samples, of shape (frames, rx, symbols)."""
    gains: tuple[Samples, ...]
    """Each wanted sender's channel gains, of shape (frames, rx, tx, symbols or 1)."""
    noise_power: Floats
    """The N0 to assume, interference included, of shape (frames, rx, symbols or 1)."""
    waveform: Waveform
    """The modulation and the space-time code, which all senders share."""

    def of(self, frames: slice | np.ndarray) -> "Observation":
        """Return the observation of the selected frames."""
        samples, gains, noise_power, waveform = self
        gains = tuple(gain[frames] for gain in gains)
        return type(self)(samples[frames], gains, noise_power[frames], waveform)


class Staggered(Observation):
    """An observation of two senders with a timing offset: B is late by a fraction of a symbol.

    Each of A's symbol times is sampled twice, so the arrays have 2 rx rows and symbols + 1 times.
    At time n, the first rx rows hold A's symbol n with B's symbol n − 1, and the other rows hold
    symbol n of both. The gains include the square root of each interval's length, so all rows have
    the usual noise power.
    """

    __slots__ = ()

    def chain(self) -> OverlapChain:
        """Return the likelihood of both frames, in the form that the detector takes."""
        # The detector sums over all values of both senders' groups, so refuse groups that are too
        # large.
        if reason := too_many_states(self.waveform, max(gain.shape[2] for gain in self.gains)):
            raise ValueError(reason)
        return overlap_chain(
            self.samples,
            self.gains,
            self.noise_power,
            real_symbols=self.waveform.bits_per_symbol == 1,
        )


def llrs(observation: Observation, n_bits: int) -> Llrs:
    """Return the LLRs (frames, n_bits) of a single sender's code bits.

    For BPSK they are 4 Re Σ h* y / N0, where the sum is over the receive antennas.
    """
    if observation.waveform.is_qam:
        # QPSK's LLRs are √8 hᴴy / N0, and their strength is 2 ‖h‖² / N0.
        matched, _, strengths = _combine(observation, n_bits, senders=1, with_strengths=True)
        matched *= np.float32(1 / math.sqrt(8))
        parts = matched[0].reshape(matched.shape[1], matched.shape[2] // 2, 2)
        return demap(parts, strengths[0] / 2, observation.waveform.bits_per_symbol, n_bits)
    matched, _, _ = _combine(observation, n_bits, senders=1, with_strengths=False)
    return np.ascontiguousarray(matched[0, :, :n_bits])


def pair_evidence(observation: Observation, n_bits: int) -> PairEvidence:
    """Return the exact joint likelihood of the `n_bits` code bits of each of two senders.

    The bits that pad the last group get LLRs that outweigh their coupling, so they act as known
    zeros. If both senders have one antenna, a group is a symbol even under Alamouti coding. With a
    timing offset a group is one bit, whose likelihood is exact with all other bits unknown.
    """
    if isinstance(observation, Staggered):
        return as_evidence(detect(observation.chain(), observation.waveform, n_bits))
    waveform = observation.waveform
    if waveform.is_qam:
        _, sending_antennas = _groups(observation, n_bits, senders=2)
        if reason := too_many_states(waveform, sending_antennas):
            raise ValueError(reason)
        return bit_pairs(qr_channel(observation, n_bits), waveform.bits_per_symbol, n_bits)
    matched, coupling, _ = _combine(observation, n_bits, senders=2, with_strengths=False)
    if matched.shape[2] > n_bits:
        total_coupling = np.abs(coupling[..., -1]).sum(axis=(1, 2))
        matched[:, :, n_bits:] = total_coupling[:, None] + _CERTAIN_LLR
    return PairEvidence(matched[0], matched[1], coupling)


def matched_filter(observation: Observation, n_bits: int) -> tuple[PairEvidence, Floats]:
    """Return the matched filter outputs of two senders, and the strength of each sender.

    The outputs form a `PairEvidence` whose padding bits are left unknown. A strength is the mean
    LLR that a sender would have alone, and the strengths have shape (2, frames, groups or 1).
    Together they are Hᴴy and HᴴH, scaled by 4/N0.
    """
    matched, coupling, strengths = _combine(observation, n_bits, senders=2, with_strengths=True)
    return PairEvidence(matched[0], matched[1], coupling), strengths


def qr_channel(observation: Observation, n_bits: int) -> QrChannel:
    """Return the QR decomposition of two senders' channels, over the symbols that hold `n_bits`."""
    samples, gains, noise_power, _ = observation
    used = slice(math.prod(_groups(observation, n_bits, senders=2)))
    gains = tuple(gain[..., used] for gain in gains)
    return qr_decompose(samples[..., used], gains, np.atleast_1d(noise_power)[..., used])


def _groups(observation: Observation, n_bits: int, senders: int) -> tuple[int, int]:
    """Check the observation, and return the groups that hold `n_bits` and the symbols in each.

    A group is an Alamouti block of two symbols if any sender has two antennas, and else one symbol.
    """
    samples, gains, _, waveform = observation
    symbols = samples.shape[2]
    if isinstance(observation, Staggered):
        raise ValueError("the senders are out of step; use pair_evidence, or sampled_once first")
    if len(gains) != senders:
        raise ValueError(f"expected the gains of {senders} sender(s), not of {len(gains)}")
    tx = max(gain.shape[2] for gain in gains)
    if tx > 1 + waveform.alamouti:
        raise ValueError(f"cannot receive from {tx} antennas; use one, or two with Alamouti")
    groups = -(-n_bits // (waveform.bits_per_symbol * tx))
    if groups * tx > symbols:
        raise ValueError(f"{n_bits} bits take {groups * tx} symbols, but there are {symbols}")
    return groups, tx


def _combine(
    observation: Observation, n_bits: int, senders: int, with_strengths: bool
) -> tuple[Floats, Floats, Floats]:
    """Return the LLRs, coupling and strengths that `phy.modem.combining` defines.

    QAM symbols are combined as if they were QPSK.
    """
    samples, gains, noise_power, waveform = observation
    frames, rx, symbols = samples.shape
    groups, tx = _groups(observation, n_bits, senders)
    bits = min(waveform.bits_per_symbol, 2)
    size = bits * tx
    # `as_parts` gives the kernels float32 arrays with real and imaginary parts on a last axis.
    channels = [as_parts(gain, (frames, rx, gain.shape[2], symbols)) for gain in gains]
    # A lone sender gets a partner of gain zero, so that one kernel serves both cases.
    a, b = channels if senders == 2 else (channels[0], np.zeros((frames, rx, 1, 1, 1), np.float32))
    noise = as_parts(np.asarray(noise_power), samples.shape)
    # A constant channel needs only one coupling and one strength for the whole frame.
    width = 1 if a.shape[-2] == b.shape[-2] == noise.shape[-2] == 1 else groups

    matched = np.empty((senders, frames, groups * size), np.float32)
    # The kernels skip an output whose last axis is empty.
    coupling = np.empty((frames, size, size, width if senders == 2 else 0), np.float32)
    strengths = np.empty((2, frames, width if with_strengths else 0), np.float32)
    combine = combine_symbols if tx == 1 else combine_blocks
    combine(as_parts(samples, samples.shape), a, b, noise, bits, matched, coupling, strengths)
    return matched, coupling, strengths
