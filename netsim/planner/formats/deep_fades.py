"""Stratified sampling of block fades for a trial, so that a few frames cover the outage region.

A trial sends real frames to check a proposed modulation and code rate. In shapes, rx and tx count
the receiving and sending antennas. SINR is the signal-to-interference-plus-noise ratio.

A `Decoding` describes what is tried: the links, and the path of each copy of the packet. Each end
of a link is (station, member), since a station may be an array of several nodes. Block fading
(`coherence: cycle`) holds a gain for a whole frame or longer. So does fading under a Doppler shift,
which is drawn for each time at which the decoding meets it or selects by it.

`decoding.antennas[station][member]` counts a node's antennas. A path has its frame's `format`
(modulation and code rate) and its `receptions`, of which there are several where relays amplify. A
reception has a `listener`, wanted `senders`, and `interferers` as (station, format). Its `start` is
its time in symbols from the path's first slot, or 0 without a Doppler shift. `physical.csi_delay`
is the age in symbols of the gains by which an array selects its member.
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
from phy.channel.moving_link import MovingLink

TrialFades = dict[float, dict[TrialLink, Samples]]
"""The fading by time and link, as (frames, rx, tx, symbols or 1). Block fading has only time 0."""

_MAX_GAINS = 1_000_000  # drawn for one batch of frames, which bounds time and memory
_CANDIDATES_IN_OUTAGE = 100  # wanted below the outage quantile, as far as `_MAX_GAINS` allows
_RANKED_CARRIERS = 32  # about this many OFDM carriers are looked at to rank a fade
_MILD_FADING = 0.9
"""Fades matter little if the capacity at the outage quantile exceeds this share of the median."""


class WeightedFades(NamedTuple):
    """The fading of a batch of frames, with the weights that undo its biased sampling."""

    gains: TrialFades
    """The gains of every link. Empty if the channel simulation is to draw the fading."""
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
        # Draw each link in one direction only. The simulation makes the way back reciprocal.
        if not any((each.sender, each.listener) == (link.listener, link.sender) for each in shapes):
            rx, tx = (decoding.antennas[at][member] for at, member in (link.listener, link.sender))
            shapes[link] = rx, physical.sending_antennas(tx)
    longest = max(physical.symbols(path.format) for path in decoding.paths)
    # A flat fade has one gain for the whole frame. Under OFDM the gains differ between symbols.
    # They repeat after `period` symbols, which is one pass over all carriers.
    symbols = min(physical.front_end.period, longest + longest % 2) if fading.ofdm else 1
    gains_per_fade = symbols * sum(map(math.prod, shapes.values()))
    affordable = _MAX_GAINS // gains_per_fade
    wanted = int(_CANDIDATES_IN_OUTAGE / per)
    count = max(min(wanted, affordable), 8 * frames)  # at least 8 candidates for each kept fade
    starts = {reception.start for reception in decoding.receptions}
    times = sorted(starts | {start - physical.csi_delay for start in starts})
    gains: TrialFades = {time: {} for time in times}
    for link, (rx, tx) in shapes.items():
        if physical.doppler is None:
            gains[0][link] = fading.draw(rng, count, rx, tx, symbols)
        else:
            moving = MovingLink(fading, physical.doppler, (count, rx, tx), rng)
            for time in times:
                gains[time][link] = moving.gains(time, symbols)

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
    kept_gains = {
        time: {link: each[kept] for link, each in links.items()} for time, links in gains.items()
    }
    return WeightedFades(kept_gains, widths * frames)


def _capacities(
    physical: PhysicalLayer, decoding: Decoding, gains: TrialFades, stride: int
) -> Reals:
    """Return (candidates,): a rough Gaussian capacity in nats of all copies together, in each fade.

    Only every `stride`-th carrier is used. An amplified path has 1 / SINR = Σ 1 / SINR of its hops.
    """
    snrs = {time: _snrs(decoding, links, stride) for time, links in gains.items()}

    def sinrs(reception: TrialReception, time: float) -> Reals:
        """Return the weakest wanted sender's SINR, as (listener's members, candidates, symbols).

        A sending array is represented by its first member.
        """
        found = []
        for member in range(len(decoding.antennas[reception.listener])):
            node, links = (reception.listener, member), snrs[time]
            unwanted = 1 + sum(links.get(((s, 0), node), 0) for s, _ in reception.interferers)
            wanted = reduce(np.minimum, [links.get(((s, 0), node), 0) for s in reception.senders])
            found.append(wanted / unwanted)
        return np.array(np.broadcast_arrays(np.zeros((1, 1)), *found)[1:])

    def sinr(reception: TrialReception, amplified: bool) -> Reals:
        """Return the SINR at the listener's best member, or at the one that old gains select."""
        present = sinrs(reception, reception.start)
        # The rule "decoded" selects a member that decoded, and so does not depend on old gains.
        if not (physical.csi_delay and (amplified or physical.selection != "decoded")):
            return present.max(axis=0)
        old = sinrs(reception, reception.start - physical.csi_delay)
        return present[old.mean(axis=2).argmax(axis=0), np.arange(present.shape[1])]

    capacities = []
    for path in decoding.paths:
        amplified = len(path.receptions) > 1
        path_sinr = 1 / sum(1 / (sinr(each, amplified) + 1e-30) for each in path.receptions)
        capacities.append(physical.symbols(path.format) * np.log1p(path_sinr).mean(axis=1))
    return np.sum(capacities, axis=0)


def _snrs(
    decoding: Decoding, gains: dict[TrialLink, Samples], stride: int
) -> dict[tuple[tuple[int, int], tuple[int, int]], Reals]:
    """Return the linear SNRs (candidates, symbols) of all links, by (sender, listener)."""
    power_gains = {
        frozenset((link.sender, link.listener)): mean_power(each[..., ::stride]).sum(axis=1)
        for link, each in gains.items()
    }
    snrs = {}
    for link in decoding.links:
        ends = link.sender, link.listener
        snrs[ends] = 10 ** (link.snr_db / 10) * power_gains[frozenset(ends)].astype(float)
    return snrs
