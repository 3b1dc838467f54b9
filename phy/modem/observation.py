"""What a listener has in hand, and the evidence on the code bits that follows from it."""

import math
from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Llrs, Samples
from phy.modem.bit_pairs import bit_pairs, too_many_states
from phy.modem.chain import Chain, chain_of
from phy.modem.combining import combine_blocks, combine_symbols
from phy.modem.demapper import demap
from phy.modem.detector import as_evidence, detect
from phy.modem.evidence import PairEvidence
from phy.modem.modulation import Waveform
from phy.modem.triangle import Triangle, triangulate
from phy.simd.complex_lanes import as_parts

_CERTAIN_LLR = 50.0


class Observation(NamedTuple):
    """Samples, and the channels of the one or two senders that the listener wants.

    Where a sender has two antennas, gains and noise must stand still over each Alamouti block.
    Receivers assume at most 60 dB for the weakest wanted sender, which keeps LLRs finite.
    """

    samples: Samples
    """(frames, rx, symbols)"""
    gains: tuple[Samples, ...]
    """(frames, rx, tx, symbols or 1) for each wanted sender."""
    noise_power: Floats
    """(frames, rx, symbols or 1): the N0 to assume (N0/2 a real dimension), with interference."""
    waveform: Waveform

    def of(self, frames: slice | np.ndarray) -> "Observation":
        samples, gains, noise_power, waveform = self
        gains = tuple(gain[frames] for gain in gains)
        return type(self)(samples[frames], gains, noise_power[frames], waveform)


class Staggered(Observation):
    """Two senders, of whom B is late by part of a symbol. Each symbol time of A's has two samples.

    Arrays have 2 rx rows and symbols + 1 times. At time n the first rx rows hold A's symbol n with
    B's symbol n − 1, and the others hold both symbols n. The gains include the root of each part's
    length, so all rows have noise of the usual power.
    """

    __slots__ = ()

    def chain(self) -> Chain:
        if reason := too_many_states(self.waveform, max(gain.shape[2] for gain in self.gains)):
            raise ValueError(reason)
        return chain_of(*self[:3], real_symbols=self.waveform.bits_per_symbol == 1)


def llrs(observation: Observation, n_bits: int) -> Llrs:
    """(frames, n_bits) for one sender: 4 Re Σ h* y / N0 for BPSK, summed over the antennas."""
    if observation.waveform.is_qam:
        # QPSK's LLRs are √8 hᴴy / N0, and their strength is 2 ‖h‖² / N0.
        matched, _, strengths = _combine(observation, n_bits, senders=1, with_strengths=True)
        matched *= np.float32(1 / math.sqrt(8))
        parts = matched[0].reshape(matched.shape[1], matched.shape[2] // 2, 2)
        return demap(parts, strengths[0] / 2, observation.waveform.bits_per_symbol, n_bits)
    matched, _, _ = _combine(observation, n_bits, senders=1, with_strengths=False)
    return np.ascontiguousarray(matched[0, :, :n_bits])


def pair_evidence(observation: Observation, n_bits: int) -> PairEvidence:
    """The exact likelihood of two senders' bits.

    The bits that fill the last group get LLRs that outweigh their coupling, so they read as known
    zeros. Senders that both have one antenna share no Alamouti block: their groups are symbols.
    Senders out of step get groups of one bit, each exact with all other bits unknown.
    """
    if isinstance(observation, Staggered):
        return as_evidence(detect(observation.chain(), observation.waveform, n_bits))
    if (waveform := observation.waveform).is_qam:
        if reason := too_many_states(waveform, _groups(observation, n_bits, senders=2)[1]):
            raise ValueError(reason)
        return bit_pairs(triangle(observation, n_bits), waveform.bits_per_symbol, n_bits)
    matched, coupling, _ = _combine(observation, n_bits, senders=2, with_strengths=False)
    if matched.shape[2] > n_bits:
        outweigh = np.abs(coupling[..., -1]).sum(axis=(1, 2))
        matched[:, :, n_bits:] = outweigh[:, None] + _CERTAIN_LLR
    return PairEvidence(matched[0], matched[1], coupling)


def matched_filter(observation: Observation, n_bits: int) -> tuple[PairEvidence, Floats]:
    """The evidence with its padding left unknown, and each sender's mean |LLR| were it alone.

    The latter is (2, frames, groups or 1). Together they are Hᴴy and HᴴH, scaled by 4/N0.
    """
    matched, coupling, strengths = _combine(observation, n_bits, senders=2, with_strengths=True)
    return PairEvidence(matched[0], matched[1], coupling), strengths


def triangle(observation: Observation, n_bits: int) -> Triangle:
    """Two senders' channels in triangular form, over the groups that hold `n_bits`."""
    samples, gains, noise_power, _ = observation
    used = slice(math.prod(_groups(observation, n_bits, senders=2)))
    gains = tuple(gain[..., used] for gain in gains)
    return triangulate(samples[..., used], gains, np.atleast_1d(noise_power)[..., used])


def _groups(observation: Observation, n_bits: int, senders: int) -> tuple[int, int]:
    """How many groups hold the bits, and the symbols in each."""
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
    """QAM symbols are combined as if they were QPSK."""
    samples, gains, noise_power, waveform = observation
    frames, rx, symbols = samples.shape
    groups, tx = _groups(observation, n_bits, senders)
    bits = min(waveform.bits_per_symbol, 2)
    size = bits * tx
    channels = [as_parts(gain, (frames, rx, gain.shape[2], symbols)) for gain in gains]
    a, b = channels if senders == 2 else (channels[0], np.zeros((frames, rx, 1, 1, 1), np.float32))
    noise = as_parts(np.asarray(noise_power), samples.shape)
    width = 1 if a.shape[-2] == b.shape[-2] == noise.shape[-2] == 1 else groups

    matched = np.empty((senders, frames, groups * size), np.float32)
    coupling = np.empty((frames, size, size, width if senders == 2 else 0), np.float32)
    strengths = np.empty((2, frames, width if with_strengths else 0), np.float32)
    combine = combine_symbols if tx == 1 else combine_blocks
    combine(as_parts(samples, samples.shape), a, b, noise, bits, matched, coupling, strengths)
    return matched, coupling, strengths
