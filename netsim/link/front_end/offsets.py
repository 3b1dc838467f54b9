"""How the second of two superposed frames lies against the first, in one reception."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netsim.link.front_end.arrival import Arrival
from phy.arrays import Floats, Samples
from phy.channel.fading import Fading
from phy.channel.offsets import (
    intercarrier_interference,
    interval_scales,
    leakage,
    phase_ramp,
    rotation,
    staggered,
)
from phy.channel.superposition import superpose


class Offsets(NamedTuple):
    """The listener knows it. By default there is none."""

    turn: Samples | None = None
    """(symbols,) or (rows, 1, 1, symbols): a factor on the second sender's gain."""
    offsets: Floats | None = None
    """(rows,): its delay on a single carrier, for which the listener samples twice a symbol."""

    @classmethod
    def of(
        cls, offsets: Floats | None, frequency: float, fading: Fading, symbols: int
    ) -> "Offsets":
        carriers, turn = fading.ofdm[0] if fading.ofdm else 1, None
        if frequency:
            on_carrier_share = leakage(frequency, carriers)[0]
            turn = on_carrier_share * rotation(frequency, symbols, hold=carriers * fading.block)
        if offsets is None or not fading.ofdm:
            return cls(turn, offsets)
        ramp = phase_ramp(offsets, symbols, carriers, fading.block)[:, None, None]
        return cls(ramp if turn is None else ramp * turn)

    def held(self, values: Samples, late: bool = False) -> Samples:
        """A gain or a power, for each sample."""
        return values if self.offsets is None else staggered(values, late, edge=True)

    def applied(self, gain: Samples, late: bool) -> Samples:
        """The gain with which a sender's symbols stand in the samples."""
        gain = self.held(gain * self.turn if late and self.turn is not None else gain, late)
        if self.offsets is None:
            return gain
        return gain * interval_scales(self.offsets, gain.shape[1] // 2)

    def superpose(
        self,
        rng: np.random.Generator,
        wanted: Sequence[Arrival],
        interferers: Sequence[Arrival],
        noise_power: float,
    ) -> Samples:
        """Strays keep time with the first sender."""
        signals, gains = [], []
        for index, arrival in enumerate([*wanted, *interferers]):
            late, signal = index == 1 < len(wanted), arrival.signal
            if arrival.offsets is not None:  # amplified, and in two parts already
                signals.append(signal[:, :, None])
                gains.append(self.held(arrival.gain))
            else:
                signals.append(signal if self.offsets is None else staggered(signal[:, None], late))
                gains.append(self.applied(arrival.gain, late))
        if self.offsets is None:
            return superpose(rng, signals, gains, noise_power)
        parts = [
            superpose(
                rng,
                [signal[:, part] for signal in signals],
                [np.split(gain, 2, axis=1)[part] for gain in gains],
                noise_power,
            )
            for part in range(2)
        ]
        return np.concatenate(parts, axis=1)

    def leak(
        self, frequency: float, fading: Fading, second: Arrival, believed_power: Floats
    ) -> tuple[Samples, Floats]:
        """What a mistuned sender spills into other carriers, and the power expected of that."""
        assert fading.ofdm
        shares = leakage(frequency, fading.ofdm[0])
        # The turn already holds the share that stays on each carrier.
        sent = (self.applied(second.gain, True) * second.signal[:, None]).sum(axis=2) / shares[0]
        power = np.broadcast_to(believed_power, sent.shape)
        expected = intercarrier_interference(power, np.square(np.abs(shares)), fading.block).real
        return intercarrier_interference(sent, shares, fading.block), np.maximum(expected, 0)
