import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from phy.decoders.layout import group_checks
from phy.structure.matrix import ParityCheck


@given(st.lists(st.sets(st.integers(0, 59), max_size=3), max_size=80))
def test_groups_hold_each_check_once_and_layers_share_no_variable(rows):
    groups = group_checks(ParityCheck.from_rows(rows, 60), disjoint=True)
    assert sorted(groups[groups >= 0]) == [check for check, row in enumerate(rows) if row]
    for group in groups:
        members = [rows[check] for check in group[group >= 0]]
        assert len(set(map(len, members))) == 1
        assert len(set().union(*members)) == sum(map(len, members))


def test_flooding_fills_its_lanes_even_if_all_checks_share_a_variable():
    matrix = ParityCheck.from_rows([[0, leaf] for leaf in range(1, 33)], 33)
    np.testing.assert_array_equal(group_checks(matrix, disjoint=False).ravel(), np.arange(32))
