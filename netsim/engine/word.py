"""What a station holds of one packet, or of a XOR of packets, in every replica."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Mask
from phy.structure.crc import crc_bits


class Term(NamedTuple):
    """What the header of a frame that may leave packets out says of each."""

    included: Mask
    digest: Bits
    """Its CRC, by which a listener can tell whether its own copy would cancel it."""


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
    terms: tuple[Term, ...] = ()
    header: Any = None
    """What a protocol's own process sent with it."""

    @classmethod
    def known(cls, payload: Bits, present: Mask | bool = True, sound: Mask | bool = True) -> "Word":
        """A word that all members share."""
        shape = (1, len(payload))
        merit = np.full(shape, np.inf, np.float32)
        return cls(payload[None], np.full(shape, sound), merit, np.full(shape[1], present))

    def __xor__(self, other: "Word") -> "Word":
        sound = self.sound & other.sound
        for term in (*self.terms, *other.terms):
            sound = sound & (term.included | ~(self.present & other.present))
        return Word(
            self.guesses ^ other.guesses,
            sound,
            np.minimum(self.merit, other.merit),
            self.present | other.present,
        )

    def only_where(self, present: Mask) -> "Word":
        if present.all():
            return Word(self.guesses, self.sound, self.merit, present)
        return Word(self.guesses * present[:, None], self.sound | ~present, self.merit, present)

    def heard_as(self, merit: Floats) -> "Word":
        """With no member ranked above `merit`."""
        return replace(self, merit=np.minimum(self.merit, merit))

    def without(self, sides: Sequence["Word"], roles: Sequence[int]) -> "Word":
        """The term `roles[0]`, once `sides` have cancelled those of the others that are in it."""
        word = replace(self, terms=())
        for side, role in zip(sides, roles[1:], strict=True):
            included, digest = self.terms[role]
            word ^= side.only_where(included)
            cancels = (digest_of(side.payload) == digest).all(axis=1) | ~included
            word = replace(word, sound=word.sound & cancels)
        return word.only_where(self.present & self.terms[roles[0]].included)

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


def sound_parts(words: Sequence[Word], most_first: bool) -> list[Word]:
    """The words as their common speaker has them, without those that it knows to be wrong.

    With `most_first`, the member of an array that decoded the most of them speaks.
    """
    merit = reduce(np.minimum, [word.merit for word in words])
    if most_first:
        merit = reduce(np.add, [(word.sound & word.present).astype(np.float32) for word in words])
    spoken = [replace(word, merit=merit) for word in words]
    return [word.only_where(word.ok) for word in spoken]


def with_header(words: Sequence[Word]) -> Word:
    """Their XOR, which names its terms."""
    terms = tuple(Term(word.present, digest_of(word.payload)) for word in words)
    return replace(reduce(xor, words), terms=terms if len(terms) > 1 else ())


def digest_of(payload: Bits) -> Bits:
    return crc_bits(payload, 24)
