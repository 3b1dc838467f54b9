"""Importance sampling: draw rare causes of failure more often, and weight the results back.

A link's fade h is drawn from a mixture of its true density p and a density q_i for each cause of
failure. The replica (one independent copy of the network) then has its weight multiplied by

    p(h) / ((1 − s) p(h) + Σ s_i q_i(h)),    where s = Σ s_i.

The true density's share 1 − s bounds that likelihood ratio. Noise and decoders stay as they are.

`failure_causes` lists the causes, each with its density q_i (its `law`). s_i is the probability of
drawing from that cause, and is proportional to its `importance` (1 for a deep fade). A cause's
`partner`, if it has one, is another link to the same listener, on whose gains q_i depends.
"""

import numpy as np

from netsim.engine.failure_causes import FailureCause, FailureCauses, NodePair
from netsim.errors import Unfit
from netsim.link.physical import PhysicalLayer
from netsim.topology.network import Network
from phy.arrays import Mask, Samples
from phy.channel.rare_fades import Gains, true_log_density

_RARE_DRAWS = 4
"""The largest mean number of rare states that are drawn for one replica."""
_ERASURE_IMPORTANCE = 0.5
"""How often erasures are drawn, relative to deep fades."""


class ImportanceSampler:
    """The importance sampler of one batch of replicas, from which the medium gets its fades."""

    def __init__(
        self,
        network: Network,
        physical: PhysicalLayer,
        causes: FailureCauses,
        blocks: int,
        replicas: int,
    ) -> None:
        """Start with weights of 1. `blocks` is about how often each link's fade will be drawn."""
        self._nodes = network.graph.nodes
        self._physical = physical
        self._causes = causes
        fade_draws = sum(map(_importance, causes.fades.values()))
        draws = fade_draws + _ERASURE_IMPORTANCE * len(causes.erasures)
        # At least half of the draws keep the true density, so one draw at most doubles a weight.
        self._share = min(0.5, _RARE_DRAWS / max(blocks * draws, 1))
        """The probability that one draw of a fade comes from a cause of importance 1."""
        self._erasable = set(causes.erasures)
        self.weights = np.ones(replicas)
        """(replicas,): the likelihood ratio of all that has been drawn for each replica."""

    def draw_fade(
        self, rng: np.random.Generator, fades: dict[NodePair, Samples], link: NodePair
    ) -> None:
        """Draw a link's fade unless `fades` has it, and update the weights.

        The gains go into `fades` for both directions, as (replicas, receive antennas, transmit
        antennas, 1). Fades that this one depends on are drawn first.
        """
        if link in fades:
            return
        causes = self._causes.fades.get(frozenset(link), [])
        for cause in causes:
            if cause.partner:
                self.draw_fade(rng, fades, cause.partner)
        fading = self._physical.fading
        replicas = len(self.weights)
        sending, listening = (self._nodes[node]["antennas"] for node in link)
        drawn = fading.draw(rng, replicas, listening, sending, 1)[..., 0]
        gains: Gains = drawn.astype(float if fading.aligned else complex)
        # Both directions are views of one array, so a change to either keeps them reciprocal.
        views = {
            link: gains[:, :, : self._physical.sending_antennas(sending)],
            link[::-1]: gains.swapaxes(1, 2)[:, :, : self._physical.sending_antennas(listening)],
        }
        # The gains on which each cause's density depends. One without a partner ignores them.
        partners = [fades[cause.partner][..., 0] if cause.partner else gains for cause in causes]
        share = self._share * _importance(causes)
        shares = np.array([cause.importance for cause in causes])
        shares *= share / (shares.sum() or 1)
        # Each replica picks one cause or, with the last index, keeps its ordinary fade.
        chosen = rng.choice(len(causes) + 1, replicas, p=[*shares, 1 - share])
        for index, (cause, partner) in enumerate(zip(causes, partners, strict=True)):
            rows = chosen == index
            view = views[cause.link]
            view[rows] = cause.law.draw(rng, view[rows], partner[rows].astype(gains.dtype))
        # The mixture's density divided by the true density. The clipping prevents overflow.
        mixture = np.full(replicas, 1 - share)
        for cause, partner, cause_share in zip(causes, partners, shares, strict=True):
            view = views[cause.link]
            log_true = np.maximum(true_log_density(fading, view), -1e200)
            log_proposed = cause.law.log_density(fading, view, partner.astype(gains.dtype))
            mixture += cause_share * np.exp(np.minimum(log_proposed - log_true, 600))
        self.weights /= mixture
        fades |= {each: view[..., None].astype(drawn.dtype) for each, view in views.items()}

    def draw_presence(self, rng: np.random.Generator, link: NodePair, delivery: float) -> Mask:
        """Draw whether a link escapes erasure in one slot, as (replicas,), and update the weights.

        `delivery` is the true probability of that.
        """
        chance = delivery
        # A wanted link is erased at least as often as its importance asks, and never less often
        # than in truth.
        if link in self._erasable:
            chance = min(delivery, 1 - _ERASURE_IMPORTANCE * self._share)
        link_up = rng.random(len(self.weights)) < chance
        if chance < delivery:
            self.weights *= np.where(link_up, delivery / chance, (1 - delivery) / (1 - chance))
        return link_up


def _importance(causes: list[FailureCause]) -> float:
    """Return how often a link with these causes gets a rare fade, relative to a deep fade."""
    return max((cause.importance for cause in causes), default=0)


def check_importance_sampling(physical: PhysicalLayer, queued: bool) -> None:
    """Refuse the scenario (`Unfit`) unless it has flat block fading, and no queues."""
    fading = physical.fading
    if physical.doppler is not None:
        problem = "weighs each fade by itself, but under Doppler it depends on those before it"
        raise Unfit("sampling", f"importance {problem}. Use plain.")
    if fading.kind == "none" or fading.coherence != "cycle" or fading.ofdm:
        problem = "needs flat block fading, where errors come from a few deep fades"
        raise Unfit("sampling", f"importance {problem}. Use plain.")
    if queued:
        problem = "cannot weigh queues, which remember every fade"
        raise Unfit("sampling", f"importance {problem}. Use plain, or remove traffic.")
