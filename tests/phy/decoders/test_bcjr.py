import itertools

import numpy as np

from phy.arrays import aligned
from phy.decoders.bcjr import STATES, map_pass
from phy.simd.jit import kernel
from phy.simd.lanes import WIDTH
from tests.phy.plain_turbo import log_map, trellis_step

K, STEPS = 6, 9


@kernel
def run_pass(rows, channel, priors, alphas, decisions, extrinsic):
    map_pass(rows, len(rows), channel, priors, alphas, decisions, extrinsic)


def extrinsic_by_kernel(llrs):
    """(WIDTH, 2 STEPS) LLRs: the inputs, then the parity."""
    channel = np.ascontiguousarray(np.exp(-llrs.T), np.float32)
    alphas, extrinsic = (aligned(n * STEPS * WIDTH, 1).reshape(-1, WIDTH) for n in (STATES, 2))
    rows, decisions = np.arange(STEPS, dtype=np.int32), np.zeros(K, np.uint32)
    run_pass(rows, channel, channel[:STEPS].copy(), alphas, decisions, extrinsic)
    return -np.log(extrinsic.T)


def extrinsic_by_brute_force(llrs):
    words = []
    for inputs in itertools.product((0, 1), repeat=STEPS):
        state, parity = 0, []
        for bit in inputs:
            state, out = trellis_step(state, bit)
            parity.append(out)
        if state == 0:
            words.append([*inputs, *parity])
    words = np.array(words)
    assert len(words) == 2**K
    likelihoods = np.exp(-llrs @ words.T)
    return np.log(likelihoods @ (1 - words) / (likelihoods @ words)) - llrs


def test_the_kernel_and_its_plain_twin_match_a_sum_over_all_words():
    llrs = np.random.default_rng(0).normal(0, 3, (WIDTH, 2 * STEPS))
    expected = extrinsic_by_brute_force(llrs)
    np.testing.assert_allclose(extrinsic_by_kernel(llrs), expected, atol=1e-4)
    np.testing.assert_allclose(np.hstack(log_map(*np.hsplit(llrs, 2))), expected, atol=1e-9)
