"""Measure the frame errors of one planned decoding, on the real medium and radios.

The planner predicts which modulation and code rate a reception can bear, and a trial checks that
prediction with random packets. A `Decoding` describes the case: one or more signal paths, each of
which brings a copy of the packet to the listener, directly or through amplifying relays. Its
stations (single nodes, or arrays of member nodes) are numbered, and its links are given by their
signal-to-noise ratios (SNRs).

A format is a modulation and coding scheme, a word is the bits of a packet or of an XOR of packets,
and soft values are undecoded samples. Each trial frame is one of the medium's replicas (the
independent copies of the network that it runs at once). A path's `cancelled` is the sender, if any,
whose frame the last listener knows and subtracts.
"""

from collections import defaultdict

import networkx as nx
import numpy as np

from netsim.engine.medium import Medium
from netsim.engine.radio import Radio, decode_in_batches
from netsim.engine.slot_state import SlotState
from netsim.engine.soft_values import SoftValues
from netsim.engine.word import Word
from netsim.link.physical import PhysicalLayer
from netsim.plan.decoding import Decoding, SignalPath, TrialLink, TrialReception
from netsim.topology.network import Network
from phy.arrays import Mask, Samples
from phy.channel.noise import random_bits

_FadingByTime = defaultdict[float, dict[tuple[str, str], Samples]]
"""For each time in symbols, the fading by (sending node, listening node)."""


def play_decoding(
    physical: PhysicalLayer,
    decoding: Decoding,
    frames: int,
    rng: np.random.Generator,
    fades: dict[float, dict[TrialLink, Samples]],
    *,
    must_pass_check: bool = False,
) -> Mask:
    """Return (frames,): whether each frame was decoded wrongly.

    With `must_pass_check`, a frame also counts if its payload is right but its error check fails.

    `fades` fixes the fading of some links, by time and link, as (frames, rx, tx, symbols or 1). The
    medium draws the rest. Every sender holds the right packet, so that no earlier error counts.
    """
    formats = [path.format for path in decoding.paths]
    formats += [format for each in decoding.receptions for _, format in each.interferers]
    longest = max(map(physical.symbols, formats))
    # At an Es/N0 of 0 dB the noise power is 1, so each link's gain is its SNR.
    medium = Medium(_network(decoding), physical, 0.0, frames, rng, longest_slot_symbols=longest)
    fixed_fading: _FadingByTime = defaultdict(dict)
    for time, links in fades.items():
        for link, gains in links.items():
            if gains.shape[-1] != 1:  # fading that varies is repeated or cut to the longest frame
                gains = gains.take(range(longest), axis=-1, mode="wrap")
            fixed_fading[time][_node(*link.sender), _node(*link.listener)] = gains
    trial = _Trial(medium, fixed_fading)
    first = decoding.paths[0]
    last = first.receptions[-1]
    radio = trial.radio(last.listener)
    # One reception with nothing to cancel is decoded off the air, and all else from soft values.
    if len(decoding.receptions) == 1 and first.cancelled is None:
        task = radio.decode(trial.first_slot(first), [*map(str, last.senders)])
    else:
        task = radio.decode_soft([trial.heard(path) for path in decoding.paths])
    (word,) = decode_in_batches(physical, [task])
    wrong = np.asarray((word.payload != trial.truth(first)).any(axis=1))
    return wrong | ~word.ok if must_pass_check else wrong


class _Trial:
    """The stations of a decoding on one medium, with the packets that they send.

    There is the wanted packet, and another one for a second sender that is superposed on it.
    """

    def __init__(self, medium: Medium, fading: _FadingByTime) -> None:
        self._medium = medium
        self._fading = fading
        self._wanted = self._random_word()
        self._other = self._random_word()

    def radio(self, station: int) -> Radio:
        return Radio(str(station), self._medium)

    def truth(self, path: SignalPath) -> np.ndarray:
        """Return the payload that the last listener should decode."""
        superposed = len(path.receptions[0].senders) == 2 and path.cancelled is None
        payloads = [self._wanted.payload, self._other.payload][: 2 if superposed else 1]
        return self._medium.physical.superposition(payloads, path.format)

    def first_slot(self, path: SignalPath) -> SlotState:
        """Return the slot in which the path's frames are encoded and sent."""
        first = path.receptions[0]
        state = self._slot(first)
        # The sender whose frame the listener will cancel goes last, and so gets the other packet.
        senders = sorted(first.senders, key=lambda sender: sender == path.cancelled)
        for sender, word in zip(senders, (self._wanted, self._other), strict=False):
            radio = self.radio(sender)
            # No member's selection metric may exceed its power at the listener.
            onward = self._onward(radio, state, first)
            state.send(radio.frame(word.with_metric_capped(onward), path.format))
        return state

    def heard(self, path: SignalPath) -> SoftValues:
        """Return the soft values that the path leaves at its last listener."""
        state = self.first_slot(path)
        soft = None
        physical = self._medium.physical
        for reception in path.receptions:
            if soft:  # after the first hop, a relay amplifies what it heard
                state = self._slot(reception)
                relay = self.radio(reception.senders[0])
                state.send(relay.amplify(soft, self._onward(relay, state, reception)))
            soft = self.radio(reception.listener).listen(state, [*map(str, reception.senders)])
        assert soft is not None
        if path.cancelled is None:
            return soft
        return soft.without(str(path.cancelled), self._other, physical)

    def _slot(self, reception: TrialReception) -> SlotState:
        """Return a new slot, with only the interferers on the air."""
        start = reception.start
        # An array selects its member by the fading of `csi_delay` symbols before the slot.
        old_fading = self._fading[start - self._medium.physical.csi_delay]
        state = SlotState(self._fading[start], time=start, old_fading=old_fading)
        for station, format in reception.interferers:
            state.send(self.radio(station).frame(self._random_word(), format))
        return state

    def _onward(self, radio: Radio, state: SlotState, reception: TrialReception) -> np.ndarray:
        """Return (members, frames): the power with which each member reaches the listener.

        An array picks its sender by it under `selection: max_min`. Otherwise it is infinite.
        """
        if radio.physical.selection != "max_min" or len(radio.members) == 1:
            return np.full((1, 1), np.inf, np.float32)
        return radio.onward(state, [str(reception.listener)])

    def _random_word(self) -> Word:
        medium = self._medium
        bits = medium.physical.code.payload_bits
        return Word.known(random_bits(medium.rng, medium.replicas, bits))


def _network(decoding: Decoding) -> Network:
    """Return the decoding's stations as a network whose gains are SNRs."""
    graph = nx.Graph()
    stations = {}
    for station, members in enumerate(decoding.antennas):
        stations[str(station)] = tuple(_node(station, member) for member in range(len(members)))
        for node, antennas in zip(stations[str(station)], members, strict=True):
            graph.add_node(node, antennas=antennas, power_db=0.0)
    for link in decoding.links:
        a = _node(*link.sender)
        b = _node(*link.listener)
        if not graph.has_edge(a, b):
            # `gain_db_from` has the gain by sending node. The way back starts with the same gain,
            # and changes if the decoding lists it too.
            gains = {"gain_db": link.snr_db, "gain_db_from": {b: link.snr_db}}
            graph.add_edge(a, b, phase_deg=link.phase_deg, routable=True, **gains)
        graph[a][b]["gain_db_from"][a] = link.snr_db
    return Network(graph, stations, ())


def _node(station: int, member: int) -> str:
    """Return the name of a station's member in the trial's network."""
    return f"{station}.{member}"
