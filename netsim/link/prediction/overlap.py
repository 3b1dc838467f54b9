"""Tell when frames that overlap part of a codeword leave too little of it to decode.

Link tables (`link_model: table`) look decoding outcomes up, and decode a collision only if it is in
doubt. This test lets them skip the hopeless ones.

For each part of the codeword, the real demapper is run under the strongest interferer of that part.
With L the log-likelihood ratio (LLR) that it gives for a bit x = ±1, each code bit loses

    min over s of  E[ log2(1 + exp(−s x L)) ]

bits of information, which is 1 less the generalised mutual information. A frame is hopeless if what
is left falls clearly short of its k message bits. All rounding favours the frame.

SNR and SIR are the ratios of the signal to the noise and to the interference. A format is a
modulation and coding scheme.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.modulation import Waveform, antipodal
from phy.modem.observation import Observation, llrs

_STEP_DB = 0.5
_HIGHEST_DB = 40.0
"""SNRs and SIRs are rounded up in steps of `_STEP_DB`. From here on, they cost no information."""
_STEP_DEG = 15  # the grid of an interferer's phase; the better of the two nearest steps counts
_MEASURED_BITS = 4800  # the random bits from which each loss is estimated
_SCALES = np.array([0.5, 1, 2, 4, 16, 256], np.float32)[:, None]
"""The values of s that are tried."""
_DEVIATIONS = 3
"""The standard deviations by which the information must fall short."""


class Overlap(NamedTuple):
    """An interferer on the symbols of a codeword from `first` up to, but without, `stop`."""

    amplitude: complex
    first: int
    stop: int
    modulation: str


def hopeless_errors(
    physical: PhysicalLayer,
    format: Format,
    noise_power: float,
    wanted: complex,
    overlaps: Sequence[Overlap],
) -> int:
    """Return about how many payload bits of a hopeless frame are wrong, or 0 if it might decode.

    `wanted` is the frame's complex amplitude.
    """
    symbols = physical.symbols(format)
    snr_db = _rounded_up_db(abs(wanted) ** 2 / noise_power)
    edges = sorted({0, symbols, *(edge for each in overlaps for edge in (each.first, each.stop))})
    strongest_first = sorted(overlaps, key=lambda each: -abs(each.amplitude))
    lost = bit_error_rate = 0.0  # averages over the codeword
    for first, stop in pairwise(edges):
        other = next((each for each in strongest_first if each.first <= first < each.stop), None)
        ratio = other.amplitude / wanted if other else 0
        sir_db = _rounded_up_db(1 / (abs(ratio) ** 2 + 1e-30))
        if other is None or sir_db == math.inf:  # noise only, so "bpsk" is a placeholder
            part_lost, part_errors = _losses(format.modulation, snr_db, "bpsk", math.inf, 0)
        else:
            # The interferer's constellation is the same when negated, so its phase repeats at 180°.
            steps = round(math.degrees(cmath.phase(ratio)) % 180 / _STEP_DEG, 6)
            part_lost, part_errors = min(
                _losses(format.modulation, snr_db, other.modulation, sir_db, step * _STEP_DEG)
                for step in {math.floor(steps), math.ceil(steps)}
            )
        lost += part_lost * (stop - first) / symbols
        bit_error_rate += part_errors * (stop - first) / symbols
    # The information of one bit has a variance of at most about 3 times its loss, and 3/4.
    deviation = math.sqrt(min(3 * lost, 0.75) * format.bits)
    if format.bits * (1 - lost) + _DEVIATIONS * deviation >= physical.code.k:
        return 0
    return max(round(bit_error_rate * physical.code.payload_bits), 1)


def _rounded_up_db(ratio: float) -> float:
    """Return a power ratio in dB, rounded up to a step, or infinity beyond `_HIGHEST_DB`."""
    level_db = _STEP_DB * math.ceil(10 * math.log10(ratio + 1e-30) / _STEP_DB - 1e-4)
    return math.inf if level_db > _HIGHEST_DB else max(level_db, -_HIGHEST_DB)


@lru_cache(maxsize=2**16)
def _losses(
    modulation: str, snr_db: float, interferer: str, sir_db: float, phase_deg: int
) -> tuple[float, float]:
    """Return the information that a code bit loses, and the error rate of hard decisions.

    `interferer` is the other sender's modulation, and `phase_deg` its phase against the wanted one.
    """
    rng = np.random.default_rng(0)
    wanted, other = Waveform(cast(Any, modulation)), Waveform(cast(Any, interferer))
    bits = random_bits(rng, 1, _MEASURED_BITS)
    other_bits = random_bits(rng, 1, wanted.symbols(_MEASURED_BITS) * other.bits_per_symbol)
    noise_power = 10 ** (-min(snr_db, 60) / 10)
    amplitude = cmath.rect(10 ** (-sir_db / 20), math.radians(phase_deg))
    gains = [np.full((1, 1, 1, 1), gain, np.complex64) for gain in (1, amplitude)]
    signals = [wanted.modulate(bits), other.modulate(other_bits)]
    samples = superpose(rng, signals, gains, noise_power)
    # The demapper takes the interferer for more noise.
    unwanted = np.full((1, 1, 1), noise_power + abs(amplitude) ** 2, np.float32)
    observation = Observation(samples, (gains[0],), unwanted, wanted)
    agreement = llrs(observation, _MEASURED_BITS) * antipodal(bits)
    lost = np.logaddexp(0, -_SCALES * agreement).mean(axis=1).min() / math.log(2)
    return min(float(lost), 1.0), float((agreement <= 0).mean())
