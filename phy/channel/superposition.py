"""The received signal: the sum of all senders' signals through their channels, plus noise.

`rx` and `tx` count the receiving and the sending antennas. A SIMD vector holds WIDTH samples.

`@kernel` compiles a function with numba.

`load_some` and `store_some` take an array, an index and a count, and touch at most that many lanes.
"""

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
    """Return y = Σ_senders H x + n, of shape (frames, rx, symbols).

    Each of the one or more senders has a signal x of shape (frames, tx, symbols) and gains H of
    shape (frames, rx, tx, symbols or 1). A gain of zero silences a sender in that frame.
    `noise_power` is N0, so the noise n has variance N0/2 in each real dimension.

    If every input is real, the result is float32 and holds only the in-phase part, because the
    quadrature part would be noise that no receiver uses. Otherwise it is complex64.
    """
    frames, _, symbols = signals[0].shape
    rx = gains[0].shape[1]
    # `as_parts` gives float32 with a new last axis: the real part, and the imaginary one if any.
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
    """Add H x to `samples`. The last axis of each array holds one real part, or two if complex."""
    frames, rx, symbols, _ = samples.shape
    tx = signal.shape[1]
    real_and_constant = samples.shape[3] == gain.shape[3] == 1 and signal.shape[2] == symbols
    for frame in range(frames):
        for row in range(frame * rx, (frame + 1) * rx):
            for antenna in range(tx):
                if real_and_constant:  # the commonest case; this loop is three times as fast
                    level = gain.flat[row * tx + antenna]
                    target, start = row * symbols, (frame * tx + antenna) * symbols
                    for time in range(0, symbols, WIDTH):
                        remaining = symbols - time
                        added = level * load_some(signal, start + time, remaining)
                        added += load_some(samples, target + time, remaining)
                        store_some(samples, target + time, remaining, added)
                    continue
                for time in range(0, symbols, WIDTH):
                    h = read(gain, row * tx + antenna, time)
                    x = read(signal, frame * tx + antenna, time)
                    write(samples, row, time, add_product(read(samples, row, time), h, x))
