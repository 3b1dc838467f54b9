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


class XorTerm(NamedTuple):
    """What the header of a frame that may leave packets out says of each."""

    included: Mask
    crc: Bits
    """Its CRC, by which a listener can tell whether its own copy would cancel it."""


@dataclass(frozen=True)
class Word:
    """Each member of an array has its own guess. A first axis of length 1 is common to all."""

    guesses: Bits
    """(members, replicas, payload bits); zeros where nothing arrived."""
    check_passed: Mask
    """(members, replicas): False where the member knows that its guess is wrong."""
    selection_metric: Floats
    """(members, replicas): the member with the most speaks for the array."""
    present: Mask
    """(replicas,): False where nothing arrived."""
    terms: tuple[XorTerm, ...] = ()
    header: Any = None
    """What a protocol's own process sent with it."""

    @classmethod
    def known(
        cls, payload: Bits, present: Mask | bool = True, check_passed: Mask | bool = True
    ) -> "Word":
        """A word that all members share."""
        shape = (1, len(payload))
        selection_metric = np.full(shape, np.inf, np.float32)
        return cls(
            payload[None],
            np.full(shape, check_passed),
            selection_metric,
            np.full(shape[1], present),
        )

    def __xor__(self, other: "Word") -> "Word":
        check_passed = self.check_passed & other.check_passed
        for term in (*self.terms, *other.terms):
            check_passed = check_passed & (term.included | ~(self.present & other.present))
        return Word(
            self.guesses ^ other.guesses,
            check_passed,
            np.minimum(self.selection_metric, other.selection_metric),
            self.present | other.present,
        )

    def only_where(self, present: Mask) -> "Word":
        if present.all():
            return Word(self.guesses, self.check_passed, self.selection_metric, present)
        return Word(
            self.guesses * present[:, None],
            self.check_passed | ~present,
            self.selection_metric,
            present,
        )

    def with_metric_capped(self, selection_metric: Floats) -> "Word":
        """With no member ranked above `merit`."""
        return replace(self, selection_metric=np.minimum(self.selection_metric, selection_metric))

    def without(self, side_words: Sequence["Word"], roles: Sequence[int]) -> "Word":
        """The term `roles[0]`, once `sides` have cancelled those of the others that are in it."""
        word = replace(self, terms=())
        for side, role in zip(side_words, roles[1:], strict=True):
            included, crc = self.terms[role]
            word ^= side.only_where(included)
            cancels = (header_crc(side.payload) == crc).all(axis=1) | ~included
            word = replace(word, check_passed=word.check_passed & cancels)
        return word.only_where(self.present & self.terms[roles[0]].included)

    @property
    def selected_member(self) -> NDArray[np.intp]:
        """(replicas,): the member that speaks for the station."""
        return self.selection_metric.argmax(axis=0)

    @property
    def payload(self) -> Bits:
        """(replicas, payload bits): the speaker's guess."""
        if len(self.guesses) == 1:
            return self.guesses[0]
        return self.guesses[self.selected_member, np.arange(len(self.present))]

    @property
    def ok(self) -> Mask:
        """(replicas,): the word arrived, and its speaker knows of no error in it."""
        if len(self.check_passed) == 1:
            return self.present & self.check_passed[0]
        return self.present & self.check_passed[self.selected_member, np.arange(len(self.present))]


def drop_failed_words(words: Sequence[Word], most_first: bool) -> list[Word]:
    """The words as their common speaker has them, without those that it knows to be wrong.

    With `most_first`, the member of an array that decoded the most of them speaks.
    """
    selection_metric = reduce(np.minimum, [word.selection_metric for word in words])
    if most_first:
        selection_metric = reduce(
            np.add, [(word.check_passed & word.present).astype(np.float32) for word in words]
        )
    spoken = [replace(word, selection_metric=selection_metric) for word in words]
    return [word.only_where(word.ok) for word in spoken]


def xor_with_header(words: Sequence[Word]) -> Word:
    """Their XOR, which names its terms."""
    terms = tuple(XorTerm(word.present, header_crc(word.payload)) for word in words)
    return replace(reduce(xor, words), terms=terms if len(terms) > 1 else ())


def header_crc(payload: Bits) -> Bits:
    return crc_bits(payload, 24)
