"""Decoding thresholds: the mutual information per code bit that a decoder needs at each rate.

`thresholds.json` has them for the default code of `link_adaptation`, and `make thresholds` writes
that file. For any other code or decoder they are measured when first needed, and cached.

A threshold is measured on one code block. A packet of C blocks fails if any of them does, so each
is allowed a C-th of the packet's error rate.

A format is a frame's modulation and coding scheme. NR is 5G New Radio, and PER is the packet error
rate. `mcs_selection` compares these thresholds with the information that a channel offers.
A threshold's `levels` are its values at each of `_DEVIATIONS`. A *recipe* is a text that identifies
a code or a receiver in the file and in the cache.
"""

import cmath
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from netsim.link.cache import cached
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import InformationModel, ReceptionKind
from netsim.link.prediction.noiseless import decodes_without_noise
from netsim.link.prediction.sir_margin import least_db
from netsim.link.trials import as_amplitudes
from phy.analysis.capacity import bit_capacity
from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.constellation import BITS_PER_SYMBOL
from phy.modem.observation import Observation

RATES = (0.04, 0.07, 0.1, 0.145, 0.2, 0.26, 0.33, 0.5, 0.66, 0.68, 0.78, 0.86, 0.92)
"""The code rates at which thresholds are measured. They lie close together where the threshold
changes unevenly: the NR code changes its base graph at 0.25 and 0.67, and below its mother code's
rate a code repeats bits, which costs most where about half of them are repeated."""
SHIPPED = Path(__file__).with_name("thresholds.json")
_DEVIATIONS = (0, 2, 4, 6)
"""The points at which a threshold is stored, in standard deviations above the mean SNR at which
frames start to decode."""
_HEAVY_TAIL = 1.25
"""With mean μ and standard deviation σ of the SNRs at which frames start to decode, the required
SNR is μ + 1.25 Q⁻¹(per) σ. This factor allows for a heavier tail than a Gaussian's."""
_LEAST_SHORTFALL = 1e-12
"""No threshold comes nearer than this to one bit per code bit."""
_AMPLITUDE_RATIOS = (1, 1.02, cmath.rect(1, 0.7), cmath.rect(2.5, 0.4), 4)
"""The ratios of two superposed senders' complex amplitudes, whose worst sets the threshold."""
_SEARCHED_DB = (-5, 11)
"""The range in which a frame's threshold is sought, relative to the capacity limit."""
_SPREAD_DB, _UNCODED_SPREAD_DB = 12, 1.5
"""Upper limits to the standard deviation σ, in dB. It is `_SPREAD_DB` / √k for a code block of k
message bits, and `_UNCODED_SPREAD_DB` without a code."""


