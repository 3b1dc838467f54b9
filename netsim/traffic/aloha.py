"""`access: aloha`: slotted ALOHA, in which each station with a frame sends it at random.

Collisions are not assumed to be fatal: the medium adds the signals, and the decoder decides.

A station is a single node, or an array of nodes that act as one. A format is a modulation and
coding scheme. A frame is plain if it carries one packet and not an XOR.

`airtime`, the model of frame lengths, is set only under link adaptation.
"""

from collections import defaultdict
from functools import cached_property
from itertools import combinations

from netsim.link.format import Format
from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import OutgoingFrame, Queue
from netsim.traffic.queues import Listeners


class Aloha(Access):
    """Slotted random access, in which a station sends with `traffic.probability` in each slot."""

    @cached_property
    def _by_station(self) -> dict[str, list[Queue]]:
        """The queues of each station."""
        queues = defaultdict(list)
        for queue in self.queues:
            queues[queue.station].append(queue)
        return queues

    @cached_property
    def _superposable(self) -> set[frozenset[Queue]]:
        """The pairs of queues whose colliding frames a relay may decode to their XOR."""
        pairs = (each.queues for each in self.queue_topology.superpositions)
        return {frozenset((self.queues[a], self.queues[b])) for a, b in pairs}

    @cached_property
    def _timing(self) -> tuple[dict[str, Format], float]:
        """The format of each station, and the length of every slot in symbols.

        No station knows who else will send, so under link adaptation all use the format that the
        slowest hop needs.
        """
        if not (self.airtime and self.queues):  # at a fixed rate, all use the scenario's format
            return {}, self._slot_duration(self.physical.frame_symbols)
        hops: list[Listeners] = [
            dict.fromkeys(queue.listeners, (queue.station,)) for queue in self.queues
        ]
        # A hop's lengths are the symbols that it needs in each modulation.
        # `tried_lengths` predicts them, and checks that by decoding trial frames.
        lengths_by_hop = [self.tried_lengths(hop) for hop in hops]
        lengths = tuple(map(max, zip(*lengths_by_hop, strict=True)))
        symbols = int(min(lengths))
        format = self.airtime.rates.format(lengths, symbols)
        return dict.fromkeys(self._by_station, format), self._slot_duration(symbols)

    def _slot_duration(self, frame_symbols: int) -> float:
        """Return the symbols of a slot in which any one reception fits.

        The frames have `frame_symbols` symbols. A superposed reception needs the most pilots.
        """
        superposed = 2 if self._superposable else 1
        return self.physical.slot_length(frame_symbols, (), frames=superposed)

    def grant(self, slot: int, now: float) -> Grant:
        """Draw the senders, and let each idle station listen for a frame that it has a use for.

        A frame that is addressed to the station takes precedence over one that it would overhear.
        """
        probability = self.traffic.probability
        assert probability is not None
        frames: dict[str, OutgoingFrame] = {}
        for station, queues in self._by_station.items():
            if self.random.random() < probability:
                frame = self.oldest_first(queues, now)
                if frame:
                    frames[station] = frame
        # For each listener, the senders whose frames are meant for it or worth overhearing.
        # A frame has an entry for each packet in it, whose `pending` listeners still await it.
        addressed: dict[str, list[str]] = defaultdict(list)
        overheard: dict[str, list[str]] = defaultdict(list)
        for sender, frame in frames.items():
            for listener in dict.fromkeys(s for entry in frame.entries for s in entry.pending):
                addressed[listener].append(sender)
            if frame.plain:
                # `overhearers` are the stations that need the packet to undo a later XOR.
                for listener in frame.entries[0].queue.overhearers:
                    overheard[listener].append(sender)
        listeners = {
            listener: self._choose(listener, senders, frames)
            for listener, senders in (overheard | addressed).items()
            if listener not in frames  # a half-duplex radio cannot listen while it sends
        }
        return Grant(frames, listeners, *self._timing)

    def _choose(
        self, listener: str, senders: list[str], frames: dict[str, OutgoingFrame]
    ) -> tuple[str, ...]:
        """Return the senders that `listener` tries to decode among those that collide.

        It takes a pair whose XOR is of use, or else the sender with the strongest link. Ties are
        broken at random.
        """
        self.random.shuffle(senders)
        # `reach` is the mean power gain of a link. The sort keeps the shuffled order of ties.
        senders.sort(key=lambda sender: -self.network.reach(sender, listener))
        for pair in combinations([sender for sender in senders if frames[sender].plain], 2):
            if frozenset(frames[sender].entries[0].queue for sender in pair) in self._superposable:
                return pair
        return (senders[0],)
