"""Measures how often one decoding fails, by sending real frames through the real receiver.

At a fixed rate nothing predicts that, and a protocol may need it to size its redundancy. A decoding
is one run of a decoder, with the links and interferers that bear on it. Its links are never erased,
so the result is the loss to noise, fading and interference alone.

`play(physical, decoding, frames, rng, fades)` sends that many frames, and returns a mask of those
that failed. `decoding.weakened` lowers the wanted signals by some dB, and leaves the interferers.
"""

import numpy as np

from netsim.link.cache import cached
from netsim.link.physical import PhysicalLayer
from netsim.plan.decoding import Decoding
from netsim.planner.formats.per_test import PlayDecoding, decoding_recipe
from netsim.stable_hash import stable_seed

_BATCH = 64  # frames that are played at once
_MOST_FRAMES = 2048
_ENOUGH = 200  # frames that fail, and frames that do not, after which the rate is known well enough
_HOPELESS_FRAMES = 256  # after which a decoding that has never worked is given up
_SAFE_MARGIN_DB, _SAFE_FADED_MARGIN_DB = 3, 20
"""If one batch has no error with the wanted signals weaker by this much, the error rate at their
full strength is of the order of 1e-4 or less. Under fading it falls far more slowly with power."""


def measured_error_rate(physical: PhysicalLayer, decoding: Decoding, play: PlayDecoding) -> float:
    """Return the share of frames that `play` reports as failed. The result is seeded and cached."""
    recipe = "error rate", decoding_recipe(physical, decoding)
    found = cached(recipe, lambda: {"rate": np.array(_measure(physical, decoding, play))})
    return float(found["rate"])


def _measure(physical: PhysicalLayer, decoding: Decoding, play: PlayDecoding) -> float:
    """Play batches of frames until the error rate is known well enough, and return it."""
    rng = np.random.default_rng(stable_seed("error rate", decoding))
    margin_db = _SAFE_MARGIN_DB if physical.fading.kind == "none" else _SAFE_FADED_MARGIN_DB
    # The empty dicts fix no link's fading, so each frame draws its own.
    if not play(physical, decoding.weakened(margin_db), _BATCH, rng, {}).any():
        return 0.0
    frames = failures = 0
    while frames < _MOST_FRAMES and min(failures, frames - failures) < _ENOUGH:
        failures += int(play(physical, decoding, _BATCH, rng, {}).sum())
        frames += _BATCH
        if failures == frames >= _HOPELESS_FRAMES:
            break
    return failures / frames
