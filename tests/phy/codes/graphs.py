"""Properties of a Tanner graph, found without the code that built it."""

import numpy as np
from scipy.sparse import csr_array, triu


def sparse(matrix):
    """Return the parity-check matrix as a scipy array, in which a double edge counts as 2."""
    ones = np.ones(len(matrix.variables), int)
    rows = csr_array((ones, matrix.variables, matrix.starts), (matrix.checks, matrix.columns))
    rows = rows.copy()
    rows.sum_duplicates()
    return rows


def has_four_cycles(matrix):
    rows = sparse(matrix)
    return triu(rows @ rows.T, 1).max() > 1
