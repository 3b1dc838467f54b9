"""The mutual information that our decoders need, for each bit of a frame, at each code rate.

`thresholds.json` has it for the usual code of `link_adaptation`; `make thresholds` remakes that.
For any other code or decoder it is measured when first needed, and cached.
"""

import cmath
import json
import math
from functools import cache
from pathlib import Path
from typing import Any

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
"""The NR code changes its base graph at 0.25 and 0.67. Below its mother's rate a code repeats bits,
which costs most where it repeats about half of them."""
SHIPPED = Path(__file__).with_name("thresholds.json")
_DEVIATIONS = (0, 2, 4, 6)
_HEAVY_TAIL = 1.25
_PAIRS = (1, 1.02, cmath.rect(1, 0.7), cmath.rect(2.5, 0.4), 4)
_SEARCHED_DB = (-5, 11)
_SPREAD_DB, _UNCODED_SPREAD_DB = 12, 1.5
"""Upper limits to the standard deviation of the SNRs at which frames start to decode. That of a
code falls with the root of k."""


class Thresholds:
    """The thresholds for a packet error rate `per`.

    `fading_db` is the spread of block fades near their outage quantile. A frame seldom meets a deep
    fade and bad noise at once, so the two margins add as squares, and little is left of the code's.
    """

    def __init__(self, physical: PhysicalLayer, per: float, fading_db: float = 0.0) -> None:
        code = physical.code
        self._uncoded = code.k == code.n and not code.rate_compatible
        code_db = _UNCODED_SPREAD_DB if self._uncoded else _SPREAD_DB / math.sqrt(code.k)
        share = (math.hypot(code_db, fading_db) - fading_db) / code_db
        self._physical, self._per = physical, float(ndtr(share * ndtri(per)))
        self._deviations = -_HEAVY_TAIL * float(ndtri(self._per))
        self._known: dict[tuple[str, bool, float], float] = {}

    def needed(self, modulation: str, superposed: bool, rate: float) -> float:
        """With this much, at most `per` of the frames fail. `rate` is one of RATES, or the only
        one that the code has. Infinite if frames fail even without noise."""
        if (modulation, superposed) == ("bpsk", False):
            modulation = "qpsk"  # its bits are the same channel
        key = modulation, superposed, rate
        if key not in self._known and self._uncoded and not superposed:
            self._known[key] = _uncoded_threshold(modulation, self._physical.code.k, self._per)
        if key not in self._known:
            name = entry_name(self._physical, *key)
            levels: Any = _shipped().get(self._physical.recipes[0], {}).get(name)
            if levels is None:
                recipe = ("threshold", self._physical.fingerprint, name)
                levels = cached(recipe, lambda: {"levels": measure(self._physical, *key)})["levels"]
            lacking = np.log(np.maximum(1 - np.array(levels), 1e-12))
            needed = 1 - math.exp(np.interp(self._deviations, _DEVIATIONS, lacking))
            # `measure` asks for more than a whole bit where no SNR that it tried was enough.
            format = _format_at(self._physical, modulation, rate)
            hopeless = levels[0] > 1 and not decodes_without_noise(self._physical, format)
            self._known[key] = math.inf if hopeless else needed
        return self._known[key]


def _format_at(physical: PhysicalLayer, modulation: str, rate: float) -> Format:
    """The format, in whole symbols, on which a rate's threshold is measured."""
    depth = BITS_PER_SYMBOL[modulation]
    bits = round(physical.code.k / rate / depth) * depth
    return Format(modulation, bits if physical.code.rate_compatible else physical.code.n)


def _uncoded_threshold(modulation: str, bits: int, per: float) -> float:
    """Return the information of a bit at the SNR where uncoded square QAM has exactly this PER.

    Each axis of L levels errs with probability 2 (1 − 1/L) Q(√(3 SNR / (L² − 1))).
    """
    depth = BITS_PER_SYMBOL[modulation]
    levels, axes = 2 ** (depth // 2), bits / (depth // 2)
    wrong = -math.expm1(math.log1p(-per) / axes)
    snr = float(ndtri(min(wrong / (2 - 2 / levels), 0.5))) ** 2 * (levels**2 - 1) / 3
    return float(bit_capacity(modulation, snr)) / depth


def entry_name(physical: PhysicalLayer, modulation: str, superposed: bool, rate: float) -> str:
    return f"{physical.recipes[1].strip() if superposed else 'lone'} {modulation} {rate:g}"


@cache
def _shipped() -> dict[str, dict[str, list[float]]]:
    return json.loads(SHIPPED.read_text("utf-8")) if SHIPPED.exists() else {}


def measure(
    physical: PhysicalLayer, modulation: str, superposed: bool, rate: float, frames: int = 48
) -> np.ndarray:
    """The information at each of _DEVIATIONS above the mean SNR at which a frame starts to decode.

    Of superposed frames it is the most over several gains and phases.
    """
    physical = physical.plain(Fading())
    information, depth = InformationModel(physical, 0.5), BITS_PER_SYMBOL[modulation]
    format = _format_at(physical, modulation, rate)
    levels = [np.full(len(_DEVIATIONS), min(rate, 0.99))]
    for amplitude_ratio in _PAIRS if superposed else (0,):
        kind = ReceptionKind(amplitude_ratio=amplitude_ratio)

        def carried(snr_db: float, hearing: ReceptionKind = kind) -> float:
            return information.of(modulation, hearing, snr_db) / depth

        if carried(60) > levels[0][0]:
            limit_db = least_db(lambda snr_db: carried(snr_db) >= levels[0][0])
            found = _each_frames_threshold(physical, format, amplitude_ratio, limit_db, frames)
            at_db = found.mean() + found.std() * (np.array(_DEVIATIONS) + 1 / math.sqrt(frames))
            never = found.max() >= limit_db + _SEARCHED_DB[1]
            levels.append(np.array([carried(60) + 0.02 if never else carried(db) for db in at_db]))
    return np.max(levels, axis=0) if len(levels) > 1 else np.ones(len(_DEVIATIONS))


def _each_frames_threshold(
    physical: PhysicalLayer, format: Format, amplitude_ratio: complex, near_db: float, frames: int
) -> np.ndarray:
    """Bisect each frame's SNR, with its bits and the shape of its noise held."""
    rng, amplitudes = (
        np.random.default_rng(0),
        as_amplitudes([1, amplitude_ratio][: 1 + bool(amplitude_ratio)]),
    )
    gains = tuple(np.full((frames, 1, 1, 1), amplitude) for amplitude in amplitudes)
    payloads = [random_bits(rng, frames, physical.code.payload_bits) for _ in gains]
    signals = [physical.signal([payload], format, 1) for payload in payloads]
    clean = superpose(rng, signals, gains, 0.0)
    noise, truth = superpose(rng, signals, gains, 1.0) - clean, np.bitwise_xor.reduce(payloads)
    low, high = (np.full(frames, near_db + end) for end in _SEARCHED_DB)
    for _ in range(8):
        middle = (low + high) / 2
        power = (10 ** (-middle / 10)).astype(np.float32).reshape(-1, 1, 1)
        heard = Observation(
            clean + np.sqrt(power) * noise, gains, power, physical.waveform_of(format)
        )
        decoded = physical.decode(heard, format)
        right = decoded.ok & (decoded.payload == truth).all(axis=1)
        low, high = np.where(right, low, middle), np.where(right, middle, high)
    return high