class Thresholds:
    """The decoding thresholds of one physical layer, for a target packet error rate `per`.

    `fading_db` is the standard deviation of block fades near their outage quantile. A frame seldom
    meets a deep fade and bad noise at once, so the two margins add as squares. With σ the code's
    own spread in dB, the code keeps a fraction (√(σ² + fading_db²) − fading_db) / σ of its margin.
    """

    def __init__(self, physical: PhysicalLayer, per: float, fading_db: float = 0.0) -> None:
        code = physical.code
        self._uncoded = code.k == code.n and not code.rate_compatible
        self._physical, self._per, self._fading_db = physical, per, fading_db
        self._known: dict[tuple[str, bool, float], float] = {}
        self._by_word: dict[float, tuple[list[float], float, float]] = {}

    def needed(self, modulation: str, superposed: bool, rate: float) -> float:
        """Return the information per code bit at which the packet error rate meets the target.

        `rate` is one of `RATES`, or the only rate that the code has. The result is infinite if
        frames fail even without noise.
        """
        if (modulation, superposed) == ("bpsk", False):
            modulation = "qpsk"  # each bit of QPSK sees a BPSK channel
        key = modulation, superposed, rate
        if key not in self._known:
            self._known[key] = self._threshold(*key)
        return self._known[key]

    def needed_by_word(self, rate: float, message_bits: int, share: float) -> float:
        """Return what `needed` does for QPSK, but for a word of this code with another length.

        Lattice frames use this for the codeword of their lowest bit level. The word's target error
        rate is `share` times that of a packet.

        The measured threshold is rescaled to `message_bits`. The standard deviation of the SNR at
        which a word starts to decode goes as 1/√`message_bits`. The mean of that SNR is taken to
        rise by as much as the standard deviation does.
        """
        if rate not in self._by_word:
            format = _format_at(self._physical, "qpsk", rate)
            blocks = self._physical.code_blocks(format)
            packet_error_rate = blocks * self._block_error_rate(format)
            block_bits = self._physical.code.k / blocks
            self._by_word[rate] = self._levels("qpsk", False, rate), packet_error_rate, block_bits
        levels, packet_error_rate, block_bits = self._by_word[rate]
        spread = math.sqrt(block_bits / message_bits)  # in the deviations of the measured block
        # `spread` − 1 is the rise of the mean.
        deviations = spread * _deviations(share * packet_error_rate) + spread - 1
        # Past the last stored point, the shortfall from one bit keeps falling geometrically.
        beyond = max(deviations - _DEVIATIONS[-1], 0) / (_DEVIATIONS[-1] - _DEVIATIONS[-2])
        before_last, last = (max(1 - level, _LEAST_SHORTFALL) for level in levels[-2:])
        return 1 - (1 - _interpolated(levels, deviations)) * (last / before_last) ** beyond

    def _threshold(self, modulation: str, superposed: bool, rate: float) -> float:
        """Return what `needed` does, without its cache."""
        physical = self._physical
        format = _format_at(physical, modulation, rate)
        block_error_rate = self._block_error_rate(format)
        # A single uncoded frame has a formula, so it needs no measurement.
        if self._uncoded and not superposed:
            return _uncoded_threshold(modulation, physical.code.k, block_error_rate)
        levels = self._levels(modulation, superposed, rate)
        # `measure` returns more than one bit per code bit if no SNR that it tried was enough.
        if levels[0] > 1 and not decodes_without_noise(physical, format):
            return math.inf
        return _interpolated(levels, _deviations(block_error_rate))

    def _levels(self, modulation: str, superposed: bool, rate: float) -> list[float]:
        """Return the result of `measure`, from the shipped table, the cache or a measurement."""
        physical, key = self._physical, (modulation, superposed, rate)
        name = entry_name(physical, *key)
        code_recipe, _ = physical.recipes
        if shipped := _shipped().get(code_recipe, {}).get(name):
            return shipped
        recipe = ("threshold", physical.fingerprint, name)
        return list(cached(recipe, lambda: {"levels": measure(physical, *key)})["levels"])

    def _block_error_rate(self, format: Format) -> float:
        """Return the error rate that one code block of `format` may have in white noise."""
        blocks = self._physical.code_blocks(format)
        block_bits = self._physical.code.k / blocks
        code_db = _UNCODED_SPREAD_DB if self._uncoded else _SPREAD_DB / math.sqrt(block_bits)
        share = (math.hypot(code_db, self._fading_db) - self._fading_db) / code_db
        # The packet error rate that keeps this share of the margin. `ndtr` is the Gaussian
        # distribution function, and `ndtri` is its inverse.
        return float(ndtr(share * ndtri(self._per))) / blocks


def highest_rate(rates: Sequence[float], needed: Callable[[float], float], carried: float) -> float:
    """Return the highest code rate that works at `carried` bits of information per code bit.

    `needed` gives the threshold at each of the rising `rates`, between which the result is
    interpolated. It is 0 if none works.
    """
    above = None
    for rate in reversed(rates):
        # A code rate above the information cannot work, so its threshold is never measured.
        # Rate 1 is exempt: an uncoded frame can succeed although its bits carry under one bit.
        possible = rate <= carried + 1e-9 or rate == 1
        if possible and (low := needed(rate)) <= carried:
            # This rate works, and `above`, the next higher one, does not.
            if above is None:
                return rate
            return rate + (above - rate) * (carried - low) / (needed(above) - low)
        above = rate
    return 0


def _deviations(error_rate: float) -> float:
    """Return the standard deviations above the mean threshold at which a word fails this often."""
    return -_HEAVY_TAIL * float(ndtri(error_rate))


def _interpolated(levels: Sequence[float], deviations: float) -> float:
    """Return the threshold at these `deviations`, from its `levels` at `_DEVIATIONS`."""
    # The shortfall from one bit falls about exponentially, so interpolate its logarithm.
    log_shortfall = [math.log(max(1 - level, _LEAST_SHORTFALL)) for level in levels]
    return 1 - math.exp(np.interp(deviations, _DEVIATIONS, log_shortfall))


def _format_at(physical: PhysicalLayer, modulation: str, rate: float) -> Format:
    """Return the format, in whole symbols, on which the threshold of a code rate is measured."""
    bits_per_symbol = BITS_PER_SYMBOL[modulation]
    bits = round(physical.code.k / rate / bits_per_symbol) * bits_per_symbol
    return Format(modulation, bits if physical.code.rate_compatible else physical.code.n)


def _uncoded_threshold(modulation: str, bits: int, per: float) -> float:
    """Return the information of a bit at the SNR where uncoded square QAM has exactly this PER.

    Each axis of L levels errs with probability 2 (1 − 1/L) Q(√(3 SNR / (L² − 1))).
    """
    bits_per_symbol = BITS_PER_SYMBOL[modulation]
    bits_per_axis = bits_per_symbol // 2
    levels = 2**bits_per_axis
    axes_per_frame = bits / bits_per_axis
    axis_error_rate = -math.expm1(math.log1p(-per) / axes_per_frame)
    q_value = min(axis_error_rate / (2 - 2 / levels), 0.5)
    snr = float(ndtri(q_value)) ** 2 * (levels**2 - 1) / 3
    return float(bit_capacity(modulation, snr)) / bits_per_symbol


