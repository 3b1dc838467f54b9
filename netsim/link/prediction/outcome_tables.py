"""The outcomes of each kind of reception, on a grid of SNRs that is filled in as it is used."""

import cmath
import math
from collections import Counter
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from netsim.campaign.counts import Counts, Ratio
from netsim.link.cache import Arrays, cached
from netsim.link.format import Format
from netsim.link.physical import ABSENT_SNR, PhysicalLayer
from netsim.link.trials import try_frames
from netsim.stable_hash import stable_seed

FRAMES = 10_000
"""At most, for one cell. Error rates below about 1 / FRAMES therefore read as zero."""
FAILURES = 500
"""Enough for one cell."""
_SNRS_DB = range(-40, 61)
_GAUSSIAN_SHARE = 0.15  # of the noise, up to which interference passes for more of it
_CHUNK = 100


class Kind(NamedTuple):
    format: Format
    amplitude_ratio: complex = 0
    """Of two superposed senders, relative to the weaker."""


class Outcome(NamedTuple):
    ok: bool
    doubt: int
    bit_errors: int


FLAWLESS = Outcome(True, 0, 0)
Cell = tuple[int, list[Outcome]]
"""The frames that were measured, and those of them that failed."""


class OutcomeTables:
    """An SNR is the weaker sender's, with interference."""

    def __init__(self, physical: PhysicalLayer) -> None:
        self.physical = physical
        self._cells: dict[tuple[Kind, float], Cell] = {}
        self._ceilings: dict[Kind, float] = {}

    def ceiling(self, kind: Kind) -> float:
        """The lowest whole dB at which no frame failed."""
        if kind not in self._ceilings:
            clean = (db for db in _SNRS_DB if not self.cell(kind, db, enough=1)[1])
            self._ceilings[kind] = next(clean, math.inf)
        return self._ceilings[kind]

    def cell(self, kind: Kind, snr_db: float, enough: int = FAILURES) -> Cell:
        if cell := self._cells.get((kind, snr_db)):
            return cell
        physical = self.physical
        recipe = (
            physical.fingerprint,
            kind.amplitude_ratio and physical.recipes[1],
            kind,
            snr_db,
            enough,
        )
        arrays = cached(recipe, lambda: self._measure(kind, snr_db, enough))
        failures = [Outcome(bool(ok), *rest) for ok, *rest in arrays["failures"].tolist()]
        if enough == FAILURES:
            self._cells[kind, snr_db] = int(arrays["frames"]), failures
        return int(arrays["frames"]), failures

    def _measure(self, kind: Kind, snr_db: float, enough: int) -> Arrays:
        rng = np.random.default_rng(stable_seed("link table", *kind, snr_db))
        wanted = [1, kind.amplitude_ratio] if kind.amplitude_ratio else [1]
        frames, failures = 0, np.zeros((0, 3), int)
        while frames < FRAMES and len(failures) < enough:
            count = min(_CHUNK, frames + enough)
            found = try_frames(self.physical, kind.format, rng, count, 10 ** (-snr_db / 10), wanted)
            failures = np.vstack([failures, found[(found[:, 0] == 0) | (found[:, 2] > 0)]])
            frames += count
        return {"frames": np.array(frames), "failures": failures}


class Lookups:
    """One batch's use of the tables, and how far their own sampling error may have misled it."""

    def __init__(self, tables: OutcomeTables, noise_power: float, rng: np.random.Generator) -> None:
        self._tables, self._noise_power, self._rng = tables, noise_power, rng
        self.random = Random(rng.bytes(16))  # far quicker than numpy for one number at a time
        self._fades = tables.physical.fading.kind != "none"
        self._uses: Counter[tuple[int, int]] = Counter()

    def outcome(self, format: Format, wanted: list[complex], interferers: list[complex]) -> Outcome:
        """That of a measured frame. Interference too strong to pass for noise gets a new one."""
        weaker, *amplitude_ratio = sorted(wanted, key=abs)
        power, noise = abs(weaker) ** 2 + 1e-300, self._noise_power
        if power < 100 * ABSENT_SNR * noise:  # below all cells, every bit is a guess
            code = self._tables.physical.code
            errors = int(self._rng.binomial(code.payload_bits, 0.5))
            return Outcome(not code.detects_errors, code.n, errors)
        kind = Kind(format, _relative(amplitude_ratio[0] / weaker) if amplitude_ratio else 0)
        interference = felt = 0.0
        for interferer in interferers:
            interference += abs(interferer) ** 2
            # For BPSK only the part in phase counts, and all of that falls in one dimension.
            felt += 2 * (interferer * weaker.conjugate()).real ** 2 / power
        if format.modulation != "bpsk" or kind.amplitude_ratio.imag:
            felt = interference
        ceiling = self._tables.ceiling(kind)
        if interference > _GAUSSIAN_SHARE * noise:
            if 10 * math.log10(power / (noise + 2 * interference)) < ceiling:
                trial = try_frames(
                    self._tables.physical, format, self._rng, 1, noise, wanted, interferers
                )
                return Outcome(bool(trial[0, 0]), *trial[0, 1:].tolist())
            snr_db = ceiling
        else:
            snr_db = 10 * math.log10(power / (noise + felt))
        if snr_db >= ceiling:
            self._uses[FRAMES, 0] += 1
            return FLAWLESS
        snr_db = min(max(snr_db, _SNRS_DB[0]), _SNRS_DB[-1])
        if interferers or self._fades:  # rounding at random interpolates between two cells
            snr_db = math.floor(10 * snr_db + self.random.random()) / 10
        frames, failures = self._tables.cell(kind, round(snr_db, 2) + 0.0)
        self._uses[frames, len(failures)] += 1
        index = int(self.random.random() * frames)
        return failures[index] if index < len(failures) else FLAWLESS

    def restart(self) -> None:
        """Forget the warm-up."""
        self._uses.clear()

    def add_uncertainty(self, counts: Counts, burst: float) -> None:
        """The failures that the cells expect, and the most and fewest that they allow at 95%.
        Those that cells without any allow count as packets, `burst` for each."""
        if not self._uses:
            return
        frames, failed = np.array(list(self._uses), float).T
        uses = np.array(list(self._uses.values()), float)
        high = np.where(failed < frames, betaincinv(failed + 1, frames - failed, 0.975), 1)
        low = np.where(failed > 0, betaincinv(failed, frames - failed + 1, 0.025), 0)
        rates = {
            "table_failures": failed / frames,
            "table_fewest": low,
            "table_most": high * (failed > 0),
            "table_unseen": high * (failed == 0) * min(burst, FRAMES),
        }
        for name, rate in rates.items():
            counts.ratios["total", name] = Ratio.of((uses * rate).sum(), uses.sum())


def _relative(ratio: complex) -> complex:
    size, phase = cmath.polar(ratio)
    # Turning one sender by half a circle only inverts some of its bits.
    degrees = round(math.degrees(phase), 1) % 180
    size = 10 ** (round(20 * math.log10(size), 2) / 20)
    return cmath.rect(size, math.radians(degrees)) if degrees else size
