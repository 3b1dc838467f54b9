"""Decisions would hide a NaN, so this looks at the beliefs."""

from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from phy.decoders import ldpc
from phy.modem.evidence import PairEvidence
from tests.phy.plain_ldpc import random_matrix, word_decoder


@given(st.integers(0), st.sampled_from([1, 2, 4]), st.booleans(), st.booleans())
def test_beliefs_stay_finite_for_contradictory_evidence_of_any_size(seed, size, layered, min_sum):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(rng, rng.integers(10, 300), 150, [1, 2, 3, 6, 140], punctured=3)
    groups, largest = -(-147 // size), rng.integers(-5, 8)
    shapes = (1, groups * size), (1, groups * size), (1, size, size, groups)
    parts = (rng.normal(0, 10 ** rng.uniform(-6, largest, shape)) for shape in shapes)
    evidence = PairEvidence(*(part.astype(np.float32) for part in parts))
    decoder = word_decoder(matrix, 100, layered, min_sum)
    with patch.object(ldpc, "decode_in_turn", wraps=ldpc.decode_in_turn) as kernel:
        decoder.decode(evidence.llr_a[:, :147].copy())
        decoder.decode_pair(evidence)
    for call, floats in zip(kernel.call_args_list, (1, 4), strict=True):
        _, _, graph, state, *_ = call.args
        beliefs = state.beliefs[graph.outputs.reshape(-1, 1) + np.arange(floats)]
        assert np.isfinite(beliefs).all()
        assert floats == 1 or beliefs.min() > 0
