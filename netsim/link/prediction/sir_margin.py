"""How far below a wanted sender the other senders of its slot must lie."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netsim.link.cache import cached
from netsim.link.physical import PhysicalLayer
from netsim.link.trials import try_frames
from phy.analysis.capacity import bpsk_capacity
from phy.channel.fading import Fading

_LOST_SHARE = 0.007  # of a reception's frames: 1%, less the error of this estimate
_SUPERPOSED_DB = 3.0
_FRAMES = 50
_GAINS = 1_000_000


class SirMargins:
    """With these, interference costs a reception at most 1% of its frames."""

    def __init__(self, physical: PhysicalLayer) -> None:
        self._physical = physical
        self._known: dict[tuple[int, int, Fading], float] = {}

    def __call__(self, senders: int, antennas: int, fading: Fading) -> float:
        """Return the SIR in dB. `fading` is that of the wanted senders, after any selection."""
        if (key := (senders, antennas, fading)) not in self._known:
            recipe = ("margin", self._physical.fingerprint, self._physical.front_end, key)
            found = cached(recipe, lambda: {"db": np.array(_margin_db(self._physical, *key))})
            self._known[key] = float(found["db"])
        return self._known[key]


def _margin_db(physical: PhysicalLayer, senders: int, antennas: int, fading: Fading) -> float:
    """A frame is lost if its bits carry less than they do at the decoder's threshold."""
    rng = np.random.default_rng(0)

    def decodes(snr_db: float) -> bool:
        trials = try_frames(physical, physical.format, rng, _FRAMES, 10 ** (-snr_db / 10), [1])
        return bool(np.mean(trials[:, 2] > 0) <= 0.1)

    threshold_db = least_db(decodes) + _SUPERPOSED_DB * (senders - 1)
    if fading.kind == "none":
        return threshold_db + 1
    symbols = physical.frame_symbols if fading.ofdm or fading.coherence == "symbol" else 1
    draws = min(max(_GAINS // (symbols * antennas), 300), 50_000)
    interferer, *wanted = (
        np.square(np.abs(law.draw(rng, draws, antennas, 1, symbols)[:, :, 0]), dtype=float)
        for law in (replace(fading, members=1), *[fading] * senders)
    )
    ratios = np.min([(power / (interferer + 1e-30)).sum(axis=1) for power in wanted], axis=0)
    # An uncoded or deeply modulated frame fares as BPSK does near its own threshold.
    bit_db = min(threshold_db - 10 * np.log10(physical.waveform.bits_per_symbol), 9)

    def survives(margin_db: float) -> bool:
        carried = bpsk_capacity(ratios * 10 ** ((margin_db - threshold_db + bit_db) / 10))
        return bool(
            np.mean(carried.mean(axis=1) < bpsk_capacity(10 ** (bit_db / 10))) <= _LOST_SHARE
        )

    return least_db(survives)


def least_db(suffices: Callable[[float], bool]) -> float:
    """To half a dB, from −40 to 88."""
    low, high = -40.0, 88.0
    while high - low > 0.5:
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
