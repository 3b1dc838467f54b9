"""Tables of measured decoding outcomes, which stand in for the decoder in `link_model: table`.

A table belongs to one format and, for superposed frames, to one ratio of their amplitudes. It has a
cell for each SNR, which is filled by simulating frames when it is first needed, and is cached on
disk. A reception then takes the outcome of a random frame of its cell.

A format is a modulation and coding scheme (MCS).
"""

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
from netsim.link.prediction.overlap import Overlap, hopeless_errors
from netsim.link.trials import try_frames
from netsim.stable_hash import stable_seed
from phy.codes.code import HOPELESS

MOST_FRAMES = 10_000
"""The most frames in one cell. Error rates below about 1 / MOST_FRAMES therefore read as zero."""
ENOUGH_FAILURES = 500
"""The number of failed frames at which the measurement of a cell stops early."""
_SNRS_DB = range(-40, 61)
"""The whole SNRs in dB that are searched for an error-free cell. Look-ups stay in this range."""
NOISE_LIKE = 0.15
"""The interference power, relative to the noise, up to which it is treated as more noise."""
_CHUNK_FRAMES = 100
"""The most frames that are simulated at once."""


class TableKey(NamedTuple):
    """Identifies the table for one kind of reception."""

    format: Format
    amplitude_ratio: complex = 0
    """For two superposed senders, the stronger one's complex amplitude divided by the weaker one's.
    It is 0 for a single sender."""


class FrameOutcome(NamedTuple):
    """The result of decoding one frame."""

    ok: bool
    """Whether the frame passed the decoder's check. It may still have undetected errors."""
    doubt: int
    """For a frame that failed the check, how unreliable it is (`Decoded.doubt`). More is worse."""
    bit_errors: int
    """The number of wrong payload bits."""


FLAWLESS = FrameOutcome(True, 0, 0)
"""The outcome of a frame that passed the check and has no errors."""
Cell = tuple[int, list[FrameOutcome]]
"""The number of frames that were measured at one SNR, and the outcomes of those that failed."""


class OutcomeTables:
    """The tables of one physical layer.

    An SNR here is the weaker sender's, with any interference counted as noise.
    """

    def __init__(self, physical: PhysicalLayer) -> None:
        self.physical = physical
        self._cells: dict[tuple[TableKey, float], Cell] = {}
        self._error_free_db: dict[TableKey, float] = {}

    def error_free_db(self, key: TableKey) -> float:
        """Return the lowest SNR in whole dB at which no measured frame failed, or infinity."""
        if key not in self._error_free_db:
            lowest = math.inf
            for snr_db in _SNRS_DB:
                _, failures = self.cell(key, snr_db, enough=1)
                if not failures:
                    lowest = snr_db
                    break
            self._error_free_db[key] = lowest
        return self._error_free_db[key]

    def cell(self, key: TableKey, snr_db: float, enough: int = ENOUGH_FAILURES) -> Cell:
        """Return the cell at this SNR, measured until `enough` failures or `MOST_FRAMES` frames."""
        if cell := self._cells.get((key, snr_db)):
            return cell
        physical = self.physical
        # A recipe, like the `fingerprint`, identifies settings in the key of the disk cache.
        _, receiver_recipe = physical.recipes
        # The receiver matters only for superposed frames. A single sender's ratio is 0.
        receiver = receiver_recipe if key.amplitude_ratio else key.amplitude_ratio
        recipe = (physical.fingerprint, receiver, key, snr_db, enough)
        arrays = cached(recipe, lambda: self._measure(key, snr_db, enough))
        failures = [FrameOutcome(bool(ok), *rest) for ok, *rest in arrays["failures"].tolist()]
        if enough == ENOUGH_FAILURES:  # keep only cells that were measured in full
            self._cells[key, snr_db] = int(arrays["frames"]), failures
        return int(arrays["frames"]), failures

    def _measure(self, key: TableKey, snr_db: float, enough: int) -> Arrays:
        """Simulate the frames of one cell. Each failure is a row as `try_frames` returns it."""
        rng = np.random.default_rng(stable_seed("link table", *key, snr_db))
        wanted = [1, key.amplitude_ratio] if key.amplitude_ratio else [1]
        frames, failures = 0, np.zeros((0, 3), int)
        while frames < MOST_FRAMES and len(failures) < enough:
            # If `enough` is small, the chunks start small and double, since a few frames may do.
            count = min(_CHUNK_FRAMES, frames + enough)
            found = try_frames(self.physical, key.format, rng, count, 10 ** (-snr_db / 10), wanted)
            ok, _, bit_errors = found.T
            failures = np.vstack([failures, found[(ok == 0) | (bit_errors > 0)]])
            frames += count
        return {"frames": np.array(frames), "failures": failures}


