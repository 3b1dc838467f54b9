"""Hybrid ARQ: each listener keeps the soft values of a packet that it could not decode, and adds
every further copy to them, from any sender."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netsim.engine.air import Air
from netsim.link.format import Format
from netsim.traffic.access import Grant
from netsim.traffic.links import BitLinks, Guesses, Listening
from netsim.traffic.packets import Frame, Packet, Payload, side_information
from phy.modem.modulation import antipodal


class _Wanted(NamedTuple):
    row: int
    listener: str
    packet: Packet
    known: Payload
    """The rest of the frame's XOR."""


class HarqLinks(BitLinks):
    def _receive(
        self, air: Air, listening: Listening, grants: dict[int, Grant], guesses: Guesses
    ) -> None:
        physical, others = self.medium.physical, defaultdict(list)
        batches: dict[tuple[Format, ...], list[_Wanted]] = defaultdict(list)
        for (listener, senders), rows in listening.items():
            found = [
                len(senders) == 1 and _wanted(row, listener, grants[row].frames[senders[0]])
                for row in rows
            ]
            if rest := [row for row, each in zip(rows, found, strict=True) if not each]:
                others[listener, senders] = rest
            if not (wanted := [each for each in found if each]):
                continue
            soft = self._radios[listener].listen(air, senders, np.array([w.row for w in wanted]))
            assert soft is not None
            code = physical.code_of(soft.format)
            llrs = np.stack([soft.llrs(member) for member in range(len(soft.views))], axis=1)
            if any(each.known for each in wanted):
                llrs *= antipodal(code.encode(self.unpacked([w.known for w in wanted])))[:, None]
            for each, values in zip(wanted, llrs, strict=True):
                held = each.packet.soft.setdefault(listener, {})
                for format in [f for f in held if physical.code_of(f).mother != code.mother]:
                    del held[format]
                held[soft.format] = held.get(soft.format, 0) + values
                batches[tuple(held)].append(each)
        for formats, wanted in batches.items():
            copies = [
                (f, np.concatenate([w.packet.soft[w.listener][f] for w in wanted])) for f in formats
            ]
            decoded, start = physical.decode_copies(copies), 0
            payloads = self.packed(decoded.payload)
            for row, listener, packet, known in wanted:
                members = len(packet.soft[listener][formats[0]])
                ok = decoded.ok[start : start + members]
                merits = np.where(ok, 0, -np.inf).tolist() if members > 1 else ()
                guesses[row][listener] = (
                    bool(ok.any()),
                    payloads[start + ok.argmax()] ^ known,
                    merits,
                )
                start += members
                if ok.any():
                    del packet.soft[listener]
        super()._receive(air, others, grants, guesses)


def _wanted(row: int, listener: str, frame: Frame) -> _Wanted | None:
    for entry in frame.entries:
        if listener in entry.pending or (frame.plain and listener in entry.queue.further):
            known = side_information(listener, frame.units, entry.packet)
            return None if known is None else _Wanted(row, listener, entry.packet, known)
    return None
