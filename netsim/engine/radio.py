"""A station's half-duplex radio: it encodes words onto the medium, and decodes them from it."""

from collections.abc import Iterator, Sequence

import numpy as np
import simpy

from netsim.engine.medium import ALL, Air, Heard, Medium, Rows, Transmission, mean_power
from netsim.engine.word import Word
from phy.arrays import Floats, Mask
from phy.codes.code import Decoded


class Radio:
    def __init__(self, station: str, medium: Medium) -> None:
        self.station, self.medium = station, medium
        self.members = medium.network.stations[station]
        self.physical = medium.physical

    def frame(self, word: Word) -> Transmission:
        """The word, encoded anew with a fresh CRC, wherever it is present."""
        payload, physical = word.payload, self.physical
        antennas = self.medium.network.antennas(self.station)
        return Transmission(
            self.station,
            lambda: physical.modulate(physical.code.encode(payload), antennas),
            word.present,
            word.speaker if len(self.members) > 1 else 0,
            truth=payload,
        )

    def transmit(self, transmission: Transmission) -> simpy.Event:
        """Send in the slot that starts now. The event fires at its end."""
        self.medium.occupy(self.station).transmissions[self.station] = transmission
        return self.medium.env.timeout(1)

    def listen(self) -> simpy.Event:
        """Listen in the slot that starts now. The event fires at its end, with the slot's Air."""
        return self.medium.env.timeout(1, self.medium.occupy(self.station))

    def hear(self, air: Air, senders: Sequence[str]) -> Heard:
        """The raw samples at the station's first member, with the gains of `senders`."""
        return self.medium.hear(air, self.members[0], senders)

    def decode(self, air: Air, senders: Sequence[str], every_member: bool = False) -> Word:
        """The XOR of the frames of one or two senders. A silent sender counts as zeros.

        Members of an array that could not become its speaker skip the work, unless the word is
        to be combined with others, for which `every_member` is needed.
        """
        replicas = self.medium.replicas
        on = {s: air.transmissions[s].on for s in senders if s in air.transmissions}
        present: Mask = np.zeros(replicas, bool)
        for mask in on.values():
            present |= mask
        count = 1 if self.physical.selection == "first" else len(self.members)
        guesses = np.zeros((count, replicas, self.physical.code.payload_bits), np.uint8)
        sound = np.tile(~present, (count, 1))
        merit = np.where(sound, np.float32(np.inf), np.float32(-np.inf))
        by_strength = count > 1 and self.physical.selection == "strongest"
        strengths = self._strengths(air, on) if by_strength else merit
        for index, member in enumerate(self.members[:count]):
            if every_member or count == 1:
                needed = present
            elif by_strength:
                needed = present & (strengths.argmax(axis=0) == index)
            else:
                needed = np.logical_not(sound.any(axis=0))
            for wanted, rows in _by_senders(on, needed):
                decoded = self._decode(air, member, wanted, rows)
                guesses[index, rows], sound[index, rows] = decoded.payload, decoded.ok
                by_outcome = np.where(decoded.ok, 0, -1.0 - decoded.doubt)
                merit[index, rows] = strengths[index, rows] if by_strength else by_outcome
        return Word(guesses, sound, merit, present)

    def _decode(self, air: Air, member: str, senders: tuple[str, ...], rows: Rows) -> Decoded:
        return self.physical.decode(self.medium.hear(air, member, senders, rows).observation)

    def _strengths(self, air: Air, on: dict[str, Mask]) -> Floats:
        """(members, replicas): the power of the weakest sender that each member wants."""
        strengths = np.full((len(self.members), self.medium.replicas), np.inf, np.float32)
        for row, member in zip(strengths, self.members, strict=True):
            for sender, mask in on.items():
                power = mean_power(self.medium.gain(air, sender, member)).mean(axis=(1, 2))
                np.minimum(row, power, out=row, where=mask)
        return strengths


def _by_senders(on: dict[str, Mask], needed: Mask) -> Iterator[tuple[tuple[str, ...], Rows]]:
    """The needed replicas, grouped by who is on the air in them."""
    groups: dict[tuple[str, ...], Mask] = {(sender,): mask for sender, mask in on.items()}
    if len(on) == 2:
        (a, on_a), (b, on_b) = on.items()
        groups = {(a, b): on_a & on_b, (a,): on_a & ~on_b, (b,): on_b & ~on_a}
    for senders, mask in groups.items():
        rows = np.flatnonzero(mask & needed)
        if len(rows):
            yield senders, ALL if len(rows) == len(needed) else rows
