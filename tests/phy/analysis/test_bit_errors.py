"""The count of bit errors in each frame."""

import numpy as np
import pytest

from phy.analysis.bit_errors import count_differences


@pytest.mark.parametrize("bits", [0, 1, 31, 300, 70_000])
def test_differences_are_counted_in_slices_of_any_length(bits):
    a, b = np.random.default_rng(bits).integers(0, 2, (2, 5, bits + 16), np.uint8)[..., :bits]
    assert count_differences(a, b).tolist() == (a != b).sum(axis=1).tolist()


def test_unequal_shapes_are_refused():
    with pytest.raises(ValueError, match="shapes"):
        count_differences(np.zeros((2, 8), np.uint8), np.zeros((2, 9), np.uint8))
