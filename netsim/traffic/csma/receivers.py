"""Find what stations decode from the data frames that they received, in all replications.

A replication is an independent run of the network. Decoders are fast only on batches, so a
reception waits here, and its replication waits with it, until `decode_batch` is called. A link
table (outcomes measured in advance) answers at once, unless the interference is such that only a
real decoding can tell.

A station is a single node, or an array of nodes (its members) that each decode on their own. A
format is a modulation and coding scheme, and LLRs are log-likelihood ratios.

A request's `listening` says how to decode. Its `certain` is a payload that the station gets without
decoding, `combined` is a packet whose earlier copies are added to the frame, and `known` is the XOR
of the frame's other packets. A `Decision` is (whether the check passed, the decoded payload, a rank
for each member of an array). A payload is a frame's bits as one integer.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from netsim.engine.event_time.channels import FrameChannels, listening_members
from netsim.engine.event_time.frames import Reception
from netsim.engine.event_time.observer import FrameAtNode, FrameObserver
from netsim.engine.medium import Medium
from netsim.engine.radio import DecodingTask, decode_in_batches
from netsim.engine.word import packed
from netsim.link.format import Format
from netsim.link.prediction.outcome_tables import Lookups
from netsim.traffic.csma.forwarder import Listening
from netsim.traffic.harq import WantedPacket, decode_stored, store_copies
from netsim.traffic.packets import Decision
from netsim.traffic.payloads import Payload
from phy.codes.code import Decoded
from phy.modem.observation import Observation, llrs

_MemberDecisions = dict[str, tuple[bool, Payload]]
"""For each member that a frame reached: whether its check passed, and the decoded payload."""


class Request(NamedTuple):
    """A reception to decode, with what is needed to do so and to pass the decision back."""

    reception: Reception
    listening: Listening
    channels: FrameChannels
    """The channels of the reception's replication."""
    answer: Callable[[Reception, Decision], None]


