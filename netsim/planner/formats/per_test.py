"""Decide from a few real frames whether a decoding meets its error target."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from netsim.link.cache import cached
from netsim.link.physical import PhysicalLayer
from netsim.plan.decoding import Decoding, TrialLink
from netsim.planner.formats.deep_fades import deep_fades
from netsim.stable_hash import stable_hash, stable_seed
from phy.arrays import Mask, Samples

Play = Callable[[PhysicalLayer, Decoding, int, np.random.Generator, dict[TrialLink, Samples]], Mask]
"""The engine's `play_decoding`. The planner may not import the engine, so it is handed down."""

_BATCH = 32
_HANDICAPPED_PER = 0.2  # of a format that just meets its target, under the handicap
_PLAIN_FRAMES = 96
_STEP = 0.015  # of a frame: the least by which one that fails is lengthened
_SIGNIFICANT = 1.3  # standard errors
_RETRIED = 0.7  # of the target: all that is allowed where a shorter frame has failed


class PerTest:
    """A seeded and cached sequential test of a decoding's packet error rate against `per`."""

    def __init__(self, physical: PhysicalLayer, per: float, play: Play) -> None:
        self._physical, self._per, self._play = physical, per, play
        self._known: dict[tuple[Decoding, bool, bool], float] = {}

    def is_needed(self, decoding: Decoding) -> bool:
        """Return whether the decoding is of another kind than the thresholds were measured on.

        They hold for one ideal reception in white noise. A single antenna may count interference
        as noise, and a flat block fade only scales the SNR of a lone frame.
        """
        (reception, *others), fading = decoding.receptions, self._physical.fading
        if others or decoding.paths[0].cancelled is not None:
            return True
        if self._physical.front_end.imperfections(len(reception.senders)):
            return True
        several_antennas = max(decoding.antennas[reception.listener]) > 1
        if fading.kind == "none":
            return several_antennas and bool(reception.interferers)
        flat = fading.coherence == "cycle" and not fading.ofdm
        return not flat or several_antennas or len(reception.senders + reception.interferers) > 1

    def shortfall(self, decoding: Decoding, retried: bool, roomy: bool) -> float:
        """Return 0 if the decoding passes, and otherwise a share by which to lengthen its frame.

        One that is `retried` must pass more clearly. One that is `roomy`, with a frame far longer
        than predicted, passes after its first frames if none of them fails.
        """
        if (key := (decoding, retried, roomy)) not in self._known:
            physical = self._physical
            channel = physical.fading, physical.pilots, physical.timing_offset
            front_end = *channel, physical.frequency_offset, physical.precoded, physical.selection
            recipe = stable_hash(physical.fingerprint, physical.recipes, front_end, self._per, key)
            found = cached(("trial", recipe), lambda: {"share": np.array(self._test(*key))})
            self._known[key] = float(found["share"])
        return self._known[key]

    def _test(self, decoding: Decoding, retried: bool, roomy: bool) -> float:
        per, frames = self._per, _PLAIN_FRAMES
        if self._only_noise_varies(decoding) and per < _HANDICAPPED_PER:
            weakened = self._handicapped(decoding)
            if rate := self._excess(weakened, _HANDICAPPED_PER, _BATCH, retried, roomy):
                return _STEP * (1 + 3 * rate**4)
            frames -= _BATCH  # the rest look for an error floor, which no handicap brings out
        rate = self._excess(decoding, per, frames, retried, roomy)
        return rate and _STEP * (1 + max(math.log2(rate / per), 0))

    def _excess(
        self, decoding: Decoding, allowed: float, frames: int, retried: bool, roomy: bool
    ) -> float:
        """Return the error rate if it is above `allowed`, and otherwise 0.

        At least `frames` are played, unless the rate is significantly too high before that. While
        it is too high but not significantly so, up to four times as many are.
        """
        # Formats are left out of the seed, so that a longer frame meets the same fades.
        seed, physical = stable_seed("trial", decoding.antennas, decoding.links), self._physical
        allowed *= _RETRIED if retried else 1
        errors, batch = np.zeros(0), _BATCH // 2 if roomy else _BATCH
        while True:
            rng = np.random.default_rng([seed, len(errors)])
            gains, weights = deep_fades(physical, decoding, batch, self._per, rng)
            errors = np.append(errors, weights * self._play(physical, decoding, batch, rng, gains))
            rate, deviation = float(errors.mean()), math.sqrt(errors @ errors) / len(errors)
            if rate - _SIGNIFICANT * deviation > allowed:
                return rate
            if rate <= allowed and (len(errors) >= frames * (1 + retried) or (roomy and not rate)):
                return 0.0
            if len(errors) >= 4 * frames:
                return rate if retried or rate - deviation / 2 > allowed else 0.0

    def _only_noise_varies(self, decoding: Decoding) -> bool:
        """Return whether all frames meet the same channel, so that the waterfall is steep."""
        physical, fading = self._physical, self._physical.fading
        steady = fading.kind == "none" or (fading.coherence == "symbol" and not fading.ofdm)
        superposed = any(len(each.senders) > 1 for each in decoding.receptions)
        late = superposed and physical.timing_offset == "random"
        return steady and not (physical.pilots or late) and physical.code.k < physical.code.n

    def _handicapped(self, decoding: Decoding) -> Decoding:
        """Weaken the wanted signals until a format that just meets the target fails visibly.

        The waterfall's width follows from the dispersion of the Gaussian channel (Polyanskiy, Poor
        and Verdú, "Channel coding rate in the finite blocklength regime").
        """
        symbols = sum(self._physical.symbols(path.format) for path in decoding.paths)
        snr = 2 ** min(self._physical.code.k / symbols, 30) - 1
        width_db = 10 / math.log(10) * math.sqrt((snr + 2) / (snr * symbols))
        handicap_db = width_db * float(ndtri(_HANDICAPPED_PER) - ndtri(self._per))
        wanted = {(s, each.listener) for each in decoding.receptions for s in each.senders}
        links = (
            link._replace(snr_db=link.snr_db - handicap_db)
            if (link.sender[0], link.listener[0]) in wanted
            else link
            for link in decoding.links
        )
        return decoding._replace(links=tuple(links))
