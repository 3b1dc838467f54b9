"""`method: llr_density`: the distribution of the channel's log-likelihood ratios (LLRs)."""

import numpy as np

from netsim.campaign.counts import LLR_BIN_WIDTH, LLR_BINS, LLR_LOWEST, Counts, Ratio
from netsim.methods.first_reception import FirstReception
from phy.modem.marginals import xor_llr
from phy.modem.modulation import antipodal
from phy.modem.observation import llrs, pair_evidence


class LlrDensity(FirstReception):
    """A histogram of the LLRs of a link's code bits, or of the XOR of two senders' bits at a relay.

    Each LLR is signed so that a positive one favours the right bit. The two outermost bins also
    hold all values beyond them.
    """

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Send `replicas` random frames, and return their mean LLR and the histogram.

        Both are keyed by the row of results, "total", and the name of the measurement.
        """
        # `words` has each sender's code bits, as (replicas, n).
        observation, words = self.observe(esn0_db, replicas, rng)
        n = self.physical.code.n
        values = llrs(observation, n) if len(words) == 1 else xor_llr(pair_evidence(observation, n))
        signed = values[:, :n] * antipodal(np.bitwise_xor.reduce(words))
        bins = np.clip((signed - LLR_LOWEST) / LLR_BIN_WIDTH, 0, LLR_BINS - 1).astype(np.intp)
        return Counts(
            {("total", "llr"): Ratio.of(signed.sum(axis=1, dtype=float), n)},
            {("total", "llr"): np.bincount(bins.ravel(), minlength=LLR_BINS).tolist()},
        )
