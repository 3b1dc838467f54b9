"""The residual errors of phase and gain with which two superposed senders arrive.

Senders that transmit at once align their carriers and their powers by feedback, and never quite
succeed. What is left is a random factor on each sender's gain, which holds for a whole frame.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from phy.arrays import Samples

_HALF_ROOT = math.sqrt(0.5)
_DIRECTIONS = (
    # (A's gain, B's gain, A's phase, B's phase), as vectors of length 1 or less.
    (0, 0, 0, 0),
    *((0, 0, turn, -turn) for turn in (_HALF_ROOT, -_HALF_ROOT, _HALF_ROOT / 2, -_HALF_ROOT / 2)),
    (-1, 0, 0, 0),
    (0, -1, 0, 0),
    (-_HALF_ROOT, -_HALF_ROOT, 0, 0),
    (-_HALF_ROOT, _HALF_ROOT, 0, 0),
    (_HALF_ROOT, -_HALF_ROOT, 0, 0),
    (-_HALF_ROOT, 0, 0.5, -0.5),
    (0, -_HALF_ROOT, 0.5, -0.5),
)
"""The ways in which two senders' errors can combine that `AlignmentError.bad_cases` tries."""


@dataclass(frozen=True)
class AlignmentError:
    """Independent Gaussian errors in each sender's phase and gain. It is false if both are 0.

    A sender's gain is multiplied by 10^(g/20) e^(jφ), with g ~ N(0, `gain_db`²) and
    φ ~ N(0, `phase_deg`²). The two senders therefore differ by √2 times these deviations.
    """

    phase_deg: float = 0.0
    gain_db: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.phase_deg or self.gain_db)

    def draw(self, rng: np.random.Generator, frames: int) -> Samples:
        """Draw one sender's factors, as (frames, 1, 1, 1). They are real without a phase error."""
        gain, phase = rng.standard_normal((2, frames, 1, 1, 1))
        return self._factors(gain, phase)

    def bad_cases(self, outage: float) -> Samples:
        """Return (cases, 2): factors on the two senders' gains, as worst cases for this `outage`.

        The errors lie Q⁻¹(`outage` / 2) standard deviations from zero, in each of the `_DIRECTIONS`
        that can harm a reception. A few lie nearer, since some receivers do worst at small errors.
        """
        errors = np.array(_DIRECTIONS) * -NormalDist().inv_cdf(outage / 2)
        return np.unique(self._factors(gain=errors[:, :2], phase=errors[:, 2:]), axis=0)

    def low_power(self, outage: float) -> float:
        """Return the factor on a sender's power that a fraction 1 − `outage` of frames exceed."""
        return 10 ** (self.gain_db * NormalDist().inv_cdf(outage) / 10)

    def _factors(self, gain: np.ndarray, phase: np.ndarray) -> Samples:
        """Return the factors for errors that are given in standard deviations."""
        amplitudes = 10 ** (self.gain_db * gain / 20)
        if not self.phase_deg:
            return amplitudes.astype(np.float32)
        return (amplitudes * np.exp(1j * math.radians(self.phase_deg) * phase)).astype(np.complex64)
