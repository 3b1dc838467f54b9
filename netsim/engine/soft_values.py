"""Soft values: the samples that a station received and has not decoded, with their channels.

In shapes, `replicas` counts the independent copies of the network that run at once, `rows` a subset
of them, and `rx` and `tx` the receive and transmit antennas. A station may be an array of nodes,
its members, each of which receives its own samples. A word is a decoded packet or XOR of packets.
SNR is the signal-to-noise ratio.

The header of an XOR frame may have `terms`: for each packet, whether it is `included`, and its CRC.
A frame's `on` marks the replicas in which it was sent, and its `truth` is the payload that was
really sent.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim.engine.medium import ALL, Rows
from netsim.engine.slot_state import FrameInfo
from netsim.engine.word import Word, header_crc
from netsim.link.format import Format
from netsim.link.front_end.arrival import ReceivedSignal
from netsim.link.physical import PhysicalLayer
from phy.arrays import Floats, Llrs, Mask, Samples
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation, llrs


@dataclass(frozen=True)
class SoftValues:
    """One undecoded reception, which can be amplified, combined with others, or decoded later."""

    per_member: tuple[ReceivedSignal, ...]
    """The received signal at each member that listens."""
    frames: tuple[FrameInfo, ...]
    """The frames that the samples contain, in the order of their gains."""
    signs: Samples | None = None
    """(replicas, code bits): factors for the log-likelihood ratios (LLRs) of a single frame. They
    are −1 where known side information flips a bit, and 0 where the frame is of no use."""
    old_snrs: Floats | None = None
    """(members, replicas): under `protocol.csi_delay`, the old SNR of the weakest sender's link,
    which ranks the members in place of what they received."""

    @property
    def samples(self) -> Samples:
        """The first member's samples, as (replicas, antennas, symbols)."""
        return self.per_member[0].observation.samples

    @property
    def gains(self) -> tuple[Samples, ...]:
        """The first member's channel for each frame, as (replicas, rx, tx, symbols or 1)."""
        return self.per_member[0].observation.gains

    @property
    def noise_power(self) -> Floats:
        """The first member's noise plus interference, as (replicas, antennas, symbols or 1)."""
        return self.per_member[0].observation.noise_power

    @property
    def header(self) -> Any:
        """The value that the sender's process attached to the first frame."""
        return self.frames[0].header

    @property
    def present(self) -> Mask:
        """(replicas,): True where at least one of the frames was sent."""
        return np.any([frame.on for frame in self.frames], axis=0)

    @property
    def format(self) -> Format:
        """The modulation and coding of the first frame."""
        return self.frames[0].format

    def observation(self, member: int = 0, rows: Rows = ALL) -> Observation:
        """Return one member's samples, channels and noise power in the replicas `rows`."""
        return self.per_member[member].observation.of(rows)

    def llrs(self, member: int = 0, rows: Rows = ALL) -> Llrs:
        """Return a single frame's LLRs as (rows, code bits), with zeros where it was not sent."""
        values = llrs(self.observation(member, rows), self.format.bits)
        return values if self.signs is None else values * self.signs[rows]

    def stripped(
        self, side_words: Sequence[Word], roles: Sequence[int], physical: PhysicalLayer
    ) -> "SoftValues":
        """Turn a frame that carries an XOR into a copy of one of its packets.

        `side_words` are the other packets. The code is linear, so removing them flips the LLRs
        wherever their codeword has a 1. `roles` gives the index among the header's terms of the
        wanted packet, and then of each side word. The copy is of no use where the sender left the
        wanted packet out, or where a side word does not match the cyclic redundancy check (CRC)
        that the header gives for it.
        """
        frame = self.frames[0]
        # `known` becomes the XOR of the side words, and `usable` marks where removing it works.
        usable = frame.on
        known = np.zeros_like(side_words[0].payload)
        if frame.terms and roles:
            usable = usable & frame.terms[roles[0]].included
            terms = [frame.terms[role] for role in roles[1:]]
            side_words = [
                side.only_where(term.included) for side, term in zip(side_words, terms, strict=True)
            ]
            for side, term in zip(side_words, terms, strict=True):
                matches = (header_crc(side.payload) == term.crc).all(axis=1)
                usable &= matches | ~term.included
        for side in side_words:
            known ^= side.payload
        signs = antipodal(physical.code_of(frame.format).encode(known)) * usable[:, None]
        truth = None if frame.truth is None else frame.truth ^ known
        copy = frame._replace(on=usable, terms=(), truth=truth)
        return replace(self, frames=(copy,), signs=signs)

    def strengths(self) -> Floats:
        """Return (members, replicas): the weakest frame's estimated SNR, as a linear ratio."""
        if self.old_snrs is not None:
            return self.old_snrs
        return np.array([received.weakest_snr() for received in self.per_member], np.float32)

    def without(self, sender: str, known: Word, physical: PhysicalLayer) -> "SoftValues":
        """Return the soft values with the frame of `sender` subtracted (interference cancellation).

        The frame is encoded again from the word `known`. Nothing changes if the samples hold no
        frame of that sender, or no other.
        """
        senders = [frame.sender for frame in self.frames]
        if sender not in senders or len(senders) == 1:
            return self
        index = senders.index(sender)
        per_member = []
        for member, received in enumerate(self.per_member):
            antennas = received.observation.gains[index].shape[2]
            # A word that all members share has a single guess.
            guess = known.guesses[min(member, len(known.guesses) - 1)]
            signal = physical.signal([guess], self.frames[index].format, antennas)
            per_member.append(received.without(index, signal))
        return replace(
            self,
            per_member=tuple(per_member),
            frames=self.frames[:index] + self.frames[index + 1 :],
        )
