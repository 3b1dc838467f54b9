"""Selection within arrays: what the planner counts on, against closed forms and simulated bits."""

import math

import numpy as np
import pytest

from netsim.link.prediction.sir_margin import SirMargins
from phy.channel.fading import Fading
from tests.netsim.build import CHECKED, assert_binomial, counts, model

RULES = ("decoded", "strongest", "max_min", "first")
NR = {"kind": "nr", "k": 200}
ADAPTED = {"per": 0.05, "modulations": ["qpsk", "16qam"]}
QUICK = {"code": NR | {"k": 64}, "link_adaptation": ADAPTED | {"modulations": ["qpsk"]}}
A_TO_B = [{"from": "A", "to": "B"}]


def relays(size, rule="decoded", kind="routing", links=(), snr=12, code=NR, **keys):
    topology = {"kind": "two_way", "arrays": {"R": size}}
    topology["links"] = [{"between": [a, b], "gain_db": gain_db} for a, b, gain_db in links]
    keys = {"link_adaptation": ADAPTED, "channel": "rayleigh"} | keys
    return model(topology, {"kind": kind, "selection": rule}, snr, code, **keys)


def cycle(built):
    return sum(built.protocol.compiled_plan.slot_symbols)


@pytest.mark.parametrize(("members", "other_links"), [(2, 0), (3, 0), (2, 1), (4, 1)])
def test_selected_rayleigh_gains_follow_the_closed_form(members, other_links):
    """The best of N is below t with chance (1 − e^−t)^N. With a rival, the link is the weaker of
    the best pair half of the time, and else exceeds it by an exponential."""
    fading, frames, t = Fading("rayleigh", members=members, other_links=other_links), 40_000, 0.4
    powers = np.abs(fading.draw(np.random.default_rng(0), frames, 1, 1, 1)) ** 2
    expected = (1 - math.exp(-t)) ** members
    if other_links:
        x = np.linspace(0, t, 2001)
        weaker = (1 - np.exp(-2 * x)) ** members
        expected = (weaker[-1] + np.mean(weaker * np.exp(x - t)) * t) / 2
    assert_binomial((powers < t).sum(), frames, expected)


@pytest.mark.parametrize("rule", RULES)
def test_each_hop_has_the_outage_capacity_that_its_selection_gives(rule):
    built = relays(3, rule, flows=A_TO_B, method="capacity")
    lone, best = -math.log(1 - 0.05), -math.log(1 - 0.05 ** (1 / 3))
    x = np.linspace(0, 1, 4001)[1:]
    weaker = (1 - np.exp(-2 * x)) ** 3
    below = (weaker + np.exp(-x) * np.cumsum(weaker * np.exp(x)) * x[0]) / 2
    both = np.interp(0.05, below, x)
    gains = {"first": (lone, lone), "max_min": (both, both)}.get(rule, (best, lone))
    expected = [200 / math.log2(1 + 10**1.2 * gain) for gain in gains]
    # The quantile comes from 100 fades in the tail: 10% in the gain, and three times that at most.
    assert [slot.symbols for slot in built.protocol.plan.slots] == pytest.approx(expected, rel=0.25)
    assert (expected[0] < 0.5 * 200 / math.log2(1 + 10**1.2 * lone)) == (rule != "first")


@pytest.mark.parametrize(
    ("rule", "kind", "keys"),
    [
        ("decoded", "routing", {}),
        ("decoded", "xor", {}),
        ("strongest", "plnc", {"snr": 8, **QUICK}),
        ("max_min", "xor", {}),
        ("max_min", "amplify", {}),
        ("max_min", "routing", {"links": [("R", "B", -12)]}),
        ("decoded", "plnc", {"channel": "none", "snr": 4, "links": [("A", "R.1", -9)], **QUICK}),
    ],
)
def test_adapted_arrays_meet_their_target(rule, kind, keys):
    measured = counts(relays(3, rule, kind, **keys), replicas=100)
    for scope, receptions in ("node:R", 1), ("total", 2):
        if kind != "amplify" or scope == "total":
            per, allowed = measured[scope, "per"], 0.05 * receptions
            assert per.x / per.y < allowed + 3 * math.sqrt(allowed / per.y)


@pytest.mark.parametrize("rule", RULES[:3])
@pytest.mark.parametrize("channel", ["none", "rayleigh"])
def test_more_relays_to_choose_from_never_cost_throughput(rule, channel):
    """Members come one by one: equal, a little weaker, loud in and weak out, and nearly dead."""
    links = [("A", "R.3", -2), ("A", "R.4", 6), ("R.4", "B", -15), ("A", "R.5", -40)]
    cycles = [
        cycle(relays(size, rule, links=links[: (0, 0, 0, 1, 3, 4)[size]], channel=channel))
        for size in range(1, 6)
    ]
    assert cycles == sorted(cycles, reverse=True)
    assert (cycles[-1] < 0.8 * cycles[0]) == (channel == "rayleigh")


@pytest.mark.parametrize("rule", RULES[:3])
@pytest.mark.parametrize("traffic", [None, {"arrivals": "saturated", "slots": 40, "warm_up": 10}])
def test_a_weak_member_does_not_speak_when_a_strong_one_decoded_too(rule, traffic):
    keys = {"link_adaptation": None, "channel": "none", "flows": A_TO_B, "traffic": traffic}
    built = relays(2, rule, links=[("R.1", "B", -30)], snr=15, code=CHECKED, **keys)
    per = counts(built, replicas=10)["total", "per"]
    assert per.x == 0 < per.y
    assert built.network.reach("R", "B") == 1


def test_selection_lowers_the_margin_against_interference_as_the_closed_form_says():
    """Against a Rayleigh interferer, one link fails with chance s/(1 + s), and the stronger of two
    with chance 1 − 2/(1 + s) + 1/(1 + 2s), where s is the threshold over the mean SIR."""
    margins = SirMargins(model("link", code=CHECKED, channel="rayleigh").physical)
    one, two = (margins(1, 1, Fading("rayleigh", members=members)) for members in (1, 2))
    s = np.geomspace(1e-3, 1, 2000)
    needed = [
        np.interp(0.007, lost, s) for lost in (s / (1 + s), 1 - 2 / (1 + s) + 1 / (1 + 2 * s))
    ]
    assert one - two == pytest.approx(10 * math.log10(needed[1] / needed[0]), abs=1)
