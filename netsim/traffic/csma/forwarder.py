"""The interface between a station's medium access and its way of forwarding packets.

Medium access (`dcf`) decides when the station sends, and exchanges the control frames. It knows
nothing of queues or coding. A `Forwarder` decides what the station sends, which frames it decodes
and acknowledges, and when it is done with a packet. It knows nothing of backoff or of the medium.

A station is a single node, or an array of nodes (its members) of which one sends at a time. A
format is a modulation and coding scheme. A payload is a frame's bits as one integer.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from netsim.link.format import Format
from netsim.traffic.packets import Decision, Packet, SelectionMetrics
from netsim.traffic.payloads import Payload


class Outgoing(NamedTuple):
    """A frame that a forwarder hands to medium access, and that other forwarders then hear."""

    addressee: str | None
    """The station that answers a request to send, and whose acknowledgement the sender waits for.
    With None, the frame is a broadcast, which only its `answerers` acknowledge."""
    meant_for: Mapping[str, Packet]
    """The packet that each station is to get from the frame. Losses are counted at these."""
    format: Format | None
    """The format of the payload, or None for a frame that is only a header, as long as a request to
    send."""
    payload: Payload = 0
    header: Any = None
    """Whatever the forwarders tell each other. It takes only the airtime of `header_symbols`."""
    ranks: SelectionMetrics = ()
    """In an array, how well each member holds the payload. One with the highest rank sends."""
    answerers: Sequence[str] = ()
    """The stations that may acknowledge a broadcast, each in its own turn. The sender waits for all
    turns, and learns of the answers by `hear_ack`."""
    header_symbols: int = 0
    """The symbols by which the header lengthens a data frame."""


class Listening(NamedTuple):
    """How a station decodes a data frame. By default it decodes that frame alone."""

    combined: Packet | None = None
    """The packet whose earlier copies are combined with this frame."""
    known: Payload = 0
    """For combining: the XOR of the frame's other packets, which the station holds."""
    certain: Payload | None = None
    """The frame's payload, if the station gets it without decoding."""


class Forwarder(ABC):
    """What one station sends, and what it does with the frames that it hears.

    A forwarder must act only on its own station's state, and on the frames that it is given.
    """

    wake: Callable[[], None]
    """Medium access sets this. Call it when `has_frame` may have become true."""

    @abstractmethod
    def has_frame(self) -> bool:
        """Return whether the station should contend for the medium."""

    @abstractmethod
    def next_frame(self) -> Outgoing | None:
        """Return the frame to send, now that the station has won the medium, or None to pass.

        This is called anew for every retry. `finished` follows each frame that is returned.
        """

    @abstractmethod
    def finished(self, frame: Outgoing, sent: bool, acknowledged: bool) -> bool:
        """Take the outcome of an attempt, and return whether the next frame is a retry.

        `sent` is False if the request to send went unanswered. A retry doubles the contention
        window, and anything else resets it.
        """

    @abstractmethod
    def listening(self, frame: Outgoing) -> Listening | None:
        """Return how to decode a data frame whose header was received, or None to leave it."""

    @abstractmethod
    def receive(self, frame: Outgoing, decision: Decision) -> bool:
        """Take a frame that was decoded and passed its check. Return whether to acknowledge it."""

    @abstractmethod
    def hear_header(self, sender: str, frame: Outgoing) -> None:
        """Take the header of a frame that arrived intact, whether or not it was decoded."""

    def hear_ack(self, sender: str, frame: Outgoing) -> None:  # noqa: B027
        """Take the acknowledgement by which `sender`, one of a frame's `answerers`, answered it."""
