"""The tables of frame lengths, from Python and from compiled code."""

import math

import numpy as np
from numba import njit

from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.length_table import LengthTable, shortest_length
from tests.netsim.build import model


def test_compiled_code_finds_the_lengths_that_the_planner_does():
    table = model("link", code=None, link_adaptation=True).rates.table(ReceptionKind(antennas=2))
    array, weights = table.array(-25, 35), np.array(table.weights)
    compiled = njit(lambda *given: shortest_length(*given))
    for snr, inr in 10 ** np.random.default_rng(0).uniform(-2, 3.4, (200, 2)) * [1, 0.01]:
        assert compiled(array, weights, snr, inr) == min(table.lengths(snr, inr))
    assert array.min(axis=1)[0] == math.inf
    assert (array.min(axis=1)[1:] <= array.min(axis=1)[:-1]).all()


def test_an_entry_is_predicted_once_and_at_the_grid_point_below():
    asked = []
    table = LengthTable(lambda column, sinr_db: asked.append(sinr_db) or 100, [1])
    assert [table.length(0, 10 ** (db / 10), 1) for db in (13.02, 13.05)] == [100, 100]
    assert asked == [10]
