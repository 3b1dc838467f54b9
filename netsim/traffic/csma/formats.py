"""The format (modulation and code rate) of each data frame under carrier sensing.

Under link adaptation, a frame takes the fastest format that all its listeners decode at the target
error rate. The choice allows for noise and for one interferer at each listener. That is the
strongest station which neither the listener nor the sender can sense, since nothing keeps it quiet.
Stronger interference is a collision, which a retry repairs.

A station is a single node, or an array of nodes that act as one. `protocol.airtime` predicts frame
lengths under link adaptation, and is None at a fixed rate. `tried_lengths` checks its predictions
by decoding trial frames. `Lengths` has a frame's symbols in each modulation, or infinity.

`network.reach` is the mean power gain between two stations. `network.heard_at` lists the stations
that a station hears, each with the gain of its `strongest` link. `control_sinr` is the
signal-to-interference-plus-noise ratio that a preamble needs.
"""

import math
from collections.abc import Iterable

from netsim.link.format import Format
from netsim.link.prediction.length_table import Lengths
from netsim.plan.forwarding import Broadcast
from netsim.plan.steps import Receive
from netsim.planner.trials import tried_lengths
from netsim.protocols.protocol import Protocol


class FrameFormats:
    """The formats of one protocol at one transmit power.

    `sense_inr` is the carrier-sense threshold divided by the noise power.
    """

    def __init__(self, protocol: Protocol, sense_inr: float) -> None:
        self._protocol = protocol
        self._sense_inr = sense_inr
        self._chosen: dict[tuple[str, tuple[str, ...], tuple[str, ...]], Format] = {}

    def of(self, sender: str, listeners: Iterable[str], overhearers: Iterable[str] = ()) -> Format:
        """Return the format for a frame that `listeners` must decode, and `overhearers` should."""
        if (airtime := self._protocol.airtime) is None:
            return self._protocol.physical.format
        key = sender, tuple(listeners), tuple(overhearers)
        if key not in self._chosen:
            lengths: Lengths = (0,) * len(airtime.rates.modulations)
            for listener in (*key[1], *key[2]):
                for_both = tuple(map(max, lengths, self._lengths(sender, listener)))
                if min(for_both) < math.inf:  # skip a listener that would rule out every format
                    lengths = for_both
            # If no format passes its trial, the slowest one has the best chance.
            symbols = int(min(lengths)) or airtime.rates.longest
            self._chosen[key] = airtime.rates.format(lengths, symbols)
        return self._chosen[key]

    def of_broadcast(self, broadcast: Broadcast) -> Format:
        """Return the format of an opportunistic frame, which need reach only one forwarder.

        That forwarder is `broadcast.sized_for`, which is None at a fixed rate.
        """
        return self.of(broadcast.station, filter(None, [broadcast.sized_for]))

    def _lengths(self, sender: str, listener: str) -> Lengths:
        """Return the symbols that one listener needs in each modulation."""
        protocol = self._protocol
        airtime, network = protocol.airtime, protocol.network
        assert airtime is not None
        noise_power = airtime.noise_power
        sensed = self._sense_inr * noise_power
        at_sender, at_listener = network.heard_at(sender), network.heard_at(listener)
        # Under more interference than this the preamble is lost, whatever the format.
        bearable = network.reach(sender, listener) / protocol.physical.control_sinr - noise_power
        # The interferers that neither end senses, each with its power at the listener.
        unsensed = [
            (reach.strongest, station)
            for station, reach in at_listener.items()
            if station != sender and reach.strongest < min(sensed, bearable)
            if station not in at_sender or at_sender[station].strongest < sensed
        ]
        # The empty name stands for the buffer to receive into, which a length does not depend on.
        receive = Receive(listener, (sender,), "")
        if unsensed:
            _, strongest = max(unsensed)
            if min(lengths := tried_lengths(airtime, receive, [strongest])) < math.inf:
                return lengths
        return tried_lengths(airtime, receive, ())
