"""The shortest anypath to one destination, and the frames that each station sends along it.

A station broadcasts a packet until one of its *forwarders* has decoded it, and the best of those
takes it. With the forwarders 1, 2, … in rising order of cost, the station's own cost is

    D = (c + Σ_k D_k p_k Π_{j<k} (1 − p_j)) / (1 − Π_k (1 − p_k)),

where c is the price of one frame, and p_k the probability that forwarder k decodes it. With c = 1
this is the expected number of opportunistic transmissions (EOTX). A neighbour helps exactly if its
cost is lower, so the costs can be settled in rising order, as in Dijkstra's algorithm. See Laufer,
Dubois-Ferrière and Kleinrock, "Multirate anypath routing in wireless mesh networks".

A station is a node, or an array of nodes that act as one. An option is one way in which it can
broadcast: a modulation and code rate, with each neighbour's probability of decoding. Under link
adaptation, its `sized_for` lists the neighbours for which that rate was chosen, and one of them
must be among its forwarders.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import NamedTuple

from netsim.planner.opportunistic.links import BroadcastOption

_NEGLIGIBLE = 1e-3
"""Once a frame misses all forwarders less often than this, no further one is added."""
_ROUNDING = 1 - 1e-9  # keeps a rounding error from counting as a lower cost

Senders = Callable[[str], Iterable[BroadcastOption]]
"""Gives the options, of any station, whose frames may reach a listener."""
Frames = dict[BroadcastOption, float]
"""The expected number of frames that are sent in each option, for each packet."""


class AnypathStep(NamedTuple):
    """How one station passes packets on."""

    option: BroadcastOption
    forwarders: tuple[str, ...] = ()
    """The best comes first."""
    missed: float = 1.0
    """The probability that no forwarder decodes a frame."""
    onward: float = 0.0
    """The sum in the formula above: the expected cost that a frame leaves to the forwarders."""
    cost: float = math.inf

    def takers(self) -> Iterator[tuple[str, float]]:
        """Yield each forwarder, with the probability that it is the best to decode a frame."""
        missed = 1.0
        for forwarder in self.forwarders:
            delivery = self.option.delivery[forwarder]
            yield forwarder, missed * delivery
            missed *= 1 - delivery


Anypath = dict[str, AnypathStep]
"""The step of each station that a packet may reach, from the source to the cheapest station."""


def shortest_anypath(
    senders_to: Senders,
    source: str,
    destination: str,
    price: Callable[[BroadcastOption], float],
    forwarder_price: float = 0.0,
) -> Anypath | None:
    """Return the cheapest anypath, or None if nothing leads from `source` to `destination`.

    A frame costs its `price`, and `forwarder_price` more for each forwarder after the first.
    """
    settled: dict[str, AnypathStep | None] = {}
    growing: dict[BroadcastOption, AnypathStep] = {}  # each option with its forwarders so far
    arrival = count()  # settles stations of equal cost in the order in which they were found
    heap: list[tuple[float, int, str, AnypathStep | None]] = [(0, next(arrival), destination, None)]
    while heap and source not in settled:
        cost, _, station, step = heapq.heappop(heap)
        if station in settled:
            continue
        settled[station] = step
        for option in senders_to(station):
            if option.station in settled:
                continue
            old = growing.get(option) or AnypathStep(option)
            # Try `station` as the option's next forwarder: one more term in the formula above.
            taken = old.missed * option.delivery[station]
            missed, onward = old.missed - taken, old.onward + taken * cost
            frame = price(option) + forwarder_price * len(old.forwarders)
            total = (frame + onward) / (1 - missed)
            helps = old.missed > _NEGLIGIBLE and total < old.cost * _ROUNDING
            # Add it even at a higher cost, if the option still lacks a forwarder in `sized_for`.
            if helps or (station in option.sized_for and not _is_allowed(old)):
                new = AnypathStep(option, (*old.forwarders, station), missed, onward, total)
                growing[option] = new
                if _is_allowed(new):
                    heapq.heappush(heap, (total, next(arrival), option.station, new))
    if source not in settled:
        return None
    # Go from the source towards the destination, and keep the stations that a packet may reach.
    anypath, reached = {}, {source}
    for station, step in reversed(settled.items()):
        if step and station in reached:
            anypath[station] = step
            reached.update(step.forwarders)
    return anypath


def _is_allowed(step: AnypathStep) -> bool:
    """Return whether the option's format meets link adaptation's target at some forwarder."""
    sized_for = step.option.sized_for
    return not sized_for or any(each in step.forwarders for each in sized_for)


def expected_frames(anypath: Anypath, attempts: float = math.inf) -> Frames:
    """Return the frames that each station sends, if it gives a packet up after `attempts`."""
    # The share of the packets that each station takes. The first station is the source.
    packets: dict[str, float] = defaultdict(float, {next(iter(anypath)): 1.0})
    frames = {}
    for station, step in anypath.items():
        sent = frames[step.option] = (
            packets[station] * (1 - step.missed**attempts) / (1 - step.missed)
        )
        for forwarder, probability in step.takers():
            packets[forwarder] += sent * probability
    return frames


def airtime_of(frames: Frames) -> float:
    """Return the symbols that these frames take together."""
    return sum(option.symbols * sent for option, sent in frames.items())
