"""What a relay sends of samples that it does not decode."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.link.front_end.arrival import EffectiveChannel, ReceivedSignal, mean_power
from phy.arrays import Samples
from phy.modem.observation import Staggered


def amplified(
    views: Sequence[ReceivedSignal], member: np.ndarray | int
) -> tuple[Samples, EffectiveChannel]:
    """That member's samples at power 1, and how the frames stand in them."""
    each = [_scaled(_combined(view)) for view in views]
    return each[0] if len(each) == 1 else _chosen(each, member)


def _chosen(each: Sequence[Any], member: np.ndarray | int) -> Any:
    """Row by row, from like tuples of arrays."""
    if isinstance(first := each[0], np.ndarray):
        return np.array(np.broadcast_arrays(*each))[member, np.arange(len(first))]
    if not isinstance(first, tuple):
        return first
    parts = [_chosen(alike, member) for alike in zip(*each, strict=True)]
    return getattr(first, "_make", tuple)(parts)


def receive_beam(channels: Sequence[Samples], whole_frame: bool) -> Samples:
    """Return the weights of norm 1, (rows, rx, symbols or 1), with which a relay adds its antennas.

    `channels` has each frame's gains, (rows, rx, tx, symbols or 1). One frame gets maximum-ratio
    combining. Two get the beam halfway between theirs, which leaves each at least half of its
    power at all antennas. A frame's own beam is the dominant eigenvector of its channel if it
    comes from two antennas, or if one beam must serve the `whole_frame`.
    """
    beam, *others = (_direction(channel, whole_frame) for channel in channels)
    for other in others:
        overlap = (other.conj() * beam).sum(axis=1, keepdims=True)
        beam = _unit(beam + other * np.where(overlap == 0, 1, _unit(overlap)))
    return beam.conj()


def _direction(channel: Samples, whole_frame: bool) -> Samples:
    if whole_frame:
        channel = channel.reshape(*channel.shape[:2], -1, 1)
    elif channel.shape[2] == 1:
        return _unit(channel[:, :, 0])
    h = np.moveaxis(channel, 3, 1)
    return np.linalg.eigh(h @ h.conj().swapaxes(2, 3))[1][..., -1].swapaxes(1, 2)


def _unit(vectors: Samples) -> Samples:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30)


def _combined(heard: ReceivedSignal) -> ReceivedSignal:
    """Return what was heard as if at one antenna, by combining the antennas."""
    observation, unwanted, (known, noise_power, pilots, offsets) = heard
    if offsets is not None and not isinstance(observation, Staggered):
        raise InputError(
            "channel.timing_offset: samples cannot be amplified once a frame is cancelled from "
            "them. Amplify before cancelling, or decode."
        )
    (rows, antennas, _), parts = observation.samples.shape, 1 + (offsets is not None)
    if antennas == parts:
        return heard

    def by_part(values: Samples) -> Samples:
        return values.reshape(rows, parts, antennas // parts, *values.shape[2:])

    # With pilots, one beam for the whole frame leaves the channel as smooth as the estimator needs.
    scale = 1 if pilots else noise_power[:, :, None]
    channels = [by_part(gain / scale).sum(axis=1) for gain in observation.gains]
    beam = receive_beam(channels, whole_frame=bool(pilots))
    weights = beam[:, None]
    samples = (weights * by_part(observation.samples)).sum(axis=2)
    gains = tuple((weights[:, :, :, None] * by_part(g)).sum(axis=2) for g in observation.gains)
    noise_power, unwanted = (
        (np.square(np.abs(weights)) * by_part(power)).sum(axis=2)
        for power in (noise_power, unwanted)
    )
    if pilots:
        pilots = tuple(
            each._replace(
                samples=(beam * each.samples).sum(axis=1, keepdims=True),
                power=(each.power * _level(after) / _level(before)).astype(np.float32),
            )
            for each, before, after in zip(pilots, observation.gains, gains, strict=True)
        )
    effective_channel = EffectiveChannel(known if pilots else gains, noise_power, pilots, offsets)
    return ReceivedSignal(
        observation._replace(samples=samples, gains=gains), unwanted, effective_channel
    )


def _level(gain: Samples) -> Samples:
    return mean_power(gain).mean(axis=(1, 2)) + np.float32(1e-30)


def _scaled(heard: ReceivedSignal) -> tuple[Samples, EffectiveChannel]:
    """A relay that does not know its gains measures the power of the whole frame."""
    samples, (gains, noise_power, pilots, offsets) = (
        heard.observation.samples,
        heard.effective_channel,
    )
    if pilots:
        power = np.square(np.abs(samples)).mean(axis=2, keepdims=True)
    else:
        power = heard.unwanted_power + sum(map(mean_power, gains))
    scale = 1 / np.sqrt((power if offsets is None else power.sum(axis=1, keepdims=True)) + 1e-36)
    if not pilots:
        gains = tuple(gain * scale[:, None] for gain in gains)
    pilots = tuple(each.scaled(scale) for each in pilots)
    return samples * scale, EffectiveChannel(gains, noise_power * scale**2, pilots, offsets)