class Lookups:
    """Draws outcomes from the tables for one batch, and counts which cells it used.

    The cells have sampling errors of their own, which those counts carry into the confidence
    intervals.
    """

    def __init__(self, tables: OutcomeTables, noise_power: float, rng: np.random.Generator) -> None:
        self._tables, self._noise_power, self._rng = tables, noise_power, rng
        self.random = Random(rng.bytes(16))  # far quicker than numpy for one number at a time
        self._fades = tables.physical.fading.kind != "none"
        self._uses: Counter[tuple[int, int]] = Counter()
        """How often cells were looked up, by their numbers of frames and of failures."""

    def outcome(
        self, format: Format, wanted: list[complex], interferers: list[complex]
    ) -> FrameOutcome:
        """Return the outcome of one reception, from the complex amplitudes of all its senders.

        It is that of a random measured frame. If the interference is too strong to be treated as
        noise, a new frame is simulated instead.
        """
        weaker, *stronger = sorted(wanted, key=abs)
        power, noise = abs(weaker) ** 2 + 1e-300, self._noise_power
        # An erased link is left with the SNR `ABSENT_SNR`, and the test has 20 dB of room above it.
        if power < 100 * ABSENT_SNR * noise:  # the link is erased, so every bit is a guess
            code = self._tables.physical.code
            errors = int(self._rng.binomial(code.payload_bits, 0.5))
            return FrameOutcome(not code.detects_errors, HOPELESS, errors)
        ratio = _rounded_ratio(stronger[0] / weaker, format) if stronger else 0
        key = TableKey(format.at_full_power, ratio)
        interference = effective_interference = 0.0
        for interferer in interferers:
            interference += abs(interferer) ** 2
            # For BPSK only the part in phase counts, and all of that falls in one dimension.
            effective_interference += 2 * (interferer * weaker.conjugate()).real ** 2 / power
        # Other modulations, and two BPSK senders out of phase, use both dimensions.
        if format.modulation != "bpsk" or key.amplitude_ratio.imag:
            effective_interference = interference
        error_free_db = self._tables.error_free_db(key)
        if interference > NOISE_LIKE * noise:
            # Interference this strong is unlike noise. Simulate a frame, unless the SINR is
            # error-free even with twice the interference.
            if not self._is_sure(key, power, interference):
                trial = try_frames(
                    self._tables.physical, format, self._rng, 1, noise, wanted, interferers
                )
                ok, doubt, bit_errors = trial[0].tolist()
                return FrameOutcome(bool(ok), doubt, bit_errors)
            snr_db = error_free_db
        else:
            snr_db = 10 * math.log10(power / (noise + effective_interference))
        if snr_db >= error_free_db:
            self._uses[MOST_FRAMES, 0] += 1
            return FLAWLESS
        snr_db = min(max(snr_db, _SNRS_DB[0]), _SNRS_DB[-1])
        # With fades or interferers the SNR takes any value, so cells lie on a grid of 0.1 dB.
        if interferers or self._fades:  # rounding at random interpolates between two cells
            snr_db = math.floor(10 * snr_db + self.random.random()) / 10
        # Adding 0.0 turns −0.0 into 0.0, so that both have the same cache key.
        frames, failures = self._tables.cell(key, round(snr_db, 2) + 0.0)
        self._uses[frames, len(failures)] += 1
        index = int(self.random.random() * frames)
        return failures[index] if index < len(failures) else FLAWLESS

    def overlapped_outcome(
        self, format: Format, wanted: complex, overlaps: list[Overlap]
    ) -> FrameOutcome | None:
        """Return the outcome of one sender's frame, of which other frames overlap some parts.

        The result is None if the frame has to be really decoded: its interference is unlike noise,
        and it is neither sure to succeed nor hopeless.
        """
        if not overlaps:
            return self.outcome(format, [wanted], [])
        physical, noise = self._tables.physical, self._noise_power
        # The largest total power of interference. It is reached where some overlap starts.
        peak = max(
            sum(abs(each.amplitude) ** 2 for each in overlaps if each.first <= start < each.stop)
            for _, start, _, _ in overlaps
        )
        if peak <= NOISE_LIKE * noise:
            symbols = physical.symbols(format)
            # Weak interference counts as noise, with its energy spread over the whole frame.
            spread = [o.amplitude * math.sqrt((o.stop - o.first) / symbols) for o in overlaps]
            return self.outcome(format, [wanted], spread)
        if self._is_sure(TableKey(format), abs(wanted) ** 2, peak):
            self._uses[MOST_FRAMES, 0] += 1
            return FLAWLESS
        # Only a code that detects errors is sure to reject a hopeless frame.
        if physical.code.detects_errors and (
            errors := hopeless_errors(physical, format, noise, wanted, overlaps)
        ):
            return FrameOutcome(False, HOPELESS, errors)
        return None

    def _is_sure(self, key: TableKey, power: float, interference: float) -> bool:
        """Return whether a frame of this power is error-free even with twice the interference."""
        sinr_db = 10 * math.log10(power / (self._noise_power + 2 * interference))
        return sinr_db >= self._tables.error_free_db(key)

    def restart(self) -> None:
        """Forget the look-ups made so far, at the end of the warm-up."""
        self._uses.clear()

    def add_uncertainty(self, counts: Counts, burst: float) -> None:
        """Add the sampling error of the cells that were used to `counts`, as rates per look-up.

        `table_failures` is the cells' failure rate, and `table_fewest` and `table_most` are its 95%
        limits in the cells that saw a failure. `table_unseen` is the upper limit in the cells that
        saw none. It is counted in packets, of which one failure may cost `burst`.
        """
        if not self._uses:
            return
        frames, failed = np.array(list(self._uses), float).T
        uses = np.array(list(self._uses.values()), float)
        # Clopper-Pearson limits on each cell's failure rate.
        high = np.where(failed < frames, betaincinv(failed + 1, frames - failed, 0.975), 1)
        low = np.where(failed > 0, betaincinv(failed, frames - failed + 1, 0.025), 0)
        rates = {
            "table_failures": failed / frames,
            "table_fewest": low,
            "table_most": high * (failed > 0),
            "table_unseen": high * (failed == 0) * min(burst, MOST_FRAMES),
        }
        for name, rate in rates.items():
            # "total" is the row of results for the whole network.
            counts.ratios["total", name] = Ratio.of((uses * rate).sum(), uses.sum())


def _rounded_ratio(ratio: complex, format: Format) -> complex:
    """Return an amplitude ratio rounded to 0.01 dB and 0.1°, so that like ones share a table."""
    size, phase = cmath.polar(ratio)
    # With Gray labels, rotating one sender by 180° only inverts some of its bits, so the same table
    # serves. Lattice frames have no Gray labels, and need the full circle.
    degrees = round(math.degrees(phase), 1) % (360 if format.is_lattice else 180)
    size = 10 ** (round(20 * math.log10(size), 2) / 20)
    return cmath.rect(size, math.radians(degrees)) if degrees else size