class Receivers:
    """The decoders of one batch of replications. With `lookups`, they use link tables."""

    def __init__(self, medium: Medium, symbol_ticks: float, lookups: Lookups | None) -> None:
        self._physical = medium.physical
        self._lookups = lookups
        self._observer = FrameObserver(medium, symbol_ticks)
        self._members = {name: listening_members(medium, name) for name in medium.network.stations}
        self._waiting: dict[Format, list[Request]] = defaultdict(list)
        self.blocked: set[FrameChannels] = set()
        """The replications that wait for a decision, each known by its channels."""

    def submit(self, request: Request) -> None:
        """Answer a request at once if that needs no decoder, and otherwise keep it for a batch."""
        reception = request.reception
        if request.listening.certain is not None:
            request.answer(reception, (True, request.listening.certain, ()))
        elif self._lookups and (decisions := self._look_up(self._lookups, reception)):
            request.answer(reception, self._select(request, decisions))
        else:
            assert reception.frame.format is not None
            self._waiting[reception.frame.format].append(request)
            self.blocked.add(request.channels)

    def decode_batch(self) -> list[FrameChannels]:
        """Answer the requests in the commonest format, and return the replications that this frees.

        The other requests go on waiting, so that their batches grow. A replication waits for one
        frame at a time, and so for one format.
        """
        format = max(self._waiting, key=lambda each: len(self._waiting[each]))
        requests = self._waiting.pop(format)
        alone = [each for each in requests if each.listening.combined is None]
        combined = [each for each in requests if each.listening.combined is not None]
        decisions = self._decode_alone(format, alone) + self._decode_combined(format, combined)
        for request, decision in zip(alone + combined, decisions, strict=True):
            request.answer(request.reception, decision)
        freed = list(dict.fromkeys(request.channels for request in requests))
        self.blocked.difference_update(freed)
        return freed

    def _at_members(self, reception: Reception) -> list[FrameAtNode]:
        """Return the frame at each member of the listener that it reached."""
        frame, listener, overlaps, _ = reception
        return [
            FrameAtNode(frame, node, overlaps)
            for node in self._members[listener.name]
            if node in frame.gains and node not in frame.erased_at
        ]

    def _look_up(self, lookups: Lookups, reception: Reception) -> _MemberDecisions | None:
        """Return each member's outcome from the link table, or None if one must really decode."""
        frame = reception.frame
        assert frame.format is not None
        decisions = {}
        for heard in self._at_members(reception):
            gain: complex = frame.gains[heard.node]  # type: ignore[assignment]
            overlaps = self._observer.overlaps(heard) if heard.overlaps else []
            if (outcome := lookups.overlapped_outcome(frame.format, gain, overlaps)) is None:
                return None
            ok, _, errors = outcome
            wrong_bits = (1 << errors) - 1  # of a frame that is thrown away, only the number counts
            # Errors that the check missed travel on with the packet, so they get random places.
            if ok and errors:
                places = lookups.random.sample(range(self._physical.code.payload_bits), errors)
                wrong_bits = sum(1 << place for place in places)
            decisions[heard.node] = ok, frame.payload ^ wrong_bits if errors else frame.payload
        return decisions

    def _decode_alone(self, format: Format, requests: Sequence[Request]) -> list[Decision]:
        """Return the decisions on frames that are each decoded without earlier copies."""
        if not requests:
            return []
        heard, owners = self._rows(requests)
        batches = list(self._observer.observations(format, heard))
        tasks = [_decoding(observation, format) for _, observation in batches]
        by_member: list[_MemberDecisions] = [{} for _ in requests]
        for (rows, _), decoded in zip(
            batches, decode_in_batches(self._physical, tasks), strict=True
        ):
            outcomes = zip(decoded.ok.tolist(), packed(decoded.payload), strict=True)
            for row, outcome in zip(rows, outcomes, strict=True):
                by_member[owners[row]][heard[row].node] = outcome
        return list(map(self._select, requests, by_member))

    def _decode_combined(self, format: Format, requests: Sequence[Request]) -> list[Decision]:
        """Add frames to their listeners' stored LLRs, and return the decisions on all copies."""
        if not requests:
            return []
        heard, owners = self._rows(requests)
        members = [self._members[each.reception.listener.name] for each in requests]
        # A member that the frame did not reach keeps LLRs of 0.
        values = [np.zeros((len(each), format.bits), np.float32) for each in members]
        for rows, observation in self._observer.observations(format, heard):
            for row, row_llrs in zip(rows, llrs(observation, format.bits), strict=True):
                owner = owners[row]
                values[owner][members[owner].index(heard[row].node)] = row_llrs
        wanted = [
            WantedPacket(reception.listener.name, listening.combined, listening.known)
            for reception, listening, _, _ in requests
            if listening.combined
        ]
        store_copies(self._physical, format, wanted, values)
        return decode_stored(self._physical, wanted)

    def _rows(self, requests: Sequence[Request]) -> tuple[list[FrameAtNode], list[int]]:
        """Return the frame at each member of each request's listener, and its request's index."""
        heard: list[FrameAtNode] = []
        owners = []
        for index, request in enumerate(requests):
            at_members = self._at_members(request.reception)
            heard += at_members
            owners += [index] * len(at_members)
        return heard, owners

    def _select(self, request: Request, decisions: _MemberDecisions) -> Decision:
        """Return a station's decision from those of its members, with their ranks in an array.

        Under `selection: strongest` only the strongest member counts, and otherwise any that
        decoded.
        """
        frame, listener, _, _ = request.reception
        if len(listener.members) == 1:
            ok, payload = decisions[listener.members[0]]
            return ok, payload, ()
        powers = {
            node: request.channels.sounded_power(frame.channel_state, frame.node, node)
            for node in decisions
        }
        if self._physical.selection == "strongest":
            selected = max(decisions, key=powers.__getitem__)
        else:
            selected = max(decisions, key=lambda node: decisions[node][0])
            powers = dict.fromkeys(powers, 0.0)
        ranks = [
            powers[node] if node in decisions and decisions[node][0] else -math.inf
            for node in listener.members
        ]
        return *decisions[selected], ranks


def _decoding(observation: Observation, format: Format) -> DecodingTask[Decoded]:
    """Return the task that decodes one observation, for `decode_in_batches`."""
    return (yield observation, format)
