"""Hybrid automatic repeat request (HARQ): a listener combines all copies of a packet.

Each listener keeps the log-likelihood ratios (LLRs) of a packet that it could not decode, and adds
every further copy to them, from any sender. Under Chase combining a copy repeats the same code
bits, and under incremental redundancy it may carry new parity bits.

With incremental redundancy, a negative acknowledgement also says whether the listener holds
nothing, a little, or enough to start its decoder. The listener judges that by the mutual
information in its own LLRs, and the sender chooses the next copy by it.

A format is a copy's modulation and its choice of code bits. A row is the index of a replication,
which is an independent run of the network. A listener may be an array of nodes, its members.

A grant says who sends which frame in a slot, and who listens. A frame is plain if it carries one
packet and not an XOR. It has an entry for each packet, whose `pending` listeners still await it.
The mother code is the low-rate code from which the copies take their bits.

A packet keeps three records by station: `soft` has the summed LLRs in each format, `heard` the
formats of those copies in order, and `copies` the decoded payload. A queue's `downstream` stations
lie further along the route, and overhear its packets.

`copy_format(physical, format, earlier, redundancy)` returns the format of the copy that follows the
`earlier` ones. It carries the first copy's bits (`REPEAT`, the default), the message with other
parity (`SELF_DECODABLE`) or only unsent bits (`PARITY`), unless redundancy versions decide that.
A payload is one integer: `packed` makes those from rows of bits, and `unpacked` does the reverse.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.special import entr, expit

from netsim.engine.slot_state import SlotState
from netsim.engine.word import packed, unpacked
from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from netsim.link.redundancy import Redundancy, copy_format
from netsim.traffic.access import Grant
from netsim.traffic.links import BitLinks, Decisions, Listening
from netsim.traffic.packets import (
    Decision,
    OutgoingFrame,
    Packet,
    QueueEntry,
    lattice_sum_of,
    side_information,
)
from netsim.traffic.payloads import Payload
from phy.arrays import Llrs
from phy.modem.modulation import antipodal

_NOTHING = 0.01
"""The mutual information, per message bit, up to which a copy counts as never received."""
_ENOUGH_TO_START = 0.5
"""The mutual information, per message bit, from which a copy of parity alone serves a listener
better than a repeat."""


class WantedPacket(NamedTuple):
    """A packet that a listener wants from a frame."""

    listener: str
    packet: Packet
    known: Payload
    """The XOR of the frame's other packets, which the listener already has."""


class HarqLinks(BitLinks):
    """The bit-level link model with soft combining of retransmitted and overheard copies."""

    def _receive(
        self, state: SlotState, listening: Listening, grants: dict[int, Grant], decisions: Decisions
    ) -> None:
        """Add each wanted frame to its listener's stored LLRs, and decode all copies together.

        Other receptions, such as superposed or lattice frames, are decoded alone as in `BitLinks`.
        """
        physical = self.medium.physical
        others = defaultdict(list)
        combined: list[tuple[int, WantedPacket]] = []  # each with its row
        for (listener, senders), rows in listening.items():
            wanted = {}
            for row in rows:
                frame = grants[row].frames[senders[0]]
                format = grants[row].formats.get(senders[0], physical.format)
                has_llrs = len(senders) == 1 and not format.is_lattice
                found = _wanted(listener, frame) if has_llrs else None
                if found:
                    wanted[row] = found
                else:
                    others[listener, senders].append(row)
            if not wanted:
                continue
            soft = self._radios[listener].listen(state, senders, np.array([*wanted]))
            assert soft is not None
            # The shape is (packets, members, code bits).
            llrs = np.stack([soft.llrs(member) for member in range(len(soft.per_member))], axis=1)
            store_copies(physical, soft.format, [*wanted.values()], list(llrs))
            combined += wanted.items()
        found_decisions = decode_stored(physical, [each for _, each in combined])
        for (row, each), decision in zip(combined, found_decisions, strict=True):
            decisions[row][each.listener] = decision
        super()._receive(state, others, grants, decisions)


def store_copies(
    physical: PhysicalLayer, format: Format, wanted: list[WantedPacket], llrs: list[Llrs]
) -> None:
    """Add frames in one format to their listeners' stored LLRs. Each is (members, code bits)."""
    code = physical.code_of(format)
    if any(each.known for each in wanted):
        # The code is linear, so removing known packets from an XOR flips signs of LLRs.
        known = unpacked([each.known for each in wanted], code.payload_bits)
        llrs = list(map(np.multiply, llrs, antipodal(code.encode(known))))
    for (listener, packet, _), values in zip(wanted, llrs, strict=True):
        stored = packet.soft.setdefault(listener, {})
        # Copies that were cut from another mother code cannot be combined with this one.
        for other in [f for f in stored if physical.code_of(f).mother != code.mother]:
            del stored[other]
        heard = [f for f in packet.heard.get(listener, ()) if f in stored]
        packet.heard[listener] = [*heard, format]
        stored[format] = stored.get(format, 0) + values


