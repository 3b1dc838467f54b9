import numpy as np
import pytest
from scipy.special import logsumexp

from phy.structure.matrix import ParityCheck
from tests.phy.plain_ldpc import (
    all_codewords,
    assert_decides_like,
    failed_checks,
    min_sum_rule,
    propagate,
    random_matrix,
    tanh_rule,
    word_decoder,
)

both_schedules = pytest.mark.parametrize("layered", [False, True])
both_rules = pytest.mark.parametrize("min_sum", [False, True])


@both_schedules
@both_rules
@pytest.mark.parametrize("frames", [3, 40])
def test_the_kernels_decide_like_the_plain_rules(layered, min_sum, frames):
    rng = np.random.default_rng(frames)
    matrix = random_matrix(rng, 70, 131, [2, 3, 4, 5, 6, 7, 8, 9], punctured=4)
    channel = rng.normal(1, 2, (frames, 131)).astype(np.float32) * matrix.sent
    decoder = word_decoder(matrix, 5, layered, min_sum)
    bits, failed = decoder.decode(channel.compress(matrix.sent, axis=1))
    rule = min_sum_rule if min_sum else tanh_rule
    assert_decides_like(bits, propagate(matrix, channel, rule, layered, 5))
    np.testing.assert_array_equal(failed, failed_checks(matrix, bits))


@both_schedules
def test_sum_product_on_a_tree_is_the_bitwise_map_decision(layered):
    rows = [[0, 1, 2], [2, 3, 4, 5], [5, 6], [1, 7, 8], [8], []]
    matrix = ParityCheck.from_rows(rows, 10, np.arange(10) != 2)
    llrs = np.random.default_rng(1).normal(0, 6, (2000, 9)).astype(np.float32)
    words = all_codewords(matrix)
    metric = -(llrs @ words[:, matrix.sent].T)[..., None]
    exact = logsumexp(metric, 1, b=1 - words) - logsumexp(metric, 1, b=words)
    assert_decides_like(word_decoder(matrix, 6, layered).decode(llrs)[0], exact, margin=1e-3)


@both_schedules
def test_a_check_of_degree_600_mends_its_one_weak_bit(layered):
    matrix = ParityCheck.from_rows([range(600)], 600)
    llrs = np.full((3, 600), 12, np.float32)
    llrs[:2, 77] = np.array([0.05, -0.05]) - tanh_rule(np.full(599, 12.0))
    llrs[2] = np.where(np.arange(600) == 5, -0.02, 0.01)
    bits, failed = word_decoder(matrix, 1, layered).decode(llrs)
    assert [np.flatnonzero(word).tolist() for word in bits] == [[], [77], [5]]
    assert failed.tolist() == [0, 1, 1]


@both_schedules
def test_a_variable_of_degree_41_follows_the_majority_of_strong_messages(layered):
    matrix = ParityCheck.from_rows([[0, leaf] for leaf in range(1, 42)], 42)
    llrs = np.array([[0] + [30] * 20 + [-30] * 21, [0] + [-30] * 20 + [30] * 21], np.float32)
    assert word_decoder(matrix, 9, layered).decode(llrs)[0][:, 0].tolist() == [1, 0]


@both_schedules
@pytest.mark.parametrize("size", [1e-6, 1e7, 1e14])
def test_min_sum_does_not_depend_on_the_size_of_its_llrs(layered, size):
    rng = np.random.default_rng(2)
    matrix = random_matrix(rng, 40, 80, [4, 5])
    llrs = rng.normal(1, 1.5, (30, 80)).astype(np.float32)
    bits, _ = word_decoder(matrix, 4, layered, min_sum=True).decode(llrs * np.float32(size))
    assert_decides_like(bits, propagate(matrix, llrs, min_sum_rule, layered, 4))
