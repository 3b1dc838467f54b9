"""What a station holds of one packet, or of a XOR of packets, in every replica."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Mask


@dataclass(frozen=True)
class Word:
    """Each member of an array has its own guess. A first axis of length 1 is common to all."""

    guesses: Bits
    """(members, replicas, payload bits); zeros where nothing arrived."""
    sound: Mask
    """(members, replicas): False where the member knows that its guess is wrong."""
    merit: Floats
    """(members, replicas): the member with the most speaks for the array."""
    present: Mask
    """(replicas,): False where nothing arrived."""

    @classmethod
    def known(cls, payload: Bits, present: Mask | bool = True, sound: Mask | bool = True) -> "Word":
        """A word that all members share."""
        shape = (1, len(payload))
        merit = np.full(shape, np.inf, np.float32)
        return cls(payload[None], np.full(shape, sound), merit, np.full(shape[1], present))

    def __xor__(self, other: "Word") -> "Word":
        return Word(
            self.guesses ^ other.guesses,
            self.sound & other.sound,
            np.minimum(self.merit, other.merit),
            self.present | other.present,
        )

    def only_where(self, present: Mask) -> "Word":
        if present.all():
            return Word(self.guesses, self.sound, self.merit, present)
        return Word(self.guesses * present[:, None], self.sound | ~present, self.merit, present)

    @property
    def speaker(self) -> NDArray[np.intp]:
        """(replicas,): the member that speaks for the station."""
        return self.merit.argmax(axis=0)

    @property
    def payload(self) -> Bits:
        """(replicas, payload bits): the speaker's guess."""
        if len(self.guesses) == 1:
            return self.guesses[0]
        return self.guesses[self.speaker, np.arange(len(self.present))]

    @property
    def ok(self) -> Mask:
        """(replicas,): the word arrived, and its speaker knows of no error in it."""
        if len(self.sound) == 1:
            return self.present & self.sound[0]
        return self.present & self.sound[self.speaker, np.arange(len(self.present))]
