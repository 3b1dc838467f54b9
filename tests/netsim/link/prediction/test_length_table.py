"""The tables of frame lengths."""

import math

import numpy as np

from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.length_table import LengthTable
from tests.netsim.build import model


def test_an_entry_is_predicted_once_and_at_the_grid_point_below():
    asked = []
    table = LengthTable(lambda column, sinr_db: asked.append(sinr_db) or 100, [1])
    assert [table.length(0, 10 ** (db / 10), 1) for db in (13.02, 13.05)] == [100, 100]
    assert asked == [10]


def test_a_higher_sinr_never_needs_a_longer_frame():
    table = model("link", code=None, link_adaptation=True).rates.table(ReceptionKind(antennas=2))
    lengths = [min(table.lengths(10 ** (db / 10), 0)) for db in np.arange(-25, 35, 0.05)]
    assert lengths[0] == math.inf
    assert lengths == sorted(lengths, reverse=True)