def entry_name(physical: PhysicalLayer, modulation: str, superposed: bool, rate: float) -> str:
    """Return a threshold's name in `thresholds.json`, such as "lone qpsk 0.5".

    "lone" means a single sender. For superposed frames the receiver's name takes its place.
    """
    _, receiver_recipe = physical.recipes
    reception = receiver_recipe.strip() if superposed else "lone"
    return f"{reception} {modulation} {rate:g}"


@cache
def _shipped() -> dict[str, dict[str, list[float]]]:
    """Return the contents of `thresholds.json`: for each code, its entries by name."""
    return json.loads(SHIPPED.read_text("utf-8")) if SHIPPED.exists() else {}


def measure(
    physical: PhysicalLayer, modulation: str, superposed: bool, rate: float, frames: int = 48
) -> np.ndarray:
    """Measure a threshold in white Gaussian noise, by decoding `frames` random code blocks.

    The result has the information per code bit at each of `_DEVIATIONS`. For superposed frames it
    is the largest over `_AMPLITUDE_RATIOS`, leaving out those at which no SNR offers enough
    information for the rate.
    """
    physical = physical.idealised(Fading())
    format = _format_at(physical, modulation, rate)
    if physical.code_blocks(format) > 1:  # a frame of one block tells as much, for far less work
        block = physical.code_of(format).one_block()
        physical = replace(physical, code=block, waveform=physical.waveform_of(format), _codes={})
        format = physical.format
    information = InformationModel(physical, 0.5)
    bits_per_symbol = BITS_PER_SYMBOL[modulation]
    # No code works with less information than its rate.
    # The cap lets an uncoded frame, of rate 1, reach this limit at a finite SNR.
    least = np.full(len(_DEVIATIONS), min(rate, 0.99))
    levels = [least]
    for amplitude_ratio in _AMPLITUDE_RATIOS if superposed else (0,):
        kind = ReceptionKind(amplitude_ratio=amplitude_ratio)

        def carried(snr_db: float, kind: ReceptionKind = kind) -> float:
            """Return the information per code bit at this SNR."""
            return information.of(modulation, kind, snr_db) / bits_per_symbol

        noiseless = carried(60)
        if noiseless > least[0]:
            limit_db = least_db(lambda snr_db: carried(snr_db) >= least[0])  # the capacity limit
            found = _frame_thresholds_db(physical, format, amplitude_ratio, limit_db, frames)
            # One standard error is added, since the mean comes from few frames.
            at_db = found.mean() + found.std() * (np.array(_DEVIATIONS) + 1 / math.sqrt(frames))
            # If a frame failed at every SNR tried, ask for more information than any SNR gives.
            never = found.max() >= limit_db + _SEARCHED_DB[1]
            levels.append(np.array([noiseless + 0.02 if never else carried(db) for db in at_db]))
    return np.max(levels, axis=0) if len(levels) > 1 else np.ones(len(_DEVIATIONS))


def _frame_thresholds_db(
    physical: PhysicalLayer, format: Format, amplitude_ratio: complex, near_db: float, frames: int
) -> np.ndarray:
    """Return the SNR in dB at which each random frame starts to decode, as (frames,).

    Each frame keeps its bits and its noise samples, and the noise is scaled in a bisection around
    `near_db`.
    """
    rng = np.random.default_rng(0)
    amplitudes = as_amplitudes([1, amplitude_ratio] if amplitude_ratio else [1])
    gains = tuple(np.full((frames, 1, 1, 1), amplitude) for amplitude in amplitudes)
    payloads = [random_bits(rng, frames, physical.code.payload_bits) for _ in gains]
    signals = [physical.signal([payload], format, 1) for payload in payloads]
    clean = superpose(rng, signals, gains, 0.0)
    noise = superpose(rng, signals, gains, 1.0) - clean
    truth = np.bitwise_xor.reduce(payloads)
    low, high = (np.full(frames, near_db + end) for end in _SEARCHED_DB)
    for _ in range(8):  # eight halvings narrow the range to 1/16 dB
        middle = (low + high) / 2
        power = (10 ** (-middle / 10)).astype(np.float32).reshape(-1, 1, 1)
        observation = Observation(
            clean + np.sqrt(power) * noise, gains, power, physical.waveform_of(format)
        )
        decoded = physical.decode(observation, format)
        correct = decoded.ok & (decoded.payload == truth).all(axis=1)
        low, high = np.where(correct, low, middle), np.where(correct, middle, high)
    return high
