"""The UMTS turbo interleaver, against that of IT++."""

import csv
import hashlib

import numpy as np
import pytest

from phy.structure.umts_interleaver import umts_interleaver


def test_interleavers_match_those_of_itpp(reference):
    rows = list(csv.DictReader((reference / "umts/interleavers.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        text = ",".join(map(str, umts_interleaver(int(row["K"]))))
        assert hashlib.sha256(text.encode()).hexdigest() == row["sha256"], row["K"]


def test_every_size_of_the_standard_gives_a_permutation():
    for k in range(40, 5115):
        assert np.array_equal(np.sort(umts_interleaver(k)), np.arange(k)), k


@pytest.mark.parametrize("k", [-1, 39, 5115])
def test_other_sizes_are_refused(k):
    with pytest.raises(ValueError, match="from 40 to 5114"):
        umts_interleaver(k)
