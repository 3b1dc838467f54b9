from functools import reduce

import numpy as np
import pytest
from scipy.special import softmax

from phy.codes.ldpc import LdpcCode
from phy.modem.evidence import PairEvidence
from phy.structure.matrix import ParityCheck
from tests.phy.plain_ldpc import (
    all_codewords,
    assert_decides_like,
    failed_checks,
    four_state_rule,
    propagate,
    random_matrix,
    random_words,
    relay_evidence,
    state_log_weights,
    word_decoder,
    xor_llrs,
)

both_schedules = pytest.mark.parametrize("layered", [False, True])


@both_schedules
@pytest.mark.parametrize("frames", [3, 40])
def test_the_kernels_decide_like_plain_convolution(layered, frames):
    rng = np.random.default_rng(frames)
    matrix = random_matrix(rng, 90, 131, [2, 3, 4, 7], punctured=4)
    words = random_words(rng, LdpcCode(matrix), 2 * frames)
    evidence = relay_evidence(rng, words[:frames], words[frames:], -5, phase_deg=40)
    channel = np.zeros((frames, 131, 4))
    channel[:, matrix.sent] = state_log_weights(evidence)
    bits, failed = word_decoder(matrix, 4, layered).decode_pair(evidence)
    assert_decides_like(bits, xor_llrs(propagate(matrix, channel, four_state_rule, layered, 4)))
    np.testing.assert_array_equal(failed, failed_checks(matrix, bits))


def lang_var(p, q):
    """Equation 20 of Lang, Wübben and Kammeyer, over c_A + c_B = 0, 1, 2."""
    out = p * q * [4, 2, 4]
    return out / out.sum(axis=1, keepdims=True)


def lang_chk(p, q):
    """Their equation 24."""
    (p0, p1, p2), (q0, q1, q2) = p.T, q.T
    one = p1 * q2 + p2 * q1 + p1 * q0 + p0 * q1
    return np.c_[p0 * q0 + p2 * q2 + p1 * q1 / 2, one, p0 * q2 + p2 * q0 + p1 * q1 / 2]


def test_four_states_at_equal_gains_are_the_three_states_of_lang_et_al():
    rng = np.random.default_rng(3)
    matrix = random_matrix(rng, 30, 45, [3, 4])
    words = random_words(rng, LdpcCode(matrix), 400)
    evidence = relay_evidence(rng, words[:200], words[200:], 0)
    y = evidence.llr_a.T[..., None] / 4
    channel = softmax(-((y - [2, 0, -2]) ** 2) + np.log([1, 2, 1]), axis=-1)
    rows = matrix.rows()
    edges = [(c, v) for c, row in enumerate(rows) for v in row]
    up = {(c, v): channel[v] for c, v in edges}

    def at_variable(v, but=None):
        return reduce(lang_var, [down[c, w] for c, w in edges if w == v and c != but], channel[v])

    for _ in range(5):
        down = {(c, v): reduce(lang_chk, [up[c, w] for w in rows[c] if w != v]) for c, v in edges}
        up = {(c, v): at_variable(v, but=c) for c, v in edges}
    differ = np.array([at_variable(v)[:, 1] for v in range(45)]).T
    bits, _ = word_decoder(matrix, 5, layered=False).decode_pair(evidence)
    assert_decides_like(bits, 0.5 - differ, margin=1e-3)


@both_schedules
@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize("fading", [False, True])
def test_on_a_tree_each_xor_bit_is_the_map_decision(layered, size, fading):
    # The symbol nodes close no cycle. Column 0 is punctured, and 11 bits leave a group unfilled.
    rows = [[0, 1], [0, 5, 9], [3], [8], [11], []]
    matrix = ParityCheck.from_rows(rows, 12, np.arange(12) > 0)
    rng, frames, groups = np.random.default_rng(size), 100, -(-11 // size)
    shapes = [(frames, groups * size)] * 2 + [(frames, size, size, groups if fading else 1)]
    evidence = PairEvidence(*(rng.normal(0, 2, shape).astype(np.float32) for shape in shapes))

    words = all_codewords(matrix)
    x = 1 - 2.0 * np.pad(words[:, 1:], ((0, 0), (0, groups * size - 11)))
    grouped = x.reshape(-1, groups, size)
    coupling = np.broadcast_to(evidence.coupling, (frames, size, size, groups))
    cross = np.einsum("fijg,agi->fagj", coupling, grouped).reshape(frames, len(x), -1) @ x.T
    metric = ((evidence.llr_a @ x.T)[:, :, None] + (evidence.llr_b @ x.T)[:, None] - cross) / 2
    xors = (words[:, None] ^ words).reshape(-1, 12)
    differ = softmax(metric.reshape(frames, -1), axis=1) @ xors

    bits, _ = word_decoder(matrix, 6, layered).decode_pair(evidence)
    assert_decides_like(bits, 0.5 - differ, margin=1e-3)


@both_schedules
@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize("esn0_db", [-3, 64])
def test_groups_without_cross_coupling_decide_like_single_bits(layered, size, esn0_db):
    rng = np.random.default_rng(4)
    matrix = random_matrix(rng, 100, 204, [3, 5], punctured=4)
    words = random_words(rng, LdpcCode(matrix), 20)
    single = relay_evidence(rng, words[:10], words[10:], esn0_db, phase_deg=30)
    grouped = single._replace(coupling=single.coupling * np.eye(size, dtype=np.float32)[..., None])
    decoder = word_decoder(matrix, 4, layered)
    assert np.mean(decoder.decode_pair(single)[0] != decoder.decode_pair(grouped)[0]) < 0.002


@both_schedules
def test_a_variable_of_degree_30_keeps_its_state_when_its_strong_messages_weaken(layered):
    # Each leaf says state 0 strongly, until the second iteration brings its own leaf's doubt.
    rows = [[0, i] for i in range(1, 31)] + [[i, i + 30, i + 60] for i in range(1, 31)]
    matrix = ParityCheck.from_rows(rows, 91)
    llrs = np.array([[0] + [12] * 30 + [-9] * 30 + [30] * 30], np.float32)
    evidence = PairEvidence(llrs, np.abs(llrs), np.zeros((1, 1, 1, 1), np.float32))
    for iterations in range(1, 8):
        assert word_decoder(matrix, iterations, layered).decode_pair(evidence)[0][0, 0] == 0
