"""A register of soft values: the samples that a station heard, and what it knows of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim.engine.medium import ALL, Rows
from netsim.engine.slot_state import FrameInfo
from netsim.engine.word import Word, header_crc
from netsim.link.arrival import Heard
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.arrays import Floats, Llrs, Mask, Samples
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation, llrs


@dataclass(frozen=True)
class SoftValues:
    per_member: tuple[Heard, ...]
    """Of each member of an array."""
    frames: tuple[FrameInfo, ...]
    """Those in the samples, in the order of their gains."""
    signs: Samples | None = None
    """(replicas, code bits): what a lone frame's LLRs are multiplied by."""

    @property
    def samples(self) -> Samples:
        return self.per_member[0].observation.samples

    @property
    def gains(self) -> tuple[Samples, ...]:
        return self.per_member[0].observation.gains

    @property
    def noise_power(self) -> Floats:
        return self.per_member[0].observation.noise_power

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
        return self.per_member[member].observation.of(rows)

    def llrs(self, member: int = 0, rows: Rows = ALL) -> Llrs:
        """(rows, code bits) of a lone frame; zeros where its sender was silent."""
        values = llrs(self.observation(member, rows), self.format.bits)
        return values if self.signs is None else values * self.signs[rows]

    def stripped(
        self, side_words: Sequence[Word], roles: Sequence[int], physical: PhysicalLayer
    ) -> "SoftValues":
        """As a copy of the one packet of its XOR that `sides` leave, since the code is linear."""
        frame = self.frames[0]
        usable, known = frame.on, np.zeros_like(side_words[0].payload)
        if frame.terms and roles:
            usable = usable & frame.terms[roles[0]].included
            terms = [frame.terms[role] for role in roles[1:]]
            side_words = [
                side.only_where(term.included) for side, term in zip(side_words, terms, strict=True)
            ]
            for side, term in zip(side_words, terms, strict=True):
                usable &= (header_crc(side.payload) == term.crc).all(axis=1) | ~term.included
        for side in side_words:
            known ^= side.payload
        signs = antipodal(physical.code_of(frame.format).encode(known)) * usable[:, None]
        truth = None if frame.truth is None else frame.truth ^ known
        return SoftValues(
            self.per_member, (frame._replace(on=usable, terms=(), truth=truth),), signs
        )

    def strengths(self) -> Floats:
        """(members, replicas): the SNR of the weakest frame, as each member has it."""
        return np.array([received.strength() for received in self.per_member], np.float32)

    def without(self, sender: str, known: Word, physical: PhysicalLayer) -> "SoftValues":
        """Once the frame that `sender` made of `known` is subtracted."""
        senders = [frame.sender for frame in self.frames]
        if sender not in senders or len(senders) == 1:
            return self
        index, per_member = senders.index(sender), []
        for member, received in enumerate(self.per_member):
            antennas = received.observation.gains[index].shape[2]
            guess = known.guesses[min(member, len(known.guesses) - 1)]
            signal = physical.signal([guess], self.frames[index].format, antennas)
            per_member.append(received.without(index, signal))
        return replace(
            self,
            per_member=tuple(per_member),
            frames=self.frames[:index] + self.frames[index + 1 :],
        )
