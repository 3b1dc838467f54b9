"""Decides from a few real frames whether a decoding meets its target packet error rate (PER).

A low PER cannot be measured with few frames. So the test makes failures more frequent: it draws
mostly deep fades, or without block fading it lowers the SNR by a margin, called the handicap.

This is the test in each trial of `planner/trials.py`. A decoding is one run of a decoder, with the
links and interferers that bear on it. Its format (modulation and coding scheme) was predicted from
thresholds: the mutual information that the decoder was measured to need.

A `Decoding` has one of its `paths` for each copy of the packet. A path has a `format`, and
`cancelled` is the sender of a known frame that the decoder subtracts, or None. `receptions` lists
the hops of all paths, each with its `listener`, wanted `senders`, and `interferers` as (station,
format). Stations are numbered, and may be arrays of several nodes. So each end of one of the
`links` is (station, member), and `antennas[station]` counts each member's antennas.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from netsim.link.cache import cached
from netsim.link.physical import PhysicalLayer
from netsim.plan.decoding import Decoding
from netsim.planner.formats.deep_fades import TrialFades, deep_fades
from netsim.stable_hash import stable_hash, stable_seed
from phy.arrays import Mask

PlayDecoding = Callable[[PhysicalLayer, Decoding, int, np.random.Generator, TrialFades], Mask]
"""The type of the engine's `play_decoding`, which sends frames and returns a mask of the failures.
The planner may not import the engine, so the function is passed in."""

_BATCH = 32  # frames that are played at once
_FRAMES = 96  # the frames after which a decoding usually passes
_HANDICAPPED_PER = 0.2  # what the handicap makes of a PER that just meets the target
_MIN_LENGTHENING = 0.015  # the least fraction by which a frame that fails is lengthened
_SIGNIFICANT = 1.3  # standard errors by which a PER must be too high to end a test early
_RETRY_SHARE = 0.7  # the factor on the allowed PER, once a shorter frame has failed


class PerTest:
    """A sequential test of a decoding's PER against the target `per`. It is seeded and cached."""

    def __init__(self, physical: PhysicalLayer, per: float, play: PlayDecoding) -> None:
        self._physical, self._per, self._play = physical, per, play
        self._shortfalls: dict[tuple[Decoding, bool, bool], float] = {}

    def is_needed(self, decoding: Decoding) -> bool:
        """Return whether the decoding differs from those on which the thresholds were measured.

        The thresholds hold for one ideal reception of Gray-labelled frames in white noise. They
        also hold for a single antenna under unfaded interference, which acts as noise, and for a
        lone frame at a single antenna under flat block fading, which only scales its SNR.
        """
        reception, *others = decoding.receptions
        fading = self._physical.fading
        if others or decoding.paths[0].cancelled is not None or decoding.paths[0].format.is_lattice:
            return True
        # Channel estimation, or offsets and alignment errors between two superposed senders.
        if self._physical.front_end.imperfections(len(reception.senders)):
            return True
        several_antennas = max(decoding.antennas[reception.listener]) > 1
        if fading.kind == "none":
            return several_antennas and bool(reception.interferers)
        # A coherence of "cycle" is block fading.
        flat = fading.coherence == "cycle" and not fading.ofdm
        return not flat or several_antennas or len(reception.senders + reception.interferers) > 1

    def shortfall(self, decoding: Decoding, retried: bool, roomy: bool) -> float:
        """Return 0 if the decoding passes, or else the fraction by which to lengthen its frame.

        A `retried` decoding has failed with a shorter frame, and must pass more clearly. A `roomy`
        one has a frame far longer than predicted, and passes if its first frames all decode.
        """
        if (key := (decoding, retried, roomy)) not in self._shortfalls:
            recipe = decoding_recipe(self._physical, self._per, key)
            found = cached(("trial", recipe), lambda: {"share": np.array(self._test(*key))})
            self._shortfalls[key] = float(found["share"])
        return self._shortfalls[key]

    def _test(self, decoding: Decoding, retried: bool, roomy: bool) -> float:
        """Return the `shortfall`, which grows with the PER that was measured."""
        per, frames = self._per, _FRAMES
        if self._only_noise_varies(decoding) and per < _HANDICAPPED_PER:
            weakened = self._handicapped(decoding)
            rate = self._excessive_per(weakened, _HANDICAPPED_PER, _BATCH, retried, roomy)
            if rate:  # lengthen by one step, or by up to four if nearly all frames failed
                return _MIN_LENGTHENING * (1 + 3 * rate**4)
            frames -= _BATCH  # the rest look for an error floor, which no handicap brings out
        rate = self._excessive_per(decoding, per, frames, retried, roomy)
        if rate:  # lengthen by one step, and by one more for each doubling of the PER
            return _MIN_LENGTHENING * (1 + max(math.log2(rate / per), 0))
        return 0.0

    def _excessive_per(
        self, decoding: Decoding, allowed: float, frames: int, retried: bool, roomy: bool
    ) -> float:
        """Return the measured PER if it is above `allowed`, and otherwise 0.

        A decoding passes after `frames` frames, or twice as many if it is `retried`. It fails as
        soon as its PER is significantly too high. While the PER is too high but not significantly
        so, the test goes on to four times `frames`.
        """
        # Formats are left out of the seed, so that a longer frame meets the same fades.
        seed = stable_seed("trial", decoding.antennas, decoding.links)
        physical = self._physical
        allowed *= _RETRY_SHARE if retried else 1
        enough = 2 * frames if retried else frames
        batch = _BATCH // 2 if roomy else _BATCH
        errors = np.zeros(0)  # for each frame so far: its weight if it failed, and otherwise 0
        while True:
            rng = np.random.default_rng([seed, len(errors)])
            # The weights are likelihood ratios, which undo the bias towards deep fades.
            gains, weights = deep_fades(physical, decoding, batch, self._per, rng)
            failed = self._play(physical, decoding, batch, rng, gains)
            errors = np.append(errors, weights * failed)
            rate = float(errors.mean())
            standard_error = math.sqrt(errors @ errors) / len(errors)
            if rate - _SIGNIFICANT * standard_error > allowed:
                return rate
            if rate <= allowed and (len(errors) >= enough or (roomy and rate == 0)):
                return 0.0
            if len(errors) >= 4 * frames:
                # A first attempt gets the benefit of half a standard error.
                return rate if retried or rate - standard_error / 2 > allowed else 0.0

    def _only_noise_varies(self, decoding: Decoding) -> bool:
        """Return whether all frames are coded and meet the same channel. The waterfall, which is
        the fall of the PER with the SNR, is then steep."""
        physical, fading = self._physical, self._physical.fading
        steady = fading.kind == "none" or (fading.coherence == "symbol" and not fading.ofdm)
        superposed = any(len(each.senders) > 1 for each in decoding.receptions)
        random_senders = physical.timing_offset == "random" or bool(physical.alignment_error)
        coded = physical.code.k < physical.code.n
        return steady and coded and not physical.pilots and not (superposed and random_senders)

    def _handicapped(self, decoding: Decoding) -> Decoding:
        """Weaken the wanted signals, so that a format that just meets the target fails visibly.

        The handicap in dB is w (Q⁻¹(`per`) − Q⁻¹(`_HANDICAPPED_PER`)). The waterfall's width w
        follows from the dispersion of the Gaussian channel (Polyanskiy, Poor and Verdú, "Channel
        coding rate in the finite blocklength regime"), at the SNR whose capacity equals the rate.
        A frame of C code blocks has the waterfall of one block, which may have a C-th of each PER.
        """
        symbols = sum(self._physical.symbols(path.format) for path in decoding.paths)
        bits_per_symbol = min(self._physical.code.k / symbols, 30)  # the cap avoids an overflow
        snr = 2**bits_per_symbol - 1
        blocks = self._physical.code_blocks(decoding.paths[0].format)
        width_db = 10 / math.log(10) * math.sqrt((snr + 2) / (snr * symbols / blocks))
        handicap_db = width_db * float(ndtri(_HANDICAPPED_PER / blocks) - ndtri(self._per / blocks))
        return decoding.weakened(handicap_db)


def decoding_recipe(physical: PhysicalLayer, *details: object) -> str:
    """Return a key for the cache on disk, of a result that comes from playing decodings.

    It covers all that such a result depends on in `physical`, and the `details` of the request.
    """
    channel = physical.fading, physical.pilots, physical.timing_offset
    senders = physical.frequency_offset, physical.alignment_error, physical.precoded
    front_end = *channel, *senders, physical.selection
    motion = () if physical.doppler is None else (physical.doppler, physical.csi_delay)
    return stable_hash(physical.fingerprint, physical.recipes, front_end, *motion, *details)
