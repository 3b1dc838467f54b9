"""A word: what a station has decoded of one packet, or of an XOR of packets.

In shapes, `replicas` counts the independent copies of the network that run at once. `members`
counts the nodes of a station that is an array. Each member has its own guess, and the one with the
highest selection metric acts for the station.

A station is a single node, or an array of nodes that act as one. Side information is a word that it
already holds, with which it undoes an XOR.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Floats, Mask
from phy.structure.crc import crc_bits


class XorTerm(NamedTuple):
    """The header's entry for one packet of an XOR from which the sender may leave packets out."""

    included: Mask
    """(replicas,): True where the packet is part of the XOR."""
    crc: Bits
    """(replicas, 24): the packet's cyclic redundancy check (CRC), by which a listener can tell
    whether its own copy would cancel the packet."""


@dataclass(frozen=True)
class Word:
    """The payload bits that a station holds, and whether it believes them.

    An axis of members may have length 1, and then holds for all members.
    """

    guesses: Bits
    """(members, replicas, payload bits): the decoded bits, or zeros where nothing arrived."""
    check_passed: Mask
    """(members, replicas): False where the CRC or the parity checks showed a guess to be wrong."""
    selection_metric: Floats
    """(members, replicas): the rank of each member. The highest is selected."""
    present: Mask
    """(replicas,): True where a frame arrived, whether or not it was decoded correctly."""
    terms: tuple[XorTerm, ...] = ()
    """The packets in this XOR, if the frame's header listed them."""
    header: Any = None
    """Any value that a protocol's own process sent with the word."""

    @classmethod
    def known(
        cls, payload: Bits, present: Mask | bool = True, check_passed: Mask | bool = True
    ) -> "Word":
        """Return a word that all members share, from a `payload` of (replicas, payload bits)."""
        replicas = len(payload)
        shape = (1, replicas)
        selection_metric = np.full(shape, np.inf, np.float32)
        return cls(
            payload[None],
            np.full(shape, check_passed),
            selection_metric,
            np.full(replicas, present),
        )

    def __xor__(self, other: "Word") -> "Word":
        """Return the XOR of two words, which is present where either is and has no header.

        It passes the check only where both do. It also fails where both are present and one lacks a
        term of its header, since the XOR is then not the planned one.
        """
        check_passed = self.check_passed & other.check_passed
        for term in (*self.terms, *other.terms):
            both_present = self.present & other.present
            check_passed = check_passed & (term.included | ~both_present)
        return Word(
            self.guesses ^ other.guesses,
            check_passed,
            np.minimum(self.selection_metric, other.selection_metric),
            self.present | other.present,
        )

    def minus(self, term: "Word", difference: Callable[[Bits, Bits], Bits]) -> "Word":
        """Return what `^` does, but with the guesses from `difference` in place of their XOR.

        This undoes a sum of lattice codewords (compute-and-forward), which an XOR cannot.
        `difference` takes a sum and one of its terms, each as (frames, payload bits).
        """
        word = self ^ term
        shape = word.guesses.shape
        operands = (np.broadcast_to(w.guesses, shape).reshape(-1, shape[2]) for w in (self, term))
        return replace(word, guesses=difference(*operands).reshape(shape))

    def only_where(self, present: Mask) -> "Word":
        """Return the word without its header, present where the mask is and zeros elsewhere."""
        if present.all():
            return Word(self.guesses, self.check_passed, self.selection_metric, present)
        return Word(
            self.guesses * present[:, None],
            self.check_passed | ~present,
            self.selection_metric,
            present,
        )

    def with_metric_capped(self, selection_metric: Floats) -> "Word":
        """Return the word with each member's selection metric limited to the given one."""
        return replace(self, selection_metric=np.minimum(self.selection_metric, selection_metric))

    def without(self, side_words: Sequence["Word"], roles: Sequence[int]) -> "Word":
        """Return one packet of this XOR, by cancelling the others with side information.

        `roles` gives the index in `terms` of the wanted packet, and then of each of `side_words`.
        The result fails the check where a side word does not match the header's CRC, and is absent
        where the sender left the wanted packet out.
        """
        word = replace(self, terms=())
        for side, role in zip(side_words, roles[1:], strict=True):
            included, crc = self.terms[role]
            word ^= side.only_where(included)
            cancels = (header_crc(side.payload) == crc).all(axis=1) | ~included
            word = replace(word, check_passed=word.check_passed & cancels)
        return word.only_where(self.present & self.terms[roles[0]].included)

    @property
    def selected_member(self) -> NDArray[np.intp]:
        """(replicas,): the index of the member that acts for the station."""
        return self.selection_metric.argmax(axis=0)

    @property
    def payload(self) -> Bits:
        """(replicas, payload bits): the selected member's guess."""
        if len(self.guesses) == 1:
            return self.guesses[0]
        return self.guesses[self.selected_member, np.arange(len(self.present))]

    @property
    def ok(self) -> Mask:
        """(replicas,): True where the word arrived, and the selected member knows of no error."""
        if len(self.check_passed) == 1:
            return self.present & self.check_passed[0]
        return self.present & self.check_passed[self.selected_member, np.arange(len(self.present))]


def drop_failed_words(words: Sequence[Word], most_first: bool) -> list[Word]:
    """Select one member for all the words, and make each word absent where it failed there.

    The selected member is the one whose worst word has the highest metric or, with `most_first`,
    the one that decoded the most words.
    """
    selection_metric = reduce(np.minimum, [word.selection_metric for word in words])
    if most_first:
        selection_metric = reduce(
            np.add, [(word.check_passed & word.present).astype(np.float32) for word in words]
        )
    selected = [replace(word, selection_metric=selection_metric) for word in words]
    return [word.only_where(word.ok) for word in selected]


def xor_with_header(words: Sequence[Word]) -> Word:
    """Return the XOR of the words, with a header that lists them if there are several."""
    terms = tuple(XorTerm(word.present, header_crc(word.payload)) for word in words)
    return replace(reduce(xor, words), terms=terms if len(terms) > 1 else ())


def header_crc(payload: Bits) -> Bits:
    """Return (replicas, 24): the CRC by which a header identifies a payload."""
    return crc_bits(payload, 24)


def packed(bits: Bits) -> list[int]:
    """Convert (frames, bits) into one integer for each frame, which is quick to XOR and compare."""
    octets = np.packbits(bits, 1, "little").tobytes()
    size = (bits.shape[1] + 7) // 8
    return [int.from_bytes(octets[i : i + size], "little") for i in range(0, len(octets), size)]


def unpacked(payloads: Sequence[int], bits: int) -> Bits:
    """Convert one integer for each frame into (frames, bits)."""
    size = (bits + 7) // 8
    octets = b"".join([payload.to_bytes(size, "little") for payload in payloads])
    rows = np.frombuffer(octets, np.uint8).reshape(len(payloads), -1)
    return np.unpackbits(rows, 1, bits, "little")
