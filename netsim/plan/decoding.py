"""One decoding of a plan, cut out of its network, so that it can be tried by itself.

Stations are numbered in the order in which they appear. Decodings that differ only in their names
are therefore equal, and share one trial.
"""

from typing import NamedTuple

from netsim.link.format import Format
from netsim.stable_hash import tagged


@tagged("trial reception")
class TrialReception(NamedTuple):
    """One listener's part in one slot."""

    listener: int
    senders: tuple[int, ...]
    interferers: tuple[tuple[int, Format], ...] = ()
    """The other stations that it hears, each with the format of its frame."""


@tagged("trial path")
class SignalPath(NamedTuple):
    """The way of one copy of a packet to its decoder."""

    format: Format
    receptions: tuple[TrialReception, ...]
    """Each listener but the last amplifies what it heard for the next."""
    cancelled: int | None = None
    """The first slot's sender whose frame the last listener knows, and subtracts."""


@tagged("trial link")
class TrialLink(NamedTuple):
    """The mean channel from one node to another. A node is a station and one of its members."""

    sender: tuple[int, int]
    listener: tuple[int, int]
    snr_db: float
    phase_deg: float = 0.0


@tagged("trial decoding")
class Decoding(NamedTuple):
    """All that decides how often a decoding fails, apart from the physical layer."""

    paths: tuple[SignalPath, ...]
    antennas: tuple[tuple[int, ...], ...]
    """For each station, the antennas of each of its members."""
    links: tuple[TrialLink, ...]

    @property
    def receptions(self) -> list[TrialReception]:
        return [reception for path in self.paths for reception in path.receptions]
