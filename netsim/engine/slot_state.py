"""What is on the air in one slot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.engine.word import XorTerm
from netsim.link.arrival import Contents
from netsim.link.format import Format
from netsim.link.front_end import Training
from phy.arrays import Bits, Mask, Samples


class FrameInfo(NamedTuple):
    """What a header says of a codeword. It reaches every listener without error."""

    sender: str
    format: Format
    on: Mask
    """(replicas,): False where the sender stays silent."""
    terms: tuple[XorTerm, ...] = ()
    truth: Bits | None = None
    """The payload, or zeros where silent. For the scorer, and never for a listener."""
    header: Any = None


@dataclass
class Transmission:
    """One station's signal in one slot, in every replica."""

    station: str
    make_signal: Callable[[], Samples]
    """Gives (replicas, antennas, symbols). Not called unless someone hears it."""
    frames: tuple[FrameInfo, ...]
    """The station's own, or those in the samples that it amplifies."""
    on: Mask
    member: NDArray[np.intp] | int = 0
    """Which member of an array sends."""
    contents: Contents | None = None
    """Of amplified samples."""

    @cached_property
    def signal(self) -> Samples:
        return self.make_signal()

    @property
    def symbols(self) -> int:
        return self.contents.symbols(self.signal) if self.contents else self.signal.shape[-1]


@dataclass
class SlotState:
    """All that happens in one slot."""

    fading: dict[tuple[str, str], Samples]
    transmissions: dict[str, Transmission] = field(default_factory=dict)
    busy: set[str] = field(default_factory=set)
    link_up: dict[tuple[str, str], Mask] = field(default_factory=dict)
    """For a link with a `delivery`, the replicas that have it."""
    pilots: dict[tuple[str, tuple[str, ...]], Training] = field(default_factory=dict)
    """By listener and senders, where they were heard ahead of the frames."""

    def occupy(self, station: str) -> None:
        if station in self.busy:
            raise RuntimeError(f'"{station}" uses its half-duplex radio twice in one slot')
        self.busy.add(station)

    def send(self, transmission: Transmission) -> None:
        self.occupy(transmission.station)
        self.transmissions[transmission.station] = transmission

    def frames(self, senders: Sequence[str]) -> tuple[FrameInfo, ...]:
        sent = [self.transmissions[sender] for sender in senders if sender in self.transmissions]
        return tuple(frame for each in sent for frame in each.frames)
