"""Each fault that the audit has found, in its smallest form and with its right value."""

import pytest

import netsim
from tests.netsim.build import rows

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
NR = {"kind": "nr", "k": 160}
ADAPTED = {"link_adaptation": True}


def total(*args, **rest):
    return rows(*args, **rest)["total"]


def test_a_capacity_that_is_unknown_is_refused_and_does_not_crash_the_planner():
    with pytest.raises(netsim.InputError, match="pilots leaves no known rate"):
        total("two_way", "plnc", 10, NR, frame={"pilots": 16}, method="capacity", **ADAPTED)
