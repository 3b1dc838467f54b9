"""A register of soft values: the samples that a station heard, and what it knows of them."""

from dataclasses import dataclass, replace

import numpy as np

from netsim.engine.medium import ALL, Frame, Heard, Rows, mean_power
from netsim.engine.word import Word
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.arrays import Floats, Llrs, Mask, Samples
from phy.modem.observation import Observation, llrs


@dataclass(frozen=True)
class Soft:
    views: tuple[Heard, ...]
    """Of each member of an array."""
    frames: tuple[Frame, ...]
    """Those in the samples, in the order of their gains."""

    @property
    def present(self) -> Mask:
        return np.any([frame.on for frame in self.frames], axis=0)

    @property
    def format(self) -> Format:
        return self.frames[0].format

    def observation(self, member: int = 0, rows: Rows = ALL) -> Observation:
        samples, gains, noise_power, waveform = self.views[member].observation
        return Observation(
            samples[rows], tuple(g[rows] for g in gains), noise_power[rows], waveform
        )

    def llrs(self, member: int = 0, rows: Rows = ALL) -> Llrs:
        """(rows, code bits) of a lone frame; zeros where its sender was silent."""
        return llrs(self.observation(member, rows), self.format.bits)

    def strengths(self) -> Floats:
        """(members, replicas): the SNR of the weakest frame, as each member has it."""
        return np.array(
            [
                np.min([(mean_power(gain) / noise).sum(1).mean(1) for gain in heard.gains], axis=0)
                for heard, noise in self.views
            ],
            np.float32,
        )

    def without(self, sender: str, known: Word, physical: PhysicalLayer) -> "Soft":
        """Once the frame that `sender` made of `known` is subtracted."""
        senders = [frame.sender for frame in self.frames]
        if sender not in senders or len(senders) == 1:
            return self
        index, views = senders.index(sender), []
        for member, (observation, unwanted) in enumerate(self.views):
            gains = list(observation.gains)
            gain = gains.pop(index)
            guess = known.guesses[min(member, len(known.guesses) - 1)]
            signal = physical.signal([guess], self.frames[index].format, gain.shape[2])
            samples = observation.samples - (gain * signal[:, None]).sum(axis=2)
            views.append(Heard(observation._replace(samples=samples, gains=tuple(gains)), unwanted))
        return replace(
            self, views=tuple(views), frames=self.frames[:index] + self.frames[index + 1 :]
        )

    def amplified(self) -> tuple[Samples, tuple[Samples, ...], Floats]:
        """The samples at power 1, the gains of the frames in them, and their noise."""
        (samples, gains, noise_power, _), unwanted = self.views[0]
        scale = 1 / np.sqrt(unwanted + sum(map(mean_power, gains)))
        return samples * scale, tuple(g * scale[:, None] for g in gains), noise_power * scale**2
