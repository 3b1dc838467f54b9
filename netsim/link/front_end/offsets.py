"""The timing and frequency offsets between two superposed frames, in one reception.

The listener is synchronised to the first sender, so the offsets act on the second, which is called
`late`. In shapes, `rows` counts independent receptions, and `rx` and `tx` count antennas. OFDM is
orthogonal frequency-division multiplexing.

A delay of τ symbols divides each symbol time into an early and a late interval. `staggered` lays
out per-symbol values over both, and `interval_scales` gives their amplitudes, √τ and √(1 − τ).
"""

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
    """The offsets of the second sender, which the listener knows. By default there are none."""

    phase_rotation: Samples | None = None
    """A factor on the second sender's gain, as (symbols,) or (rows, 1, 1, symbols). It comes from
    the frequency offset and, under OFDM, also from the delay."""
    timing: Floats | None = None
    """The second sender's delay on a single carrier, in symbols, as (rows,). The listener then
    takes an early and a late sample in each symbol time."""

    @classmethod
    def of(cls, timing: Floats | None, frequency: float, fading: Fading, symbols: int) -> "Offsets":
        """Return the offsets for a frame of `symbols` symbols.

        `timing` has the delays in symbols, as (rows,), and `frequency` is in cycles per symbol.
        Under OFDM a delay becomes a phase ramp across the carriers.
        """
        # `fading.ofdm` is (carriers, taps), and `fading.block` symbols in a row share a carrier.
        carriers = fading.ofdm[0] if fading.ofdm else 1
        phase_rotation = None
        if frequency:
            # Entry 0 of the leakage is the gain that a carrier keeps for itself.
            on_carrier_gain = leakage(frequency, carriers)[0]
            period = carriers * fading.block
            # The phase advances in steps: it is held for `period` symbols, one pass over the
            # carriers.
            phase_rotation = on_carrier_gain * rotation(frequency, symbols, hold=period)
        if timing is None or not fading.ofdm:
            return cls(phase_rotation, timing)
        ramp = phase_ramp(timing, symbols, carriers, fading.block)[:, None, None]
        return cls(ramp if phase_rotation is None else ramp * phase_rotation)

    def upsample(self, values: Samples, late: bool = False) -> Samples:
        """Repeat a gain or a power for both samples of each symbol time, if there are two.

        The shape then changes from (rows, rx, …, symbols) to (rows, 2 rx, …, symbols + 1). A last
        axis of length 1 stays so.
        """
        # `edge` fills the interval before or after the frame with the nearest value, and not with
        # 0.
        return values if self.timing is None else staggered(values, late, edge=True)

    def effective_gain(self, gain: Samples, late: bool) -> Samples:
        """Return the gain from a sender's symbols to the samples, with the offsets applied."""
        if late and self.phase_rotation is not None:
            gain = gain * self.phase_rotation
        gain = self.upsample(gain, late)
        if self.timing is None:
            return gain
        return gain * interval_scales(self.timing, gain.shape[1] // 2)

    def superpose(
        self,
        rng: np.random.Generator,
        wanted: Sequence[Arrival],
        interferers: Sequence[Arrival],
        noise_power: float,
    ) -> Samples:
        """Return the received samples: the sum of all arrivals and the noise.

        Interferers are aligned with the first sender. The shape is (rows, rx, symbols), or
        (rows, 2 rx, symbols + 1) with two samples per symbol.
        """
        signals, gains = [], []
        for index, arrival in enumerate([*wanted, *interferers]):
            late = index == 1 and len(wanted) > 1
            signal = arrival.signal
            if arrival.timing_offsets is not None:
                # An amplify-and-forward relay sends on what it received under a timing offset. Its
                # signal is (rows, 2, symbols + 1): it already has the early and the late samples,
                # with their scales and rotation. So it needs only an axis for its one antenna.
                signals.append(signal[:, :, None])
                gains.append(self.upsample(arrival.gain))
            else:
                signals.append(signal if self.timing is None else staggered(signal[:, None], late))
                gains.append(self.effective_gain(arrival.gain, late))
        if self.timing is None:
            return superpose(rng, signals, gains, noise_power)
        # Form the early samples and then the late ones, each with their own noise.
        intervals = [
            superpose(
                rng,
                [signal[:, interval] for signal in signals],
                [np.split(gain, 2, axis=1)[interval] for gain in gains],
                noise_power,
            )
            for interval in range(2)
        ]
        return np.concatenate(intervals, axis=1)

    def intercarrier_leakage(
        self, frequency: float, fading: Fading, second: Arrival, estimated_power: Floats
    ) -> tuple[Samples, Floats]:
        """Return the inter-carrier interference of the `second` sender, and its expected power.

        `frequency` is that sender's offset in cycles per symbol, and `estimated_power` is its
        received power as the listener knows it. Both results have shape (rows, rx, symbols).
        """
        assert fading.ofdm
        coefficients = leakage(frequency, fading.ofdm[0])
        # The phase rotation includes the gain that each carrier keeps, so divide that out again.
        on_carrier_gain = coefficients[0]
        gain = self.effective_gain(second.gain, late=True)
        sent = (gain * second.signal[:, None]).sum(axis=2) / on_carrier_gain
        power = np.broadcast_to(estimated_power, sent.shape)
        power_shares = np.square(np.abs(coefficients))
        expected = intercarrier_interference(power, power_shares, fading.block).real
        return intercarrier_interference(sent, coefficients, fading.block), np.maximum(expected, 0)
