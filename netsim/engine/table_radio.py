"""A radio whose receptions are looked up. It stands for the channel too, so it sees the truth."""

import numpy as np

from netsim.engine.medium import Air, Medium, Rows
from netsim.engine.radio import Radio
from netsim.link.tables import Tables, entry
from phy.codes.code import Decoded


class TableRadio(Radio):
    def __init__(self, station: str, medium: Medium, tables: Tables) -> None:
        super().__init__(station, medium)
        self._tables = tables

    def _decode(self, air: Air, member: str, senders: tuple[str, ...], rows: Rows) -> Decoded:
        medium, rng = self.medium, self.medium.rng
        heard = [*senders, *medium.strays(air, member, senders, rows)]
        gains = np.hstack([medium.gain(air, sender, member, rows)[:, 0, 0] for sender in heard])
        truths = [air.transmissions[sender].truth for sender in senders]
        payload = np.bitwise_xor.reduce([truth[rows] for truth in truths if truth is not None])
        ok, doubt = np.ones(len(payload), bool), np.zeros(len(payload), np.int32)
        bpsk, split = self.physical.waveform.modulation == "bpsk", len(senders)
        draws = rng.random((len(payload), 2)).tolist()
        for row, (each, draw) in enumerate(zip(gains.tolist(), draws, strict=True)):
            kind, snr_db = entry(each[:split], each[split:], medium.noise_power, bpsk)
            ok[row], doubt[row], errors = self._tables.draw(kind, snr_db, *draw)
            if errors:
                payload[row, rng.choice(payload.shape[1], errors, replace=False)] ^= 1
        return Decoded(payload, ok, doubt)
