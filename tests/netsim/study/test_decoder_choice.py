import pytest

from netsim.study.model import Model
from netsim.study.scenario import Scenario


def model(**keys):
    return Model(Scenario(topology="link", snr={"esn0_db": 5}, **keys))


def shown(model):
    return next(line for line in model.describe_code() if "decoder:" in line)


def test_an_adapted_scenario_without_a_decoder_takes_the_cascade_and_says_so():
    adapted = model(link_adaptation=True)
    assert adapted.physical.code.resized(9000, 2).part(100, 50).cascade
    assert "in bytes, then sum_product" in shown(adapted)
    assert shown(adapted).endswith("superposed frames below rate 0.25: flooding, 50 iterations")
    assert set(adapted.resolved()["decoder"]) == {"outer_iterations"}


@pytest.mark.parametrize(
    "keys",
    [
        {"code": {"kind": "nr"}},
        {"link_adaptation": True, "decoder": {"schedule": "flooding"}},
        {"link_adaptation": True, "decoder": {"iterations": 50}},
    ],
)
def test_a_fixed_rate_or_a_named_decoder_keeps_flooding_and_its_own_thresholds(keys):
    other = model(**keys)
    assert not other.physical.code.cascade
    assert shown(other) == "  decoder: sum_product, flooding, 50 iterations"
    assert other.physical.recipes[0] != model(link_adaptation=True).physical.recipes[0]
