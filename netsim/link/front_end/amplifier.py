"""The amplify-and-forward relay: it combines its antennas, and scales the samples to power 1.

In shapes, `rows` counts independent receptions, and `rx` and `tx` count receive and transmit
antennas.

An effective channel is what the next listener needs to know of the samples: each frame's gain, the
noise power, the pilots and the timing offset.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.link.front_end.arrival import EffectiveChannel, ReceivedSignal, mean_power
from phy.arrays import Samples
from phy.modem.observation import Staggered


def amplified(
    per_member: Sequence[ReceivedSignal], member: np.ndarray | int
) -> tuple[Samples, EffectiveChannel]:
    """Return the samples that a relay forwards, and their effective channel.

    A relay may be an array of several nodes, its members, and `per_member` has what each received.
    `member` is the index of the one that sends, for all rows or as (rows,). The samples have shape
    (rows, 1, symbols), or (rows, 2, symbols + 1) under a timing offset.
    """
    outputs = [_normalise_power(_combine_antennas(received)) for received in per_member]
    return outputs[0] if len(outputs) == 1 else _select_rows(outputs, member)


def _select_rows(per_member: Sequence[Any], member: np.ndarray | int) -> Any:
    """Merge the members' values, taking each row from the member that `member` names for it.

    The values are arrays with rows on the first axis, or equally nested tuples of such arrays.
    Anything else is the same for all members.
    """
    first = per_member[0]
    if isinstance(first, np.ndarray):
        stacked = np.array(np.broadcast_arrays(*per_member))  # (members, rows, …)
        return stacked[member, np.arange(len(first))]
    if not isinstance(first, tuple):
        return first
    fields = [_select_rows(field, member) for field in zip(*per_member, strict=True)]
    rebuild = getattr(first, "_make", tuple)  # a named tuple keeps its type
    return rebuild(fields)


def receive_beam(channels: Sequence[Samples], whole_frame: bool) -> Samples:
    """Return the weights of norm 1 with which a relay combines its antennas.

    `channels` has each frame's gains as (rows, rx, tx, symbols or 1), and the result has shape
    (rows, rx, symbols or 1). One frame gets maximum-ratio combining. Two get the beam halfway
    between their own beams, which leaves each at least half of the power that it has at all
    antennas together. With `whole_frame`, the same weights serve all symbols.
    """
    beam, *others = (_direction(channel, whole_frame) for channel in channels)
    for other in others:
        # Rotate the other beam into phase with this one before adding them.
        overlap = (other.conj() * beam).sum(axis=1, keepdims=True)
        beam = _unit(beam + other * np.where(overlap == 0, 1, _unit(overlap)))
    return beam.conj()


def _direction(channel: Samples, whole_frame: bool) -> Samples:
    """Return the unit vector (rows, rx, symbols or 1) along which one frame arrives.

    If the frame comes from two antennas, or one vector must serve the `whole_frame`, this is the
    dominant eigenvector of H Hᴴ.
    """
    if whole_frame:
        channel = channel.reshape(*channel.shape[:2], -1, 1)
    elif channel.shape[2] == 1:
        return _unit(channel[:, :, 0])
    h = np.moveaxis(channel, 3, 1)  # (rows, symbols, rx, tx)
    _, eigenvectors = np.linalg.eigh(h @ h.conj().swapaxes(2, 3))
    dominant = eigenvectors[..., -1]  # the eigenvalues come in rising order
    return dominant.swapaxes(1, 2)


def _unit(vectors: Samples) -> Samples:
    """Return the vectors along axis 1, scaled to norm 1."""
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30)


def _combine_antennas(received: ReceivedSignal) -> ReceivedSignal:
    """Return the signal behind the relay's receive beam, as if it had a single antenna."""
    # `observation` has the samples and each frame's gain as the relay knows it. `unwanted` is the
    # mean power of noise and interference.
    observation, unwanted, effective_channel = received
    # With pilots, `offset_gains` are only the factors that timing and frequency offsets cause.
    offset_gains, noise_power, pilots, timing_offsets = effective_channel
    # A `Staggered` observation has two samples per symbol. Cancelling a frame regroups them by the
    # remaining frame's symbols, so that they do not match the timing offset.
    if timing_offsets is not None and not isinstance(observation, Staggered):
        raise InputError(
            "channel.timing_offset: samples cannot be amplified once a frame is cancelled from "
            "them. Amplify before cancelling, or decode."
        )
    rows, antennas, _ = observation.samples.shape
    # Under a timing offset, the antenna axis holds an early and a late sample of each antenna.
    intervals = 1 if timing_offsets is None else 2
    if antennas == intervals:
        return received

    def by_interval(values: Samples) -> Samples:
        """Split the antenna axis into (sampling intervals, real antennas)."""
        return values.reshape(rows, intervals, antennas // intervals, *values.shape[2:])

    # With known gains, each antenna is weighted by its gain over its noise power. With pilots, one
    # beam serves the whole frame: a beam that varied would change the correlation between carriers,
    # on which the next listener's channel estimator relies.
    scale = 1 if pilots else noise_power[:, :, None]
    channels = [by_interval(gain / scale).sum(axis=1) for gain in observation.gains]
    beam = receive_beam(channels, whole_frame=bool(pilots))

    # Apply the beam to the samples, the gains, the noise powers and the pilots.
    weights = beam[:, None]
    samples = (weights * by_interval(observation.samples)).sum(axis=2)
    gains = tuple((weights[:, :, :, None] * by_interval(g)).sum(axis=2) for g in observation.gains)
    noise_power, unwanted = (
        (np.square(np.abs(weights)) * by_interval(power)).sum(axis=2)
        for power in (noise_power, unwanted)
    )
    if pilots:
        # The pilots' `power` is the channel's mean power, which the beam scales as it does the
        # frame's.
        pilots = tuple(
            each._replace(
                samples=(beam * each.samples).sum(axis=1, keepdims=True),
                power=(each.power * _frame_power(after) / _frame_power(before)).astype(np.float32),
            )
            for each, before, after in zip(pilots, observation.gains, gains, strict=True)
        )
    effective_channel = EffectiveChannel(
        offset_gains if pilots else gains, noise_power, pilots, timing_offsets
    )
    return ReceivedSignal(
        observation._replace(samples=samples, gains=gains), unwanted, effective_channel
    )


def _frame_power(gain: Samples) -> Samples:
    """Return a gain's power, averaged over antennas and symbols, as (rows,). It is never 0."""
    return mean_power(gain).mean(axis=(1, 2)) + np.float32(1e-30)


def _normalise_power(received: ReceivedSignal) -> tuple[Samples, EffectiveChannel]:
    """Return the samples scaled to a mean power of 1, and their effective channel.

    With perfect channel state information, the scale follows from the known gains, symbol by
    symbol. A relay that relies on pilots measures the power of the whole frame instead.
    """
    samples = received.observation.samples
    gains, noise_power, pilots, timing_offsets = received.effective_channel
    if pilots:
        power = np.square(np.abs(samples)).mean(axis=2, keepdims=True)
    else:
        power = received.unwanted_power + sum(map(mean_power, gains))
    if timing_offsets is not None:  # both samples of a symbol time share its energy
        power = power.sum(axis=1, keepdims=True)
    scale = 1 / np.sqrt(power + 1e-36)
    # With pilots, the scale goes into the pilots, from which the next listener estimates the gains.
    if not pilots:
        gains = tuple(gain * scale[:, None] for gain in gains)
    pilots = tuple(each.scaled(scale) for each in pilots)
    return samples * scale, EffectiveChannel(gains, noise_power * scale**2, pilots, timing_offsets)
