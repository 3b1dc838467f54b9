"""The tapped delay line (TDL) channels A to E of 3GPP TR 38.901, Tables 7.7.2-1 to 7.7.2-5."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from phy.arrays import Samples
from phy.channel.fading import Fading
from phy.channel.noise import complex_gaussian, with_random_phase

# Each profile gives the power in dB of its line of sight, at delay 0, and then its Rayleigh taps in
# order of arrival. A tap is delay:power, in units of the RMS delay spread and in dB.
_PROFILES = {
    "tdl_a": (
        -math.inf,
        "0:-13.4 0.3819:0 0.4025:-2.2 0.461:-6 0.5375:-8.2 0.575:-10.5 0.5868:-4 0.6708:-9.9 "
        "0.7618:-7.5 1.5375:-15.9 1.8978:-6.6 2.1718:-12.4 2.2242:-16.7 2.4942:-15.2 "
        "2.5119:-10.8 3.0582:-11.3 4.081:-12.7 4.4579:-16.2 4.5695:-18.3 4.7966:-18.9 "
        "5.0066:-16.6 5.3043:-19.9 9.6586:-29.7",
    ),
    "tdl_b": (
        -math.inf,
        "0:0 0.1072:-2.2 0.2095:-3.2 0.2155:-4 0.287:-9.8 0.2986:-1.2 0.3681:-7.6 0.3697:-3 "
        "0.3752:-3.4 0.5055:-5.2 0.5283:-9 0.57:-8.9 1.1021:-4.8 1.2756:-5.7 1.5474:-7.5 "
        "1.7842:-1.9 2.0169:-7.6 2.8294:-12.2 3.0219:-9.8 3.6187:-11.4 4.1067:-14.9 4.279:-9.2 "
        "4.7834:-11.3",
    ),
    "tdl_c": (
        -math.inf,
        "0:-4.4 0.2099:-1.2 0.2176:-2.5 0.2219:-3.5 0.2329:-5.2 0.6366:0 0.6448:-2.2 0.656:-3.9 "
        "0.6584:-7.4 0.7935:-7.1 0.8213:-10.7 0.9336:-11.1 1.2285:-5.1 1.3083:-6.8 2.1704:-8.7 "
        "2.7105:-13.2 4.2589:-13.9 4.6003:-13.9 5.4902:-15.8 5.6077:-17.1 6.3065:-16 "
        "6.6374:-15.7 7.0427:-21.6 8.6523:-22.8",
    ),
    "tdl_d": (
        -0.2,
        "0:-13.5 0.035:-18.8 0.612:-21 1.363:-22.8 1.405:-17.9 1.775:-22.9 1.804:-20.1 "
        "2.596:-21.9 4.042:-27.8 7.937:-23.6 9.424:-24.8 9.708:-30 12.525:-27.7",
    ),
    "tdl_e": (
        -0.03,
        "0:-22.03 0.5133:-15.8 0.544:-22.9 0.544:-18.1 0.563:-19.8 0.7112:-22.4 1.9092:-18.6 "
        "1.9293:-20.8 1.9589:-22.6 2.6426:-22.3 3.7136:-25.6 5.4524:-20.2 12.0034:-29.8 "
        "20.6519:-29.2",
    ),
}


@cache
def profile_taps(profile: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a profile's tap delays, in RMS delay spreads, and its tap powers, which sum to 1.

    The first tap is the line of sight. Its power is 0 in profiles A to C.
    """
    direct_db, taps = _PROFILES[profile]
    delays, db = np.array([(0, direct_db), *(tap.split(":") for tap in taps.split())], float).T
    return delays, 10 ** (db / 10) / np.sum(10 ** (db / 10))


@dataclass(frozen=True)
class TdlFading(Fading):
    """OFDM fading whose taps follow a TDL profile, in place of taps of equal power."""

    profile: str = "tdl_a"
    """The name of the profile, from "tdl_a" to "tdl_e"."""
    spread: float = 1.0
    """The RMS delay spread times the bandwidth, which is the delay spread in samples."""

    @property
    def taps(self) -> int:
        """The number of the profile's taps, of which the first is the line of sight."""
        delays, _ = profile_taps(self.profile)
        return len(delays)

    def paths(self, used: int) -> Samples:
        """Return the frequency response of each tap at its RMS amplitude, as (taps, used)."""
        assert self.ofdm
        return _tap_responses(self.profile, self.spread, self.ofdm[0], used)

    def _response(self, rng: np.random.Generator, shape: tuple[int, ...], used: int) -> Samples:
        """Draw frequency responses (*shape, used). The line of sight varies only in phase."""
        scattered = complex_gaussian(rng, (*shape, self.taps), 1.0)
        return self._combined(scattered, with_random_phase(rng, np.ones(shape, np.float32)), used)

    def _combined(self, scattered: Samples, line_of_sight: Samples, blocks: int) -> Samples:
        """Return the gain on each carrier that `blocks` fill. The line of sight replaces tap 0."""
        assert self.ofdm
        paths = self.paths(min(self.ofdm[0], blocks)).astype(np.complex64)
        taps = np.concatenate([line_of_sight[..., None], scattered[..., 1:]], axis=-1)
        return (taps.reshape(-1, self.taps) @ paths).reshape(*line_of_sight.shape, -1)


@lru_cache(maxsize=64)
def _tap_responses(profile: str, spread: float, carriers: int, used: int) -> Samples:
    """Return `TdlFading.paths`. It is cached, since fading that moves asks for it in each frame."""
    delays, powers = profile_taps(profile)
    cycles = np.outer(delays * spread, np.arange(used) / carriers)
    responses = np.sqrt(powers)[:, None] * np.exp(-2j * np.pi * cycles)
    responses.setflags(write=False)
    return responses
