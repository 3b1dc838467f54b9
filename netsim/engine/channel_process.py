"""Channel processes, which give the medium the fading of a link at a time.

Block fading and Clarke's fading under a Doppler shift are the two kinds. Times are in symbols since
the start of the run, and a frame keeps the gain of the instant at which it starts. Fading has mean
power 1, and leaves out the path loss.

In shapes, `replicas` counts the independent copies of the network that run at once, and `rx` and
`tx` count receive and transmit antennas.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Samples
from phy.channel.fading import Fading
from phy.channel.moving_link import MovingLink

Times = float | NDArray[np.float64]
"""One time for all replicas, or (replicas,) where each has its own clock."""

_DRAWN_AHEAD = 256
"""The number of block fades that are drawn together, to be handed out one at a time."""
_CACHED_REPLICAS = 128
"""The most replicas for which Clarke's processes are cached. Runs with more replicas are short."""
_CACHED_TAPS = 2**14
"""The most taps whose processes one medium caches. They take about 60 MB."""


class AntennaLink(NamedTuple):
    """One direction of a link between two nodes, with the numbers of antennas that it uses."""

    sender: str
    listener: str
    rx: int = 1
    tx: int = 1


class ChannelProcess(ABC):
    """The fading of all links through time, in all replicas.

    Fading that varies within a frame is given for `symbols` symbols.
    """

    def __init__(
        self, fading: Fading, replicas: int, symbols: int, rng: np.random.Generator
    ) -> None:
        self._fading = fading
        self._replicas = replicas
        self._symbols = symbols
        self._rng = rng

    @abstractmethod
    def gains(self, link: AntennaLink, times: Times) -> Samples:
        """Return a link's fading at `times`, as (replicas, rx, tx, symbols or 1)."""

    @abstractmethod
    def gain(self, link: AntennaLink, replica: int, time: float) -> complex:
        """Return the flat fading of a link of single antennas, in one replica at one time.

        Both directions of the link have the same gain at the same time.
        """


class BlockFading(ChannelProcess):
    """Fading without memory, in which every block has a new, independent fade.

    The caller of `gains` says where blocks end, by keeping the result for as long as a block lasts.
    For `gain`, a block ends as soon as the link is read at another time.
    """

    def __init__(
        self, fading: Fading, replicas: int, symbols: int, rng: np.random.Generator
    ) -> None:
        super().__init__(fading, replicas, symbols, rng)
        self._unused: list[complex] = []
        self._latest: dict[tuple[frozenset[str], int], tuple[float, complex]] = {}
        """The time and the fade that were last read, by pair of nodes and replica."""

    def gains(self, link: AntennaLink, times: Times) -> Samples:
        """Draw the fading of a new block, as (replicas, rx, tx, symbols or 1)."""
        return self._fading.draw(self._rng, self._replicas, link.rx, link.tx, self._symbols)

    def gain(self, link: AntennaLink, replica: int, time: float) -> complex:
        """Return the fade that was last read if `time` is the same, and otherwise a new one."""
        place = frozenset((link.sender, link.listener)), replica
        latest_time, fade = self._latest.get(place, (math.nan, 0j))
        if time != latest_time:
            if not self._unused:
                drawn = self._fading.draw(self._rng, _DRAWN_AHEAD, rx=1, tx=1, symbols=1)
                self._unused = drawn[:, 0, 0, 0].tolist()
            fade = self._unused.pop()
            self._latest[place] = time, fade
        return fade


class ClarkeFading(ChannelProcess):
    """Rayleigh or Rician fading in which each scattered tap follows Clarke's model.

    `doppler` is the largest Doppler shift, in cycles per symbol. A link may be read at any times,
    in any order, and always has the same gain at the same time.
    """

    def __init__(
        self, fading: Fading, replicas: int, symbols: int, rng: np.random.Generator, doppler: float
    ) -> None:
        super().__init__(fading, replicas, symbols, rng)
        self._doppler = doppler
        self._links: dict[tuple[str, str], MovingLink] = {}
        self._taps = 0
        """The number of taps that all links have so far, over all antennas and replicas."""

    def gains(self, link: AntennaLink, times: Times) -> Samples:
        """Return a link's fading at `times`, as (replicas, rx, tx, symbols or 1)."""
        return self._moving(link).gains(times, self._symbols)

    def gain(self, link: AntennaLink, replica: int, time: float) -> complex:
        """Return the flat fading of a link of single antennas, in one replica at one time."""
        gains = self._moving(link).gains(time, symbols=1, rows=slice(replica, replica + 1))
        return complex(gains.item(0))

    def _moving(self, link: AntennaLink) -> MovingLink:
        """Return a link's fading through time, and draw it if it is read for the first time.

        `back` is the opposite direction, if that has been drawn, with which it is reciprocal.
        """
        sender, listener, rx, tx = link
        if (sender, listener) not in self._links:
            self._taps += self._replicas * rx * tx * self._fading.taps
            self._links[sender, listener] = MovingLink(
                self._fading,
                self._doppler,
                (self._replicas, rx, tx),
                self._rng,
                back=self._links.get((listener, sender)),
                cached=self._replicas <= _CACHED_REPLICAS and self._taps <= _CACHED_TAPS,
            )
        return self._links[sender, listener]
