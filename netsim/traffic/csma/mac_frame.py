"""A frame of 802.11's medium access control (MAC): data, or one of the control frames around it.

A request to send (RTS) is answered by a clear to send (CTS), and data by an acknowledgement (ACK).
A forwarder is the part of a station that chooses what to send. A tick is one picosecond.
"""

from dataclasses import dataclass

from netsim.engine.event_time.frames import TimedFrame
from netsim.traffic.csma.forwarder import Outgoing

DATA, REPORT, RTS, CTS, ACK = "data", "report", "rts", "cts", "ack"
"""The kinds of frame, as a trace names them. A report is a forwarder's frame without a payload."""


@dataclass(slots=True, eq=False)
class MacFrame(TimedFrame):
    """A frame on the air, with what its header says."""

    kind: str = DATA
    addressee: str | None = None
    reserved_until: int = 0
    """The tick at which the frame's exchange will end. Others who hear it defer until then."""
    outgoing: Outgoing = None  # type: ignore[assignment]
    """The forwarder's frame that this one is, or whose exchange it belongs to."""
