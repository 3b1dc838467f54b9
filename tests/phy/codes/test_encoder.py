"""The systematic encoder, on arbitrary parity-check matrices."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.codes.encoder import Encoder
from phy.structure.matrix import ParityCheck


def rank(matrix):
    """Return the rank over GF(2), by Gaussian elimination on Python integers."""
    basis = {}
    for row in matrix.rows():
        value = sum(1 << int(column) for column in row)
        while value.bit_length() in basis:
            value ^= basis[value.bit_length()]
        if value:
            basis[value.bit_length()] = value
    return len(basis)


def assert_encodes(matrix, frames):
    """Assert that an unpickled encoder has the true dimension, and gives systematic codewords."""
    encoder = pickle.loads(pickle.dumps(Encoder(matrix)))
    assert encoder.k == matrix.columns - rank(matrix)
    messages = np.random.default_rng(0).integers(0, 2, (frames, encoder.k), np.uint8)
    words = encoder.encode(messages)
    assert np.array_equal(words[:, encoder.information], messages)
    assert not any((words[:, row].sum(axis=1) % 2).any() for row in matrix.rows())


@given(st.integers(1, 90), st.integers(1, 150), st.floats(0, 1), st.integers(0, 140))
def test_any_matrix_gives_systematic_codewords_of_the_true_dimension(rows, columns, fill, frames):
    dense = np.random.default_rng(frames).random((rows, columns)) < fill**2
    assert_encodes(ParityCheck.from_dense(dense), frames)


def test_a_matrix_with_a_wide_gap_and_a_dependent_row_encodes():
    rng = np.random.default_rng(1)
    rows = [[] for _ in range(3000)]
    for column in range(6000):
        for check in rng.choice(3000, 6, replace=False):
            rows[check].append(column)
    assert_encodes(ParityCheck.from_rows(rows, 6000), 3)


def test_an_accumulator_carries_the_parity_wherever_it_stands():
    staircase = np.eye(6, dtype=np.uint8) + np.eye(6, k=-1, dtype=np.uint8)
    heavy = np.ones((6, 2), np.uint8)
    encoder = Encoder(ParityCheck.from_dense(np.hstack([heavy, staircase, heavy])))
    assert encoder.information.tolist() == [0, 1, 8, 9]


def test_messages_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match=r"\(frames, 2\)"):
        Encoder(ParityCheck.from_dense([[1, 1, 1]])).encode(np.zeros((4, 3), np.uint8))
