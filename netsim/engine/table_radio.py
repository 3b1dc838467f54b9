"""A radio whose receptions are looked up. It stands for the channel too, so it sees the truth."""

import numpy as np

from netsim.engine.medium import Medium, Rows
from netsim.engine.radio import DecodingTask, Radio
from netsim.engine.slot_state import SlotState
from netsim.link.tables import Lookups
from phy.codes.code import Decoded


class TableRadio(Radio):
    def __init__(self, station: str, medium: Medium, lookups: Lookups) -> None:
        super().__init__(station, medium)
        self._lookups = lookups

    def _decode(
        self, state: SlotState, member: int, senders: tuple[str, ...], rows: Rows
    ) -> DecodingTask[Decoded]:
        yield from ()
        medium, node, frames = self.medium, self.members[member], state.frames(senders)
        heard = [*senders, *medium.interferers(state, node, senders, rows)]
        gains = np.hstack([medium.gain(state, sender, node, rows)[:, 0, 0] for sender in heard])
        payload = np.bitwise_xor.reduce([f.truth[rows] for f in frames if f.truth is not None])
        ok, doubt = np.ones(len(payload), bool), np.zeros(len(payload), np.int32)
        outcome, format, split = self._lookups.outcome, frames[0].format, len(senders)
        for row, each in enumerate(gains.tolist()):
            ok[row], doubt[row], errors = outcome(format, each[:split], each[split:])
            if errors:
                payload[row, medium.rng.choice(payload.shape[1], errors, replace=False)] ^= 1
        return Decoded(payload, ok, doubt)
