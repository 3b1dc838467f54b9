"""LLRs of single bits, summed from the likelihood of a pair of frames."""

import numpy as np

from phy.arrays import Llrs
from phy.evidence import PairEvidence


def xor_llr(evidence: PairEvidence) -> Llrs:
    """ln P(c_a = c_b) / P(c_a ≠ c_b) for each bit (Wu, Zeng et al., eq. 17, sign reversed)."""
    frames, size = evidence.coupling.shape[:2]
    bits = np.arange(4**size)[:, None] >> np.arange(2 * size) & 1
    a, b = 1.0 - 2 * bits[:, :size], 1.0 - 2 * bits[:, size:]
    metric = evidence.llr_a.reshape(frames, -1, size) @ a.T
    metric += evidence.llr_b.reshape(frames, -1, size) @ b.T
    metric -= np.einsum("fijg,si,sj->fgs", evidence.coupling, a, b)
    total = np.logaddexp.reduce
    llrs = [total(metric[..., e] / 2, -1) - total(metric[..., ~e] / 2, -1) for e in (a == b).T]
    return np.stack(llrs, -1).reshape(frames, -1).astype(np.float32)
