"""A radio for `link_model: table`, which looks the outcome of each reception up.

A link table holds the outcomes of frames that were measured with the real decoder. This radio
stands for the channel and the decoder together, so it may read the true payload.

`rows` selects some of the replicas, the independent copies of the network that run at once. A
station is a single node or an array of nodes, and a format is a modulation and coding scheme.
"""

import numpy as np

from netsim.engine.medium import Medium, Rows
from netsim.engine.radio import DecodingTask, Radio
from netsim.engine.slot_state import SlotState
from netsim.link.prediction.outcome_tables import Lookups
from phy.codes.code import Decoded


class TableRadio(Radio):
    """A radio that draws a measured outcome at the reception's gains, and does not decode."""

    def __init__(self, station: str, medium: Medium, lookups: Lookups) -> None:
        super().__init__(station, medium)
        self._lookups = lookups

    def _decode(
        self, state: SlotState, member: int, senders: tuple[str, ...], rows: Rows
    ) -> DecodingTask[Decoded]:
        """Return the true payload, with as many random bits flipped as the outcome has errors.

        `member` is the index of the listening node within its station. Each outcome also says
        whether the check passed, and gives the decoder's doubt: its distance from a codeword.
        """
        yield from ()  # a generator like the method that it overrides, with nothing to decode
        medium = self.medium
        node = self.members[member]
        frames = state.frames(senders)
        heard = [*senders, *medium.interferers(state, node, senders, rows)]
        # (rows, senders and then interferers). Tables allow only one antenna and one gain a frame.
        gains = np.hstack([medium.gain(state, sender, node, rows)[:, 0, 0] for sender in heard])
        format = frames[0].format
        # What an error-free decoder would give: the sent payload, or the combination of two.
        truths = [frame.truth[rows] for frame in frames if frame.truth is not None]
        payload = self.physical.superposition(truths, format).copy()
        ok = np.ones(len(payload), bool)
        doubt = np.zeros(len(payload), np.int32)
        outcome = self._lookups.outcome
        count = len(senders)
        for row, row_gains in enumerate(gains.tolist()):
            ok[row], doubt[row], errors = outcome(format, row_gains[:count], row_gains[count:])
            if errors:
                payload[row, medium.rng.choice(payload.shape[1], errors, replace=False)] ^= 1
        return Decoded(payload, ok, doubt)
