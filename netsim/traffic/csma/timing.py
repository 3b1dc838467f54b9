"""The durations of 802.11's distributed coordination function, in whole ticks (picoseconds).

The short, the distributed and the extended interframe space are SIFS, DIFS and EIFS. A request to
send is an RTS, its answer a CTS (clear to send), and an acknowledgement an ACK. The network
allocation vector (NAV) is the time until which overheard frames have reserved the medium.
"""

from netsim.engine.event_time.frames import TICKS_PER_US
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.scenario.csma_schema import CsmaSection

_NOTICE_SLOTS = 4 / 9
"""The part of a backoff slot that a station needs to notice a signal: 4 µs of 802.11a's 9 µs."""


class Timing:
    """The durations that follow from a scenario's `csma` section, at a symbol rate in MHz."""

    def __init__(self, csma: CsmaSection, physical: PhysicalLayer, bandwidth_mhz: float) -> None:
        self._physical = physical
        self.symbol = TICKS_PER_US / bandwidth_mhz
        """The duration of a symbol, which need not be whole."""
        self.nominal_slot = physical.time_unit * self.symbol
        """The duration of the slot in which loads and delays are given."""
        self.slot = _ticks(csma.slot_us)
        """The backoff slot."""
        self.notice = round(_NOTICE_SLOTS * self.slot)
        """A station whose backoff ends sooner than this after another's still sends."""
        self.sifs = _ticks(csma.sifs_us)
        self.difs = self.sifs + 2 * self.slot
        self.preamble = _ticks(csma.preamble_us)
        self.ack, self.rts, self.cts = map(_ticks, (csma.ack_us, csma.rts_us, csma.cts_us))
        self.answer = self.sifs + self.ack
        """The time that one ACK takes, with the space before it."""
        self.eifs = self.sifs + self.ack + self.difs
        self.answer_timeout = self.sifs + self.slot + self.preamble
        """The time from the end of a frame by which its ACK or CTS must have begun to arrive."""
        self.nav_timeout = 2 * self.sifs + self.cts + self.preamble + 2 * self.slot
        """The time from the end of an RTS after which its NAV lapses, if no frame has followed."""
        self.data_header = self.preamble + round(physical.overhead * self.symbol)
        """The preamble of a data frame, with `frame.overhead`."""
        self._data: dict[Format, int] = {}

    def data(self, format: Format) -> int:
        """Return the duration of a data frame in this modulation and code rate."""
        if (ticks := self._data.get(format)) is None:
            symbols = self._physical.pilots + self._physical.symbols(format)
            ticks = self._data[format] = self.data_header + max(round(symbols * self.symbol), 1)
        return ticks


def _ticks(microseconds: float) -> int:
    return round(microseconds * TICKS_PER_US)
