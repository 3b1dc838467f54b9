"""The probability of full rank under fades, against an enumeration of which frames are lost."""

import math
from itertools import islice, product

import pytest
from scipy.stats import binom

from phy.analysis.full_rank import LossyHop, rank_deficits


def by_enumeration(size, field, hop, frames, offset):
    fade_of = [(offset + frame) // hop.fade_frames for frame in range(frames)]
    whole = 0
    for faded in product((False, True), repeat=fade_of[-1] + 1):
        chance = math.prod(hop.outage if each else 1 - hop.outage for each in faded)
        clear = sum(not faded[fade] for fade in fade_of)
        for received in range(size, clear + 1):
            full_rank = math.prod(1 - field ** (i - received) for i in range(size))
            whole += chance * binom.pmf(received, clear, 1 - hop.erasure) * full_rank
    return 1 - whole


@pytest.mark.parametrize("field", [2, 256])
@pytest.mark.parametrize("hop", [LossyHop(0.2), LossyHop(0.1, 0.3, 3), LossyHop(0, 0.1, 20)])
def test_the_deficit_is_that_of_the_worst_start_within_a_fade(field, hop):
    for extra, found in enumerate(islice(rank_deficits(3, field, hop), 4)):
        starts = range(hop.fade_frames)
        assert found == pytest.approx(
            max(by_enumeration(3, field, hop, 3 + extra, s) for s in starts)
        )
