"""The outcomes of each kind of reception, on a grid of SNRs that is filled in as it is used."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from netsim.link.cache import Arrays, cached
from netsim.link.physical import PhysicalLayer
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.observation import Observation

STEPS_A_DB = 10
FRAMES = 10_000
"""At most, for one cell. Error rates below about 1 / FRAMES therefore read as zero."""
FAILURES = 500
"""Enough for one cell."""
_SNRS_DB = range(-40, 61)
_CHUNK = 100


class Kind(NamedTuple):
    """Two superposed senders, by how the stronger arrives relative to the weaker."""

    ratio_db: float
    phase_deg: float

    @classmethod
    def of(cls, weaker: complex, stronger: complex) -> "Kind":
        ratio, phase = cmath.polar(stronger / weaker)
        # Turning one sender by half a circle only inverts its bits.
        return cls(round(40 * math.log10(ratio)) / 2, round(math.degrees(phase)) % 180)


class Outcome(NamedTuple):
    ok: bool
    doubt: int
    bit_errors: int


FLAWLESS = Outcome(True, 0, 0)


class Tables:
    """A kind of None is a lone sender. An SNR is the weaker sender's, with interference."""

    def __init__(self, physical: PhysicalLayer, code: str, receiver: str) -> None:
        """`code` and `receiver` describe those parts in full, for the cache."""
        self._physical, self._code, self._receiver = physical, code, receiver
        self._cells: dict[tuple[Kind | None, int], tuple[int, list[Outcome]]] = {}
        self._ceilings: dict[Kind | None, float] = {}

    def draw(self, kind: Kind | None, snr_db: float, between: float, which: float) -> Outcome:
        """The outcome of one measured frame, picked by two uniform numbers from [0, 1)."""
        if kind not in self._ceilings:
            self._ceilings[kind] = self._ceiling(kind)
        if snr_db >= self._ceilings[kind]:
            return FLAWLESS
        # Rounding at random interpolates between the two nearest cells.
        step = math.floor(min(max(snr_db, _SNRS_DB[0]), _SNRS_DB[-1]) * STEPS_A_DB + between)
        frames, failures = self._cell(kind, step)
        index = int(which * frames)
        return failures[index] if index < len(failures) else FLAWLESS

    def _ceiling(self, kind: Kind | None) -> float:
        """The lowest whole dB at which no frame failed."""
        clean = (db for db in _SNRS_DB if not self._cell(kind, db * STEPS_A_DB, enough=1)[1])
        return next(clean, math.inf)

    def _cell(
        self, kind: Kind | None, step: int, enough: int = FAILURES
    ) -> tuple[int, list[Outcome]]:
        if (kind, step) in self._cells:
            return self._cells[kind, step]
        recipe = (self._code, kind and self._receiver, kind, step, enough, FRAMES)
        arrays = cached(recipe, lambda: self._measure(kind, step, enough))
        failures = [Outcome(bool(ok), *rest) for ok, *rest in arrays["failures"].tolist()]
        if enough == FAILURES:
            self._cells[kind, step] = int(arrays["frames"]), failures
        return int(arrays["frames"]), failures

    def _measure(self, kind: Kind | None, step: int, enough: int) -> Arrays:
        physical, code = self._physical, self._physical.code
        rng = np.random.default_rng(list(repr((kind, step)).encode()))
        noise_power = 10 ** (-step / STEPS_A_DB / 10)
        amplitudes: list[Any] = [np.float32(1)]
        if kind is not None:
            stronger = cmath.rect(10 ** (kind.ratio_db / 20), math.radians(kind.phase_deg))
            amplitudes.append(
                np.complex64(stronger) if kind.phase_deg else np.float32(stronger.real)
            )
        frames, failures = 0, np.zeros((0, 3), int)
        while frames < FRAMES and len(failures) < enough:
            count = min(_CHUNK, frames + enough)
            gains = tuple(np.full((count, 1, 1, 1), amplitude) for amplitude in amplitudes)
            payloads = [random_bits(rng, count, code.payload_bits) for _ in gains]
            signals = [physical.modulate(code.encode(payload), 1) for payload in payloads]
            samples = superpose(rng, signals, gains, noise_power)
            noise = np.full((count, 1, 1), noise_power, np.float32)
            decoded = physical.decode(Observation(samples, gains, noise, physical.waveform))
            errors = (decoded.payload != np.bitwise_xor.reduce(payloads)).sum(axis=1)
            outcomes = np.column_stack([decoded.ok, decoded.doubt * ~decoded.ok, errors])
            failures = np.vstack([failures, outcomes[~decoded.ok | (errors > 0)]])
            frames += count
        return {"frames": np.array(frames), "failures": failures}


def entry(
    wanted: list[complex], strays: list[complex], noise_power: float, bpsk: bool
) -> tuple[Kind | None, float]:
    """The kind and the SNR in dB of a reception with these gains. Interference counts as noise."""
    weaker, *stronger = sorted(wanted, key=abs)
    power = abs(weaker) ** 2 + 1e-300
    kind = Kind.of(weaker, stronger[0]) if stronger else None
    for stray in strays:
        if bpsk and not (kind and kind.phase_deg):
            # Only the part in phase with the signal counts, and all of it falls in one dimension.
            noise_power += 2 * (stray * weaker.conjugate()).real ** 2 / power
        else:
            noise_power += abs(stray) ** 2
    return kind, 10 * math.log10(power / noise_power)
