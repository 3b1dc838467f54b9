"""A frame on the air in continuous time, and the transceivers that send and hear it.

A station is a single node, or an array of nodes (its members) of which one sends at a time. Powers
are linear, relative to a link of 0 dB, and summed over a node's antennas. A format is a modulation
and coding scheme. Times are in ticks of one picosecond.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netsim.engine.slot_state import SlotState
from netsim.link.format import Format
from phy.arrays import Samples

TICKS_PER_US = 1_000_000
"""The ticks in a microsecond."""

Gain = complex | Samples
"""A link's gain during one frame: one number for all antennas and symbols, or else an array of
(receive antennas, transmit antennas, symbols or 1)."""
HeardPower = tuple["Transceiver", float, float]
"""A station that a frame reaches, the power that arrives, and the power with which the station can
detect the frame. The last is 0 where the link's `delivery` ratio erases the frame."""


@dataclass(slots=True, eq=False)
class TimedFrame:
    """One transmission: a header of preamble and signalling, followed by a body.

    The body of a data frame is a codeword. A control frame has no bits, and so no `format`.
    """

    sender: "Transceiver"
    node: str
    """The member of the sending station that transmits."""
    start: int
    header_end: int
    end: int
    channel_state: SlotState | None
    """The fades that the frame meets, or None where nothing depends on them."""
    format: Format | None = None
    payload: int = 0
    """The bits of a data frame, as one integer."""

    # The medium sets the next three fields when the frame starts.
    heard: Sequence[HeardPower] = ()
    gains: Mapping[str, Gain] = None  # type: ignore[assignment]
    """The gain to each node in reach."""
    erased_at: Container[str] = ()
    """The nodes at which the link's `delivery` ratio erases the frame."""
    signal: Samples | None = None
    """The codeword's symbols, as (transmit antennas, symbols), once a decoder has needed them."""


class Reception(NamedTuple):
    """A data frame that a station has received to its end, and that is yet to be decoded."""

    frame: TimedFrame
    listener: "Transceiver"
    overlaps: list[TimedFrame]
    """The other frames that reached the listener meanwhile."""
    peak_interference: float
    """The most power that those had together at any time."""


class Transceiver(ABC):
    """A station's half-duplex radio. The medium keeps its attributes, and calls its methods.

    A subclass is a rule of medium access. It must not start a frame from within those methods.
    """

    def __init__(self, name: str, members: tuple[str, ...], sense_power: float) -> None:
        self.name = name
        self.members = members
        self.sense_power = sense_power
        """The received power from which the station senses the medium as busy."""
        self.sending = False
        self.busy = False
        """Whether the station senses other stations' frames."""
        self.signals: list[TimedFrame] = []
        """The frames that reach the station now."""
        self.power = 0.0
        """The sum of the powers of `signals`."""
        self.receiving: TimedFrame | None = None
        """The frame whose preamble the station has locked on to."""
        self.wanted_power = 0.0
        """The power of that frame."""
        self.overlaps: list[TimedFrame] = []
        """The other frames that have reached the station during that one."""
        self.peak_interference = 0.0
        """The most power that those have had together."""
        self.last_received: TimedFrame | None = None
        """The latest frame that the station has received to its end."""
        self.receiving_ticks = 0
        """The summed duration of such frames, since it was last collected."""

    @abstractmethod
    def on_busy(self, now: int) -> None:
        """React to the medium becoming `busy`."""

    @abstractmethod
    def on_idle(self, now: int) -> None:
        """React to the medium becoming idle, other than by the end of a frame that was received."""

    @abstractmethod
    def on_received(self, frame: TimedFrame, clear: bool) -> None:
        """React to the end of the frame that the station was `receiving`. `busy` is up to date.

        The header has been received. With `clear`, the signal-to-interference-plus-noise ratio was
        enough for a control frame throughout.
        """

    @abstractmethod
    def on_sent(self, frame: TimedFrame) -> None:
        """React to the end of the station's own frame, after all its listeners have."""
