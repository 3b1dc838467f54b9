"""The first-order estimate of a linear program, against an exact solver."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

from netsim.planner.optimal.estimate import Point, Program, estimated


@pytest.mark.parametrize("seed", range(3))
def test_repeated_estimates_reach_the_optimum_and_its_prices(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((8, 30)) * (rng.random((8, 30)) < 0.4)
    costs, needed = 1 + rng.random(30), matrix @ rng.random(30)
    most = np.where(np.arange(30) < 3, 0, np.inf)  # three columns are closed
    bounds = [(0, each) for each in most]
    exact = linprog(costs, -matrix[2:], -needed[2:], matrix[:2], needed[:2], bounds)
    sparse = csc_array(matrix)
    starts, rows = sparse.indptr.astype(np.uint32), sparse.indices.astype(np.uint32)
    program = Program(costs, most, starts, rows, sparse.data, needed, equations=2)
    point = Point(*np.zeros((3, 0)))
    for _ in range(30):
        point = estimated(program, point)
    np.testing.assert_allclose(point.values, exact.x, atol=1e-3)
    prices = [*exact.eqlin.marginals, *-exact.ineqlin.marginals]
    np.testing.assert_allclose(point.duals, prices, atol=1e-3)
    np.testing.assert_allclose(point.reduced_costs, costs - point.duals @ matrix, atol=1e-12)
