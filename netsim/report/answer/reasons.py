"""Say why one protocol carries more than another, from how each uses its time.

Throughput is a product of three things that a run counts, and so is every gain:

    throughput = payload bits · frames on the air / (frames for each packet · symbols in a frame)

Coding lowers the frames for each delivered packet. Superposition and spatial reuse raise the number
on the air at once, and a higher rate shortens them.

A point is one curve at one SNR. Its `NetworkUse` holds its shares of time: `frame_rate` is the data
frames sent per symbol time, and `airtime` has an entry for each kind of frame that occurs.
"""

from collections.abc import Iterator
from typing import NamedTuple

from netsim.engine.activity import AMPLIFIED, CODED, SUPERPOSED
from netsim.report.answer.wording import percent
from netsim.report.results.columns import Row
from netsim.report.results.network_use import NetworkUse

_NOTABLE = 0.03
"""The smallest relative difference between two protocols that is worth a sentence."""


class AirtimeAccount(NamedTuple):
    """The factors of one point's throughput. Only data frames count."""

    use: NetworkUse
    row: Row
    """The point's row of results for the whole network."""
    frames_per_packet: float
    """The frames that all nodes send, for each packet that is delivered."""
    frame_symbols: float
    """The mean length of a frame's slot, with pilots and overhead."""
    frames_on_air: float
    """The mean number of frames that are on the air at once."""

    @classmethod
    def of(cls, use: NetworkUse, row: Row) -> "AirtimeAccount | None":
        """Return the account of a point, or None if it delivers nothing."""
        if not (row["throughput"] and use.frame_rate):
            return None
        code = use.protocol.physical.code
        # Packets per symbol time. A simulation's throughput counts only a packet's payload bits,
        # and that of ideal codes counts all k message bits.
        packet_rate = row["throughput"] / (code.payload_bits if use.is_measured else code.k)
        length = use.frames_on_air / use.frame_rate
        return cls(use, row, use.frame_rate / packet_rate, length, use.frames_on_air)


def reasons(ours: AirtimeAccount, theirs: AirtimeAccount, name: str, rival: str) -> Iterator[str]:
    """Yield sentences on the factors in which the protocol `name` differs from its `rival`."""
    saved = 1 - ours.frames_per_packet / theirs.frames_per_packet
    counts = f"{ours.frames_per_packet:.2f} frames, and {rival} with {theirs.frames_per_packet:.2f}"
    sentence = f"{name} delivers a packet with {counts}"
    if f"{ours.frames_per_packet:.2f}" == f"{theirs.frames_per_packet:.2f}":
        sentence = (
            f"{name} and {rival} both deliver a packet with {ours.frames_per_packet:.2f} frames"
        )
    # Coding gets the credit only if we send coded or superposed frames, and the rival sends neither
    # coded nor amplified ones.
    mixes = {CODED, SUPERPOSED} & ours.use.airtime.keys()
    if saved >= _NOTABLE and mixes and not {CODED, AMPLIFIED} & theirs.use.airtime.keys():
        sentence += f": coding saves {percent(saved)} of the frames"
    yield f"{sentence}."
    differences = []
    if abs(ours.frames_on_air / theirs.frames_on_air - 1) >= _NOTABLE:
        on_air = f"{ours.frames_on_air:.2f} frames on the air at once"
        differences.append(f"{on_air}, against {theirs.frames_on_air:.2f}")
    if abs(longer := ours.frame_symbols / theirs.frame_symbols - 1) >= _NOTABLE:
        word = "longer" if longer > 0 else "shorter"
        differences.append(f"frames that are {percent(abs(longer))} {word}")
    if differences:
        yield f"{name} has {', and '.join(differences)}."
