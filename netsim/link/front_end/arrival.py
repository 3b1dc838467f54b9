"""The records that enter and leave the front end: an arriving signal, and a received one.

In shapes, `rows` counts the independent receptions that are computed at once, and `rx` and `tx`
count receive and transmit antennas. A last axis of `symbols or 1` has length 1 if the value is
constant over the frame. Under a timing offset each symbol time has an early and a late sample,
which are stored as if there were twice as many antennas.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Floats, Samples
from phy.modem.observation import Observation
from phy.modem.pilots import Pilots
from phy.modem.scrambling import scrambled
from phy.modem.staggered import subtract_sender


class EffectiveChannel(NamedTuple):
    """The effective channel of a received signal: each frame's gain, the noise power, the pilots
    and the timing offset.

    An amplifying relay passes it on with the samples, so that the next listener knows the channel
    from end to end.
    """

    gains: tuple[Samples, ...]
    """Each frame's gain, as (rows, rx, tx, symbols or 1). With pilots it holds only the factor that
    the timing and frequency offsets cause, since the rest must be estimated."""
    noise_power: Floats
    """The power of noise and interference to assume, as (rows, rx, symbols or 1)."""
    pilots: tuple[Pilots, ...] = ()
    """Each frame's received pilots. It is empty with perfect channel state information (CSI)."""
    timing_offsets: Floats | None = None
    """The second frame's delay in symbols, as (rows,), if there are two samples per symbol."""

    def symbols(self, samples: Samples) -> int:
        """Return the length in symbols of the frames in `samples`.

        Under a timing offset the samples last one symbol longer, because the late frame ends later.
        """
        length = samples.shape[-1]
        return length if self.timing_offsets is None else length - 1

    def of(self, rows: slice | np.ndarray) -> "EffectiveChannel":
        """Return the effective channel of the selected rows."""
        return EffectiveChannel(
            tuple(gain[rows] for gain in self.gains),
            self.noise_power[rows],
            tuple(each.of(rows) for each in self.pilots),
            None if self.timing_offsets is None else self.timing_offsets[rows],
        )


class Arrival(NamedTuple):
    """One sender's transmitted signal, and the channel over which it reaches a listener."""

    signal: Samples
    """The transmitted symbols or amplified samples, as (rows, tx, symbols)."""
    gain: Samples
    """The true channel gain, as (rows, rx, tx, symbols or 1)."""
    power: Floats | None = None
    """The gain's power averaged over the fading, as (rows,). Only channel estimation needs it."""
    effective_channel: EffectiveChannel | None = None
    """If a relay amplified the signal, the effective channel up to that relay's output."""

    @classmethod
    def for_pilots(cls, gain: Samples, power: Floats, symbols: int) -> "Arrival":
        """Return an arrival without data, for sending only the pilots of a frame of `symbols`."""
        return cls(np.empty((0, gain.shape[2], symbols), np.float32), gain, power)

    @property
    def timing_offsets(self) -> Floats | None:
        """The delays (rows,) within an amplified signal of two samples per symbol, or None."""
        return self.effective_channel.timing_offsets if self.effective_channel else None

    @property
    def symbols(self) -> int:
        """The length of the arriving frames, in symbols."""
        if self.effective_channel:
            return self.effective_channel.symbols(self.signal)
        return self.signal.shape[-1]

    @property
    def frames(self) -> int:
        """The number of frames in the signal. Only an amplified one can hold more than one."""
        return len(self.effective_channel.gains) if self.effective_channel else 1

    def as_interferer(self, symbols: int) -> "Arrival":
        """Return this arrival as interference to a frame of `symbols` symbols.

        All frames of a slot start together, so a longer one is cut and a shorter one padded with
        zeros.
        """
        signal, gain = self.signal, self.gain
        if (timing_offsets := self.timing_offsets) is not None:
            # Merge the two samples of each symbol time into one. With a delay τ, their intervals
            # last τ and 1 − τ symbols, and a matched filter weights each by the root of its length.
            early, late = np.sqrt([timing_offsets, 1 - timing_offsets])[..., None, None]
            signal = early * signal[:, :1] + late * signal[:, 1:]
        gain = gain if gain.shape[-1] == 1 else _cut_or_padded(gain, symbols)
        return Arrival(_cut_or_padded(signal, symbols), gain, self.power)

    def scrambled(self, number: int) -> "Arrival":
        """Return interferer `number` as a listener sees it after descrambling its wanted frame."""
        return self._replace(signal=scrambled(self.signal, number))


class ReceivedSignal(NamedTuple):
    """What a listener receives in one slot: the samples, and the channel as it knows it."""

    observation: Observation
    """The decoder's input: the samples, a gain for each wanted frame, and the noise power."""
    unwanted_power: Floats
    """The mean power of noise and interference, as (rows, rx, symbols or 1)."""
    effective_channel: EffectiveChannel
    """What a relay passes on with the samples if it amplifies them."""

    def without(self, frame: int, signal: Samples) -> "ReceivedSignal":
        """Cancel the frame with index `frame`, whose transmitted `signal` the listener knows.

        The listener subtracts it with its own channel estimate, so an estimation error leaves a
        residue.
        """
        observation = subtract_sender(self.observation, frame, signal)
        gains, pilots = self.effective_channel.gains, self.effective_channel.pilots
        remaining = self.effective_channel._replace(
            gains=gains[:frame] + gains[frame + 1 :], pilots=pilots[:frame] + pilots[frame + 1 :]
        )
        # Under a timing offset, cancelling regroups the samples by the remaining frame's symbols.
        # The observation's noise power is regrouped with them, so it takes the place of
        # `unwanted_power`.
        unwanted = (
            self.unwanted_power if remaining.timing_offsets is None else observation.noise_power
        )
        return ReceivedSignal(observation, unwanted, remaining)

    def weakest_snr(self) -> Floats:
        """Return the weakest frame's signal-to-interference-plus-noise ratio, as (rows,).

        It is a linear ratio, averaged over antennas and symbols, and as the listener knows it.
        """
        snrs = [
            (mean_power(g) / self.unwanted_power).mean(axis=(1, 2)) for g in self.observation.gains
        ]
        # With two samples per symbol, the symbol's SNR is their sum, which is twice their mean.
        return np.min(snrs, axis=0) * (1 if self.effective_channel.timing_offsets is None else 2)


def mean_power(gain: Samples) -> Floats:
    """Return the power that arrives through `gain` from a sender of total power 1.

    `gain` has shape (rows, rx, tx, symbols or 1), and the result (rows, rx, symbols or 1).
    """
    powers = np.square(np.abs(gain))
    return powers[:, :, 0] if gain.shape[2] == 1 else powers.mean(axis=2)


def _cut_or_padded(values: Samples, length: int) -> Samples:
    """Return `values` with its last axis cut, or padded with zeros, to `length`."""
    if (missing := length - values.shape[-1]) <= 0:
        return values[..., :length]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, missing)])
