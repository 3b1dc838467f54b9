"""The fading of a link under a Doppler shift, as a function of time.

Each tap between each pair of antennas is one of Clarke's processes, and `Fading` turns the taps
into gains. In shapes, `rows` counts independent copies of the link, and `rx` and `tx` count the
receiving and the sending antennas.
"""

import numpy as np
from numpy.typing import ArrayLike

from phy.arrays import Samples
from phy.channel.clarke import ClarkeProcesses
from phy.channel.fading import Fading
from phy.channel.noise import with_random_phase

_ALL = slice(None)


class MovingLink:
    """One direction of a link with Rayleigh or Rician fading, whose `shape` is (rows, rx, tx).

    `doppler` is the largest Doppler shift, in cycles per unit of time. A line of sight has a random
    phase that does not change. The link is reciprocal to `back`, its other direction, if that is
    given. `cached` trades memory for speed in long runs, as in `ClarkeProcesses`.
    """

    def __init__(
        self,
        fading: Fading,
        doppler: float,
        shape: tuple[int, int, int],
        rng: np.random.Generator,
        back: "MovingLink | None" = None,
        cached: bool = False,
    ) -> None:
        self._fading = fading
        self._keys: np.ndarray = rng.integers(0, 2**64, (*shape, fading.taps), np.uint64)
        """The random number that stands for each tap's process."""
        self._line_of_sight: Samples = with_random_phase(rng, np.ones(shape, np.float32))
        if back:
            make_reciprocal(self._keys, back._keys)
            make_reciprocal(self._line_of_sight, back._line_of_sight)
        self._scattered = ClarkeProcesses(self._keys.reshape(shape[0], -1), doppler, cached)

    def gains(self, times: ArrayLike, symbols: int, rows: slice = _ALL) -> Samples:
        """Return the gains (rows, rx, tx, symbols or 1) of frames that start at `times`.

        `times` is one time, or one for each of `rows`.
        """
        taps = self._scattered.at(times, rows).reshape(-1, *self._keys.shape[1:])
        return self._fading.gains_of(taps, self._line_of_sight[rows], symbols)


def make_reciprocal(forth: np.ndarray, back: np.ndarray) -> None:
    """Copy `back` into `forth`, for the pairs of antennas that a link uses in both directions.

    Each array is (rows, rx, tx, …) for its own direction.
    """
    forth[:, : back.shape[2], :] = back[:, : forth.shape[2]].swapaxes(1, 2)