def decode_stored(physical: PhysicalLayer, wanted: list[WantedPacket]) -> list[Decision]:
    """Decode each packet from all the LLRs that its listener has stored, and free them if it works.

    A decision is about the whole of the latest frame, so the known packets are XORed back in.
    """
    # The indices of the packets whose stored copies have the same formats, which make one batch.
    batches: dict[tuple[Format, ...], list[int]] = defaultdict(list)
    stored = [packet.soft[listener] for listener, packet, _ in wanted]
    for index, copies in enumerate(stored):
        batches[tuple(copies)].append(index)
    decisions: dict[int, Decision] = {}
    for formats, batch in batches.items():
        decoded = physical.decode_copies(
            [(f, np.concatenate([stored[index][f] for index in batch])) for f in formats]
        )
        payloads = packed(decoded.payload)
        start = 0  # the batch has one frame for each member of each packet's listener
        for index in batch:
            listener, packet, known = wanted[index]
            members = len(stored[index][formats[0]])
            ok = decoded.ok[start : start + members]
            selection_metrics = np.where(ok, 0, -np.inf).tolist() if members > 1 else ()
            payload = payloads[start + ok.argmax()] ^ known
            decisions[index] = bool(ok.any()), payload, selection_metrics
            start += members
            if ok.any():
                del packet.soft[listener], packet.heard[listener]
    return [decisions[index] for index in range(len(wanted))]


def next_format(
    physical: PhysicalLayer, format: Format, frame: OutgoingFrame, incremental: bool, lone: bool
) -> Format:
    """Return the format in which to send `frame`, given what its listeners hold of its packets.

    `format` is the planned modulation and code rate. `incremental` selects incremental redundancy
    in place of Chase combining. `lone` is False for a frame that is superposed on another, and such
    a frame is never combined.
    """
    # Redundancy versions are a fixed sequence of starting points for copies, as in 5G.
    versions = physical.redundancy_versions
    # A packet inside a lattice sum (compute-and-forward) cannot be combined with other copies.
    is_copy = lone and not any(lattice_sum_of(each.packet, frame.parts) for each in frame.entries)
    if not (is_copy and (frame.plain or versions)):
        return copy_format(physical, format) if versions else format
    heard = [e.packet.heard.get(station, []) for e in frame.entries for station in e.pending]
    earlier = min(heard, key=len)  # the copies at the waiting listener that has the fewest
    entry = frame.entries[0]
    if versions or not (incremental and earlier):
        return copy_format(physical, format, earlier)
    # `mother_bits` is set only in the format of a further copy, and `first` is the index of its
    # first code bit.
    if format.mother_bits and not entry.failures:  # the planner chose it for the overheard copy
        planned = Redundancy.PARITY if format.first else Redundancy.REPEAT
        return copy_format(physical, format, earlier, planned)
    return _requested(physical, format, entry)


def _requested(physical: PhysicalLayer, format: Format, entry: QueueEntry) -> Format:
    """Return the format of the copy that the negative acknowledgements ask for.

    Parity alone is sent only if all waiting listeners hold the same copies, with enough to start
    decoding, and no station still has to overhear the packet. Frames that were erased, and so left
    nothing in the LLRs, do not count as sent.
    """
    packet = entry.packet
    k = physical.code.k
    heard = []  # for each waiting listener, the formats of the copies that really reached it
    least = math.inf  # the least that a listener holds in copies that start at the first code bit
    for station in entry.pending:
        # The mutual information that the station holds in each format, per message bit.
        per_bit = {f: _information(llrs) / k for f, llrs in packet.soft[station].items()}
        heard.append([f for f in packet.heard[station] if per_bit[f] > _NOTHING])
        least = min(least, sum(share for f, share in per_bit.items() if f.first == 0))
    # Stations that only overhear the packet, to undo a later XOR, decode each frame alone.
    overhearing = any(station not in packet.copies for station in entry.queue.overhearers)
    alike = all(each == heard[0] for each in heard)
    # Some listener holds nothing of the first copy's bits, so repeat them.
    if least <= _NOTHING:
        return copy_format(physical, format, packet.heard[entry.pending[0]])
    parity = least >= _ENOUGH_TO_START and alike and not overhearing
    redundancy = Redundancy.PARITY if parity else Redundancy.SELF_DECODABLE
    return copy_format(physical, format, min(heard, key=len), redundancy)


def _information(llrs: Llrs) -> float:
    """Return the mutual information in bits that (members, code bits) LLRs hold.

    It is Σ (1 − H(p)), where p is a bit's error probability and H the binary entropy. Of an array's
    members, the best one counts.
    """
    wrong = expit(-np.abs(llrs, dtype=float))
    return float((1 - (entr(wrong) + entr(1 - wrong)) / math.log(2)).sum(axis=1).max())


def _wanted(listener: str, frame: OutgoingFrame) -> WantedPacket | None:
    """Return the packet that `listener` wants from a frame, if it has all the frame's others."""
    for entry in frame.entries:
        if listener in entry.pending or (frame.plain and listener in entry.queue.downstream):
            if lattice_sum_of(entry.packet, frame.parts):  # no flip of signs makes it a copy
                return None
            known = side_information(listener, frame.parts, entry.packet)
            return None if known is None else WantedPacket(listener, entry.packet, known)
    return None
