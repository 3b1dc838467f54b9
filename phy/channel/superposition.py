"""What the antennas of one listener pick up."""

import math
from collections.abc import Sequence

import numpy as np

from phy.arrays import Floats, Samples
from phy.channel.noise import gaussian
from phy.simd.complex_lanes import add_product, as_parts, read, write
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH, load_some, store_some


def superpose(
    rng: np.random.Generator,
    signals: Sequence[Samples],
    gains: Sequence[Samples],
    noise_power: float,
) -> Samples:
    """y = Σ_senders H x + n, (frames, rx, symbols), with noise of variance N0/2 a real dimension.

    Signals are (frames, tx, symbols) and gains (frames, rx, tx, symbols or 1), for one sender or
    more; a gain of zero silences a sender in that frame. `noise_power` is N0.

    If every input is real, the result is float32 and holds the in-phase part alone, with noise of
    power N0/2: the quadrature part would be noise that no receiver uses. Else it is complex64.
    """
    frames, _, symbols = signals[0].shape
    rx = gains[0].shape[1]
    senders = [
        (
            as_parts(signal, (frames, signal.shape[1], symbols)),
            as_parts(gain, (frames, rx, signal.shape[1], symbols)),
        )
        for signal, gain in zip(signals, gains, strict=True)
    ]
    parts = max(array.shape[-1] for sender in senders for array in sender)
    samples = gaussian(rng, (frames, rx, symbols, parts), math.sqrt(noise_power / 2))
    for signal, gain in senders:
        _add_sender(samples, signal, gain)
    return (samples.view(np.complex64) if parts == 2 else samples)[..., 0]


@kernel
def _add_sender(samples: Floats, signal: Floats, gain: Floats) -> None:
    frames, rx, symbols, _ = samples.shape
    tx = signal.shape[1]
    real_and_still = samples.shape[3] == gain.shape[3] == 1 and signal.shape[2] == symbols
    for frame in range(frames):
        for row in range(frame * rx, (frame + 1) * rx):
            for antenna in range(tx):
                if real_and_still:  # the commonest case, three times as fast like this
                    level = gain.flat[row * tx + antenna]
                    to, start = row * symbols, (frame * tx + antenna) * symbols
                    for time in range(0, symbols, WIDTH):
                        left = symbols - time
                        added = level * load_some(signal, start + time, left)
                        added += load_some(samples, to + time, left)
                        store_some(samples, to + time, left, added)
                    continue
                for time in range(0, symbols, WIDTH):
                    h = read(gain, row * tx + antenna, time)
                    x = read(signal, frame * tx + antenna, time)
                    write(samples, row, time, add_product(read(samples, row, time), h, x))
