"""The signal-to-interference ratio (SIR) that a reception needs at a fixed rate.

The planner lets senders share a slot only if every reception in it keeps this margin.

A fixed rate means that there is no link adaptation. Relay selection picks the best node of an array
to send, and `Fading.members` is the number of nodes that it picks from.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netsim.link.cache import cached
from netsim.link.physical import PhysicalLayer
from netsim.link.trials import try_frames
from phy.analysis.capacity import bpsk_capacity
from phy.channel.fading import Fading

_LOST_SHARE = 0.007
"""The fraction of frames that interference may cost: 1%, less an allowance for estimation error."""
_SUPERPOSED_DB = 3.0
"""The extra SNR in dB that two superposed frames are assumed to need, compared with one frame."""
_FRAMES = 50
"""The frames that are decoded at each SNR in the search for the decoder's threshold."""
_MOST_GAINS = 1_000_000
"""The approximate number of fading gains that are drawn for each sender."""


class SirMargins:
    """The mean SIRs at which interference costs a reception at most 1% of its frames.

    Each is measured when it is first needed, and cached on disk.
    """

    def __init__(self, physical: PhysicalLayer) -> None:
        self._physical = physical
        self._known: dict[tuple[int, int, Fading], float] = {}

    def __call__(self, senders: int, antennas: int, fading: Fading) -> float:
        """Return the SIR in dB for these numbers of wanted `senders` and receive `antennas`.

        `fading` is that of the wanted senders, including any diversity from relay selection.
        """
        if (key := (senders, antennas, fading)) not in self._known:
            recipe = ("margin", self._physical.fingerprint, self._physical.front_end, key)
            found = cached(recipe, lambda: {"db": np.array(_margin_db(self._physical, *key))})
            self._known[key] = float(found["db"])
        return self._known[key]


def _margin_db(physical: PhysicalLayer, senders: int, antennas: int, fading: Fading) -> float:
    """Measure the SIR in dB that a reception needs.

    The decoder's threshold is the SNR at which at most 10% of frames fail in white noise. Without
    fading the margin is 1 dB above that. With fading, a frame counts as lost if its bits have less
    mutual information than at the threshold, and the margin is the lowest mean SIR at which
    at most `_LOST_SHARE` of the frames are lost.
    """
    rng = np.random.default_rng(0)

    def decodes(snr_db: float) -> bool:
        # [1] is one sender of amplitude 1, in the scenario's own modulation and code rate.
        trials = try_frames(physical, physical.format, rng, _FRAMES, 10 ** (-snr_db / 10), [1])
        bit_errors = trials[:, 2]
        return bool(np.mean(bit_errors > 0) <= 0.1)

    threshold_db = least_db(decodes) + _SUPERPOSED_DB * (senders - 1)
    if fading.kind == "none":
        return threshold_db + 1
    symbols = physical.frame_symbols if fading.ofdm or fading.coherence == "symbol" else 1
    draws = min(max(_MOST_GAINS // (symbols * antennas), 300), 50_000)

    def power_gains(model: Fading) -> np.ndarray:
        """Draw one sender's power gains, as (draws, antennas, symbols)."""
        return np.square(np.abs(model.draw(rng, draws, antennas, 1, symbols)[:, :, 0]), dtype=float)

    interferer = power_gains(replace(fading, members=1))  # relay selection favours no interferer
    wanted = [power_gains(fading) for _ in range(senders)]
    # (draws, symbols): the weaker sender's linear SIR, summed over antennas, at equal mean powers.
    sirs = np.min([(power / (interferer + 1e-30)).sum(axis=1) for power in wanted], axis=0)
    # Model each code bit as BPSK at the threshold's SNR per bit. The cap of 9 dB keeps an uncoded
    # or high-order frame off the flat top of the capacity curve.
    bit_db = min(threshold_db - 10 * np.log10(physical.waveform.bits_per_symbol), 9)

    def survives(margin_db: float) -> bool:
        information = bpsk_capacity(sirs * 10 ** ((margin_db - threshold_db + bit_db) / 10))
        lost = information.mean(axis=1) < bpsk_capacity(10 ** (bit_db / 10))
        return bool(np.mean(lost) <= _LOST_SHARE)

    return least_db(survives)


def least_db(suffices: Callable[[float], bool]) -> float:
    """Return the lowest level in dB at which `suffices` holds, by bisection to 0.5 dB.

    The search runs from −40 to 88 dB, and returns 88 if no level suffices.
    """
    low, high = -40.0, 88.0
    while high - low > 0.5:
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
