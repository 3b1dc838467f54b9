"""What reaches a listener from one station, and what the listener makes of all of it."""

from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Samples
from phy.modem.observation import Observation
from phy.modem.pilots import Pilots
from phy.modem.staggered import subtract_sender


class EffectiveChannel(NamedTuple):
    """How frames stand in some samples. It goes with them when they are amplified."""

    gains: tuple[Samples, ...]
    """Of each frame. With pilots, only the part that is known without them: the offsets."""
    noise_power: Floats
    pilots: tuple[Pilots, ...] = ()
    offsets: Floats | None = None
    """(rows,), if there are two samples a symbol."""

    def symbols(self, samples: Samples) -> int:
        """The frames' length. A late one reaches into one more symbol time."""
        return samples.shape[-1] - (self.offsets is not None)

    def of(self, rows: slice | np.ndarray) -> "EffectiveChannel":
        return EffectiveChannel(
            tuple(gain[rows] for gain in self.gains),
            self.noise_power[rows],
            tuple(each.of(rows) for each in self.pilots),
            None if self.offsets is None else self.offsets[rows],
        )


class Arrival(NamedTuple):
    signal: Samples
    """(rows, tx, symbols)"""
    gain: Samples
    """(rows, rx, tx, symbols or 1): the true one."""
    power: Floats | None = None
    """(rows,): the gain's mean power over all fades. Only pilots need it."""
    effective_channel: EffectiveChannel | None = None
    """Of amplified samples."""

    @classmethod
    def for_pilots(cls, gain: Samples, power: Floats, symbols: int) -> "Arrival":
        """For the pilots alone of a frame so long."""
        return cls(np.empty((0, gain.shape[2], symbols), np.float32), gain, power)

    @property
    def offsets(self) -> Floats | None:
        return self.effective_channel.offsets if self.effective_channel else None

    @property
    def symbols(self) -> int:
        return (
            self.effective_channel.symbols(self.signal)
            if self.effective_channel
            else self.signal.shape[-1]
        )

    def fitted(self, symbols: int) -> "Arrival":
        """As a stray: frames of one slot start together, and may differ in length."""
        signal, gain = self.signal, self.gain
        if (offsets := self.offsets) is not None:
            early, late = np.sqrt([offsets, 1 - offsets])[..., None, None]
            signal = early * signal[:, :1] + late * signal[:, 1:]
        gain = gain if gain.shape[-1] == 1 else _fitted(gain, symbols)
        return Arrival(_fitted(signal, symbols), gain, self.power)


class ReceivedSignal(NamedTuple):
    observation: Observation
    """With a gain for each frame of the wanted senders."""
    unwanted_power: Floats
    """(rows, antennas, symbols or 1): the mean power of the noise and the other senders."""
    effective_channel: EffectiveChannel

    def without(self, frame: int, signal: Samples) -> "ReceivedSignal":
        """Once a frame's `signal` is subtracted, through the gain that the listener believes."""
        observation, (gains, *_) = (
            subtract_sender(self.observation, frame, signal),
            self.effective_channel,
        )
        pilots = self.effective_channel.pilots
        left = self.effective_channel._replace(
            gains=gains[:frame] + gains[frame + 1 :], pilots=pilots[:frame] + pilots[frame + 1 :]
        )
        unwanted = self.unwanted_power if left.offsets is None else observation.noise_power
        return ReceivedSignal(observation, unwanted, left)

    def weakest_snr(self) -> Floats:
        """(rows,): the SNR of the weakest frame at one antenna, as far as the listener knows."""
        snrs = [
            (mean_power(g) / self.unwanted_power).mean(axis=(1, 2)) for g in self.observation.gains
        ]
        return np.min(snrs, axis=0) * (1 if self.effective_channel.offsets is None else 2)


def mean_power(gain: Samples) -> Floats:
    """(rows, rx, symbols or 1): the power that arrives through `gain` from a sender of power 1."""
    return np.square(np.abs(gain)).mean(axis=2)


def _fitted(values: Samples, length: int) -> Samples:
    if (missing := length - values.shape[-1]) <= 0:
        return values[..., :length]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, missing)])
