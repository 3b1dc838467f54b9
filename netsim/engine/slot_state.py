"""The state of one time slot: what each station transmits, and the channels in that slot.

A station is a single node, or an array of nodes (its members) of which one sends at a time. In
shapes, `replicas` counts the independent copies of the network that run at once, and `rx` and `tx`
count receive and transmit antennas.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.engine.channel_process import Times
from netsim.engine.word import XorTerm
from netsim.link.format import Format
from netsim.link.front_end.arrival import EffectiveChannel
from netsim.link.front_end.front_end import Training
from phy.arrays import Bits, Mask, Samples


class FrameInfo(NamedTuple):
    """The description of one frame, which is one transmitted codeword.

    All fields but `truth` stand for the frame's header, which reaches every listener without error.
    """

    sender: str
    format: Format
    """The modulation and coding scheme (MCS)."""
    on: Mask
    """(replicas,): True where the frame is sent, and False where the sender stays silent."""
    terms: tuple[XorTerm, ...] = ()
    """The packets in an XOR from which the sender may leave some out. Empty for other frames."""
    truth: Bits | None = None
    """(replicas, payload bits): the payload that was sent, or zeros where silent. It serves the
    scorer and the channel models, and no receiver may read it. None for raw samples."""
    header: Any = None
    """Any value that a protocol's own process attached to the frame."""


@dataclass
class Transmission:
    """One station's signal in one slot, in every replica."""

    station: str
    make_signal: Callable[[], Samples]
    """A function that returns the samples, as (replicas, antennas, symbols). It is called only if
    someone hears them, so that unheard frames are never encoded."""
    frames: tuple[FrameInfo, ...]
    """The station's own frame or, at an amplifying relay, the frames in the forwarded samples."""
    on: Mask
    """(replicas,): True where the station transmits."""
    member: NDArray[np.intp] | int = 0
    """The index of the node that transmits if the station is an array: one index, or (replicas,).
    """
    effective_channel: EffectiveChannel | None = None
    """For amplified samples, the effective channel that their frames have passed so far."""

    @cached_property
    def signal(self) -> Samples:
        """The transmitted samples, as (replicas, antennas, symbols)."""
        return self.make_signal()

    @property
    def power_share(self) -> float:
        """The share of the station's full power that it sends with. An amplifier uses all."""
        return 1.0 if self.effective_channel else self.frames[0].format.power_share

    @property
    def symbols(self) -> int:
        """The length of the transmitted frames, in symbols."""
        return (
            self.effective_channel.symbols(self.signal)
            if self.effective_channel
            else self.signal.shape[-1]
        )


@dataclass
class SlotState:
    """The transmissions of one slot, and the random channel states drawn for it so far."""

    fading: dict[tuple[str, str], Samples]
    """The fading gains by (sending node, listening node), as (replicas, rx, tx, symbols or 1). The
    slots of one coherence block share this dictionary."""
    transmissions: dict[str, Transmission] = field(default_factory=dict)
    """The transmission of each sending station."""
    busy: set[str] = field(default_factory=set)
    """The stations that send or listen in this slot."""
    link_up: dict[tuple[str, str], Mask] = field(default_factory=dict)
    """For each link with a delivery ratio below 1, (replicas,): False where it is erased."""
    pilots: dict[tuple[str, tuple[str, ...]], Training] = field(default_factory=dict)
    """The pilots that were received ahead of the frames, by (listening node, senders). They are
    kept so that selection and decoding use the same channel estimate."""
    alignment_errors: dict[str, Samples] = field(default_factory=dict)
    """For each station whose frame is superposed on another, (replicas, 1, 1, 1): the factor on its
    gain that `channel.alignment_error` causes. It is the same at every listener."""
    time: Times = 0.0
    """When the frames start, in symbols: one time, or (replicas,). Only Doppler fading reads it."""
    old_fading: dict[tuple[str, str], Samples] = field(default_factory=dict)
    """Like `fading`, but as it was `protocol.csi_delay` earlier. Relay selection acts on it."""

    def with_same_fading(self) -> "SlotState":
        """Return an empty slot at the same time, which shares this one's fading."""
        return SlotState(self.fading, time=self.time, old_fading=self.old_fading)

    def occupy(self, station: str) -> None:
        """Reserve a station's half-duplex radio for this slot, which can be done only once."""
        if station in self.busy:
            raise RuntimeError(f'"{station}" uses its half-duplex radio twice in one slot')
        self.busy.add(station)

    def send(self, transmission: Transmission) -> None:
        """Put a transmission on the air."""
        self.occupy(transmission.station)
        self.transmissions[transmission.station] = transmission

    def frames(self, senders: Sequence[str]) -> tuple[FrameInfo, ...]:
        """Return the frames that these stations have on the air, in the order of `senders`."""
        sent = [self.transmissions[sender] for sender in senders if sender in self.transmissions]
        return tuple(frame for each in sent for frame in each.frames)
