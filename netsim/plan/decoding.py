"""One decoding of a plan, described apart from its network, so that a trial can simulate it alone.

A decoding is one run of a station's decoder, on one frame or on several copies of a packet.
A trial sends real frames through the receiver, to check the format that link adaptation proposes.
Stations are numbered in the order in which they appear. Decodings that differ only in their
stations' names are therefore equal, and share one trial.

A plan is the repeating schedule of one cycle of slots. A station is a node, or an array of nodes
(its members) that act as one. A format is a modulation and coding scheme (MCS). `@tagged` gives a
record the fixed name under which it is hashed (see `netsim/stable_hash.py`).
"""

from typing import NamedTuple

from netsim.link.format import Format
from netsim.stable_hash import tagged


@tagged("trial reception")
class TrialReception(NamedTuple):
    """What one listener hears in one slot. Stations are given by their numbers."""

    listener: int
    senders: tuple[int, ...]
    interferers: tuple[tuple[int, Format], ...] = ()
    """The unwanted senders that the listener hears, each with the format of its frame."""
    start: float = 0
    """The symbols from the start of the path's first slot to the start of this one. It is set only
    under a Doppler shift, where a link that the path crosses twice has changed in between."""


@tagged("trial path")
class SignalPath(NamedTuple):
    """The path of one copy of a packet, from the station that encodes it to the decoder."""

    format: Format
    receptions: tuple[TrialReception, ...]
    """The hops in order. Each listener but the last amplifies its samples for the next."""
    cancelled: int | None = None
    """The sender in the first slot whose frame the last listener knows and subtracts, if any."""


@tagged("trial link")
class TrialLink(NamedTuple):
    """The mean channel from one node to another, each given as (station, member of its array)."""

    sender: tuple[int, int]
    listener: tuple[int, int]
    snr_db: float
    phase_deg: float = 0.0


@tagged("trial decoding")
class Decoding(NamedTuple):
    """Everything that decides how often a decoding fails, apart from the physical layer."""

    paths: tuple[SignalPath, ...]
    """One path for each copy of the packet that the decoder combines."""
    antennas: tuple[tuple[int, ...], ...]
    """For each station, the number of antennas of each of its members."""
    links: tuple[TrialLink, ...]

    @property
    def receptions(self) -> list[TrialReception]:
        return [reception for path in self.paths for reception in path.receptions]

    def weakened(self, by_db: float) -> "Decoding":
        """Return this decoding with its wanted signals weaker, and its interferers as they are."""
        # The wanted links as pairs of stations. Each end of a `TrialLink` is (station, member).
        wanted = {(s, each.listener) for each in self.receptions for s in each.senders}
        links = (
            link._replace(snr_db=link.snr_db - by_db)
            if (link.sender[0], link.listener[0]) in wanted
            else link
            for link in self.links
        )
        return self._replace(links=tuple(links))
