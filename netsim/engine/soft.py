"""A register of soft values: the samples that a station heard, and what it knows of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim.engine.medium import ALL, Frame, Heard, Rows, mean_power
from netsim.engine.word import Word, digest_of
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.arrays import Floats, Llrs, Mask, Samples
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation, llrs


@dataclass(frozen=True)
class Soft:
    views: tuple[Heard, ...]
    """Of each member of an array."""
    frames: tuple[Frame, ...]
    """Those in the samples, in the order of their gains."""
    signs: Samples | None = None
    """(replicas, code bits): what a lone frame's LLRs are multiplied by."""

    @property
    def samples(self) -> Samples:
        return self.views[0].observation.samples

    @property
    def gains(self) -> tuple[Samples, ...]:
        return self.views[0].observation.gains

    @property
    def noise_power(self) -> Floats:
        return self.views[0].observation.noise_power

    @property
    def header(self) -> Any:
        return self.frames[0].header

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
        values = llrs(self.observation(member, rows), self.format.bits)
        return values if self.signs is None else values * self.signs[rows]

    def stripped(
        self, sides: Sequence[Word], roles: Sequence[int], physical: PhysicalLayer
    ) -> "Soft":
        """As a copy of the one packet of its XOR that `sides` leave, since the code is linear."""
        frame = self.frames[0]
        usable, known = frame.on, np.zeros_like(sides[0].payload)
        if frame.terms and roles:
            usable = usable & frame.terms[roles[0]].included
            terms = [frame.terms[role] for role in roles[1:]]
            sides = [
                side.only_where(term.included) for side, term in zip(sides, terms, strict=True)
            ]
            for side, term in zip(sides, terms, strict=True):
                usable &= (digest_of(side.payload) == term.digest).all(axis=1) | ~term.included
        for side in sides:
            known ^= side.payload
        signs = antipodal(physical.code_of(frame.format).encode(known)) * usable[:, None]
        truth = None if frame.truth is None else frame.truth ^ known
        return Soft(self.views, (frame._replace(on=usable, terms=(), truth=truth),), signs)

    def strengths(self) -> Floats:
        """(members, replicas): the SNR of the weakest frame, as each member has it."""
        return np.array(
            [
                np.min(
                    [(mean_power(gain) / noise).mean(axis=(1, 2)) for gain in heard.gains], axis=0
                )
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

    def amplified(self, member: np.ndarray | int) -> tuple[Samples, tuple[Samples, ...], Floats]:
        """That member's samples at power 1, the gains of the frames in them, and their noise."""
        each = [_scaled(*view) for view in self.views]
        if len(each) == 1:
            return each[0]

        def chosen(arrays: Sequence[np.ndarray]) -> np.ndarray:
            return np.array(np.broadcast_arrays(*arrays))[member, np.arange(len(arrays[0]))]

        samples, gains, noise_powers = zip(*each, strict=True)
        return chosen(samples), tuple(map(chosen, zip(*gains, strict=True))), chosen(noise_powers)


def _scaled(heard: Observation, unwanted: Floats) -> tuple[Samples, tuple[Samples, ...], Floats]:
    samples, gains, noise_power = heard.samples, heard.gains, heard.noise_power
    if samples.shape[1] > 1:  # combined at the best ratio for the first frame
        weights = gains[0][:, :, 0].conj() / noise_power
        weights /= np.linalg.norm(weights, axis=1, keepdims=True) + 1e-30
        samples = (weights * samples).sum(axis=1, keepdims=True)
        gains = tuple((weights[:, :, None] * gain).sum(axis=1, keepdims=True) for gain in gains)
        noise_power, unwanted = (
            (np.square(np.abs(weights)) * power).sum(axis=1, keepdims=True)
            for power in (noise_power, unwanted)
        )
    scale: Samples = 1 / np.sqrt(unwanted + sum(map(mean_power, gains)) + 1e-36)
    return samples * scale, tuple(gain * scale[:, None] for gain in gains), noise_power * scale**2
