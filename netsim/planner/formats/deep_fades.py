"""Stratified sampling of block fades for a trial, so that a few frames cover the outage region.

A trial sends real frames to check a proposed modulation and code rate. In shapes, rx and tx count
the receiving and sending antennas. SINR is the signal-to-interference-plus-noise ratio.

A `Decoding` describes what is tried: the links, and the path of each copy of the packet. Each end
of a link is (station, member), since a station may be an array of several nodes. Block fading
(`coherence: cycle`) holds a gain for a whole frame or longer.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from netsim.link.front_end.arrival import mean_power
from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import Reals
from netsim.plan.decoding import Decoding, TrialLink, TrialReception
from phy.arrays import Samples

_MAX_GAINS = 1_000_000  # drawn for one batch of frames, which bounds time and memory
_CANDIDATES_IN_OUTAGE = 100  # wanted below the outage quantile, as far as `_MAX_GAINS` allows
_RANKED_CARRIERS = 32  # about this many OFDM carriers are looked at to rank a fade
_MILD_FADING = 0.9
"""Fades matter little if the capacity at the outage quantile exceeds this share of the median."""


class WeightedFades(NamedTuple):
    """The fading of a batch of frames, with the weights that undo its biased sampling."""

    gains: dict[TrialLink, Samples]
    """For each link, (frames, rx, tx, symbols or 1). Empty if the medium is to draw the fading."""
    weights: Reals
    """(frames,): the likelihood ratios, whose mean is 1."""


def deep_fades(
    physical: PhysicalLayer, decoding: Decoding, frames: int, per: float, rng: np.random.Generator
) -> WeightedFades:
    """Draw many fades, rank them by capacity, and keep `frames` of them, mostly the worst.

    The fade at quantile u is kept with a density proportional to 1 / (u + `per`), where `per` is
    the target packet error rate. The weights undo that, so a poor ranking makes the estimated error
    rate noisier but does not bias it.
    """
    fading = physical.fading
    unweighted = WeightedFades({}, np.ones(frames))
    if fading.kind == "none" or fading.coherence != "cycle":
        return unweighted
    shapes: dict[TrialLink, tuple[int, int]] = {}
    for link in decoding.links:
        # Draw each link in one direction only. The medium makes the way back reciprocal.
        if not any((each.sender, each.listener) == (link.listener, link.sender) for each in shapes):
            rx, tx = (decoding.antennas[at][member] for at, member in (link.listener, link.sender))
            shapes[link] = rx, physical.sending_antennas(tx)
    longest = max(physical.symbols(path.format) for path in decoding.paths)
    # A flat fade has one gain for the whole frame. Under OFDM the gains differ between symbols.
    symbols = min(physical.front_end.period, longest + longest % 2) if fading.ofdm else 1
    gains_per_fade = symbols * sum(map(math.prod, shapes.values()))
    affordable = _MAX_GAINS // gains_per_fade
    wanted = int(_CANDIDATES_IN_OUTAGE / per)
    count = max(min(wanted, affordable), 8 * frames)  # at least 8 candidates for each kept fade
    gains = {link: fading.draw(rng, count, *shape, symbols) for link, shape in shapes.items()}

    capacities = _capacities(physical, decoding, gains, max(symbols // _RANKED_CARRIERS, 1))
    worst_first = np.argsort(capacities)
    at_outage, median = capacities[worst_first[[int(per * count), count // 2]]]
    if at_outage > _MILD_FADING * median:
        return unweighted
    # Cut the quantiles from 0 to 1 into one stratum for each frame. The widths of the strata grow
    # geometrically, and each width is the probability that its frame stands for.
    knee = max(per, 2 / count)  # the quantile below which the strata are about equally wide
    edges = knee * ((1 + 1 / knee) ** np.linspace(0, 1, frames + 1) - 1)
    widths = np.diff(edges)
    quantiles = edges[:-1] + widths * rng.random(frames)
    kept = worst_first[np.minimum(quantiles * count, count - 1).astype(int)]
    return WeightedFades({link: each[kept] for link, each in gains.items()}, widths * frames)


def _capacities(
    physical: PhysicalLayer, decoding: Decoding, gains: dict[TrialLink, Samples], stride: int
) -> Reals:
    """Return (candidates,): a rough Gaussian capacity in nats of all copies together, in each fade.

    Only every `stride`-th carrier is used. An amplified path has 1 / SINR = Σ 1 / SINR of its hops.
    """
    power_gains = {
        frozenset((link.sender, link.listener)): mean_power(each[..., ::stride]).sum(axis=1)
        for link, each in gains.items()
    }
    snrs = {}
    for link in decoding.links:
        ends = link.sender, link.listener
        snrs[ends] = 10 ** (link.snr_db / 10) * power_gains[frozenset(ends)].astype(float)

    def sinr(reception: TrialReception) -> Reals:
        """Return the SINR of the weakest wanted sender, at the best member of the listener.

        A sending array is represented by its first member.
        """
        best: Reals = np.zeros(1)
        for member in range(len(decoding.antennas[reception.listener])):
            node = reception.listener, member
            unwanted = 1 + sum(snrs.get(((s, 0), node), 0) for s, _ in reception.interferers)
            wanted = reduce(np.minimum, [snrs.get(((s, 0), node), 0) for s in reception.senders])
            best = np.maximum(best, wanted / unwanted)
        return best + 1e-30  # never 0, because it is inverted below

    capacities = []
    for path in decoding.paths:
        path_sinr = 1 / sum(1 / sinr(each) for each in path.receptions)
        capacities.append(physical.symbols(path.format) * np.log1p(path_sinr).mean(axis=1))
    return np.sum(capacities, axis=0)
