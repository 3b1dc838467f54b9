"""Count how the radios spend their time: who sends, who receives, and what each link loses.

Every kind of simulation notes its frames in the `Activity` of its scorer, the object that counts
results. The report makes nodes.csv, links.csv and its account of the airtime from the `totals`.

A station is a single node, or an array of nodes of which one sends at a time. Replicas are
independent copies of the network. Durations are in symbols, and a frame that is sent in a slot
lasts the whole slot, with its pilots and overhead.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from netsim.campaign.counts import Totals

FRAME_KINDS = ("plain", "coded", "superposed", "amplified", "control")
"""What a frame does. A plain one serves one flow, and a coded one is an XOR of several flows. A
superposed one is sent with another, for a listener to get their sum. An amplified one passes on
undecoded samples. A control frame, such as an acknowledgement, has no payload."""
PLAIN, CODED, SUPERPOSED, AMPLIFIED, CONTROL = FRAME_KINDS


class Activity:
    """Tallies of one batch's frames. For speed, callers add to the dictionaries directly.

    What they add is a number of frames, or an array (replicas,) with a number for each replica.
    """

    def __init__(self) -> None:
        self.sent: dict[tuple[str, str, float], Any] = defaultdict(float)
        """The frames by (sending node, one of `FRAME_KINDS`, duration)."""
        self.received: dict[tuple[str, float], Any] = defaultdict(float)
        """The receptions by (listening station, duration). Superposed frames are one reception."""
        self.carried: dict[tuple[str, str, str, int, float, bool | None], Any] = defaultdict(float)
        """The data frames on each link, by (sending station, listening station, modulation,
        code bits, duration, whether the listener lost the frame). The last is None while the frame
        is not decoded, and a later decision is then added with a duration of 0."""
        self.by_cable: dict[tuple[str, str, bool], Any] = defaultdict(float)
        """The packets on each cable, by (sending station, listening station, whether lost)."""
        self.dropped: dict[str, float] = defaultdict(float)
        """The packets that each station dropped, from a full queue or after the last retry."""

    def clear(self) -> None:
        """Forget all that was counted, as at the end of the warm-up."""
        for tally in (self.sent, self.received, self.carried, self.by_cable, self.dropped):
            tally.clear()

    def totals(self, symbols: float, weights: np.ndarray | float = 1.0) -> Totals:
        """Return the sums over all replicas, which together ran for a time of `symbols`.

        Under importance sampling, `weights` is (replicas,): their likelihood ratios. The keys are:

        - `("time",)`;
        - `("sending", node)` and `("receiving", station)`: durations;
        - `("dropped", station)`: packets;
        - `("airtime", kind)` and `("frames", kind)`: the summed duration and the number of frames;
        - `("link", sender, listener, modulation, code bits)`: the duration of the frames;
        - `("decided", sender, listener)` and `("lost", sender, listener)`: numbers of frames;
        - `("by cable", sender, listener)` and `("lost by cable", …)`: numbers of packets.
        """
        totals: Totals = defaultdict(float, {("time",): symbols})

        def summed(count: Any) -> float:
            return count if isinstance(count, float) else float((count * weights).sum())

        for (node, kind, duration), count in self.sent.items():
            frames = summed(count)
            totals["sending", node] += frames * duration
            totals["airtime", kind] += frames * duration
            totals["frames", kind] += frames
        for (station, duration), count in self.received.items():
            totals["receiving", station] += summed(count) * duration
        for (sender, listener, modulation, bits, duration, is_lost), count in self.carried.items():
            frames = summed(count)
            totals["link", sender, listener, modulation, str(bits)] += frames * duration
            if is_lost is not None:
                totals["decided", sender, listener] += frames
                totals["lost", sender, listener] += frames * is_lost
        for (sender, listener, is_lost), count in self.by_cable.items():
            totals["by cable", sender, listener] += summed(count)
            totals["lost by cable", sender, listener] += summed(count) * is_lost
        for station, packets in self.dropped.items():
            totals["dropped", station] += packets
        return {key: total for key, total in totals.items() if total}
