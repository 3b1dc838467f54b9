"""Fading that moves with time, through the medium, selection, retries, bounds and planning.

ρ is J0(2π f τ) throughout. The closed forms of selection on old gains are those of Vicario, Bel,
López-Salcedo and Seco, "Opportunistic relay selection with outdated CSI".
"""

import math
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc, j0

import netsim
from netsim.engine.channel_process import AntennaLink
from netsim.engine.medium import Medium
from netsim.engine.slot_state import SlotState
from phy.channel.fading import Fading
from phy.channel.moving_link import MovingLink
from tests.netsim.build import (
    CHECKED,
    assert_binomial,
    assert_same_rate,
    counts,
    experiment,
    model,
    rows,
    scenario,
)

NR = {"kind": "nr", "k": 100, "n": 200}  # with Gaussian symbols it needs an SNR of √2 − 1
BOUND = {"method": "outage_bound", "bound_input": "gaussian", "code": NR}
ONE_WAY = [{"from": "A", "to": "B"}]
SATURATED = {"arrivals": "saturated", "warm_up": 4}


def moving(doppler, fading="rayleigh", **keys):
    return {"fading": fading, "doppler": doppler, **keys}


def rho(periods):
    return j0(2 * math.pi * periods)


def bound_db(margin_db):
    """The Es/N0 that lies `margin_db` above what the code `NR` needs in the Gaussian bound."""
    return margin_db + 10 * math.log10(math.sqrt(2) - 1)


def over_best_of(members, correlation, of_rayleigh):
    """Average over the best of `members` by old gains, given the average `of_rayleigh(power)`.

    The selected power is a signed mixture of exponential ones.
    """
    return sum(
        (-1) ** (k - 1)
        * math.comb(members, k)
        * of_rayleigh((1 + (k - 1) * (1 - correlation**2)) / k)
        for k in range(1, members + 1)
    )


def over_two_hops(members, correlation, loss):
    """The loss where the best old second hop is selected among the relays that decoded."""
    decoders = stats.binom(members, 1 - loss(1))
    later = (decoders.pmf(n) * over_best_of(n, correlation, loss) for n in range(1, members + 1))
    return decoders.pmf(0) + sum(later)


def assert_ratio(ratio, expected):
    """A `Ratio` is as expected, within four standard errors from the spread of its replicas."""
    mean = ratio.x / ratio.y
    error = math.sqrt(ratio.xx - 2 * mean * ratio.xy + mean**2 * ratio.yy) / ratio.y
    assert abs(mean - expected) < 4 * error, (mean, expected)
    assert error < 0.07 * expected, "too few samples for this test to mean anything"


def medium_of(built, replicas):
    return Medium(built.network, built.physical, 0, replicas, np.random.default_rng(0))


RADIO = {"snr": None, "radio": {"power_dbm": 0}}


@pytest.mark.parametrize(
    ("keys", "direct"),
    [
        ({"channel": moving(0.1)}, 0),
        ({"channel": moving(0.1, "rician", k_db=3)}, 1 / (1 + 10**-0.3)),
        ({"channel": moving(0.1, "rician", ofdm={"carriers": 8, "taps": 3})}, 0.5),
        ({"channel": moving(0.1, ofdm={"carriers": 64, "profile": "tdl_a"}), **RADIO}, 0),
        ({"channel": moving(0.1, ofdm={"carriers": 64, "profile": "tdl_d"}), **RADIO}, 0.888),
    ],
)
def test_each_gain_has_clarkes_correlation_and_is_reciprocal(keys, direct):
    link = {"kind": "link", "nodes": {"A": {"antennas": 2}, "B": {"antennas": 3}}}
    link["links"] = [{"between": ["A", "B"], "gain_db": 0}]
    built = model(link, {"space_time": "alamouti"}, **keys)
    medium, slot = medium_of(built, 1000), built.physical.time_unit

    def at(slots, *ends):
        return medium.faded_gain(SlotState({}, time=slots * slot), *ends)

    first = at(5, "A", "B")
    assert np.allclose(first[:, :2], at(5, "B", "A").swapaxes(1, 2), atol=1e-6)
    for lag in (0, 1, 3, 6):
        products = (at(5 + lag, "A", "B") * first.conj()).real[..., -1].ravel()
        expected = direct + (1 - direct) * rho(0.1 * lag)
        assert abs(products.mean() - expected) < 4 * products.std() / math.sqrt(products.size)
    between_antennas = first[:, 0, 0, 0] * first[:, 1, 0, 0].conj()
    assert abs(between_antennas.mean()) < 4 / math.sqrt(len(first))


@pytest.mark.parametrize("channel", ["rayleigh", moving(0.1, "rician")])
def test_one_gain_can_be_read_for_one_replica_at_any_time(channel):
    process = medium_of(model("link", channel=channel), 3).process
    forth, back = AntennaLink("A", "B"), AntennaLink("B", "A")
    pairs = np.array([[process.gain(ends, 1, t) for ends in (forth, back)] for t in range(999)])
    assert np.array_equal(pairs[:, 0], pairs[:, 1])
    if channel == "rayleigh":
        assert_binomial(np.sum(abs(pairs[:, 0]) ** 2 < 0.5), 999, -math.expm1(-0.5))
    else:
        assert process.gains(forth, np.array([0.0, 77.0, 5.0]))[1].item() == pairs[77, 0]


def times_read(monkeypatch, built):
    """Run one batch, and return each distinct time in slots at which some link was read."""
    times, gains = [], MovingLink.gains

    def recorded(link, at, *rest):
        times.append(np.broadcast_to(at, 2) / built.protocol.physical.time_unit)
        return gains(link, at, *rest)

    monkeypatch.setattr(MovingLink, "gains", recorded)
    counts(built, replicas=2)
    return np.unique(times, axis=0)


@pytest.mark.parametrize("protocol", ["routing", "xor", "plnc", "amplify"])
@pytest.mark.parametrize("traffic", [None, SATURATED | {"slots": 12}])
def test_fading_moves_by_real_time_whatever_the_cycle(protocol, traffic, monkeypatch):
    built = model("two_way", protocol, channel=moving(0.01), frame={"overhead": 9}, traffic=traffic)
    assert built.physical.doppler * (32 + 9) == pytest.approx(0.01)
    times = times_read(monkeypatch, built)[:, 0]
    assert len(times) >= len(built.protocol.plan.slots)
    assert times == pytest.approx(np.arange(len(times)))


def test_each_replication_fades_by_its_own_clock(monkeypatch):
    topology = {"kind": "two_way", "links": [{"between": ["R", "B"], "gain_db": -25}]}
    traffic = {"load": 0.1, "access": "max_weight", "slots": 60, "warm_up": 0}
    keys = {"channel": moving(0.01), "link_adaptation": {"per": 0.1}, "traffic": traffic}
    built = model(topology, "routing", 38, {"kind": "nr", "k": 100}, **keys)
    assert built.physical.doppler == pytest.approx(0.01 / 100)  # the slot is k symbols
    one, other = times_read(monkeypatch, built).T
    assert (one != other).any()


def test_a_speed_gives_the_doppler_shift_of_its_carrier_and_its_own_counts():
    def built(**radio):
        channel = {"fading": "rayleigh", "speed_kmh": 108}
        link = {"kind": "link", "links": [{"between": ["A", "B"], "loss_db": 80}]}
        return model(link, snr=None, channel=channel, radio={"power_dbm": 0, **radio})

    usual, higher = built(bandwidth_mhz=5), built(bandwidth_mhz=5, frequency_mhz=4800)
    assert usual.physical.doppler * 5e6 == pytest.approx(240.17, abs=0.01)  # 30 m/s over 12.49 cm
    assert usual.key(usual.protocol) != higher.key(higher.protocol)


@pytest.mark.parametrize(("array", "rule"), [("B", "strongest"), ("A", "max_min")])
@pytest.mark.parametrize("delay", [0, 1, 3.83])
def test_the_best_of_three_by_old_gains_has_the_closed_form(array, rule, delay):
    link = {"kind": "link", "arrays": {array: 3}}
    protocol = {"selection": rule, "csi_delay": delay}
    ber = over_best_of(3, rho(0.1 * delay), lambda g: (1 - math.sqrt(2 * g / (1 + 2 * g))) / 2)
    built = model(link, protocol, 10 * math.log10(2), channel=moving(0.1))
    assert_ratio(counts(built, 10_000)["total", "ber"], ber)
    outage = over_best_of(3, rho(0.1 * delay), lambda g: -math.expm1(-(10**-0.5) / g))
    built = model(link, protocol, bound_db(5), channel=moving(0.1), **BOUND)
    assert_ratio(counts(built, 30_000)["total", "outage"], outage)


def packet_loss(snr):
    """The loss of 48 uncoded bits under Rayleigh fading of this mean SNR."""
    powers = -snr * np.log1p(-(np.arange(20_000) + 0.5) / 20_000)
    return np.mean(1 - (1 - erfc(np.sqrt(powers)) / 2) ** 48)


def test_a_queue_selects_the_best_old_onward_link_among_the_relays_that_decoded():
    relays = {"kind": "two_way", "arrays": {"R": 3}}
    protocol = {"selection": "max_min", "csi_delay": 0.5}
    keys = {"flows": ONE_WAY, "channel": moving(0.2), "traffic": SATURATED | {"slots": 300}}
    loss = over_two_hops(3, rho(0.1), lambda g: packet_loss(8 * g))
    built = model(relays, protocol, 10 * math.log10(8), CHECKED, **keys)
    assert_ratio(counts(built, 32)["total", "per"], loss)
    outage = over_two_hops(3, rho(0.1), lambda g: -math.expm1(-0.1 / g))
    built = model(relays, protocol, bound_db(10), **keys, **BOUND)
    assert_ratio(counts(built, 50_000)["total", "outage"], outage)


def correlated_powers(rng, correlation, shape):
    """Draw Rayleigh powers, and those that follow them with this correlation."""
    first, change = rng.standard_normal((2, 2, *shape)) / math.sqrt(2)
    later = correlation * first + math.sqrt(1 - correlation**2) * change
    return np.square(first).sum(axis=0), np.square(later).sum(axis=0)


@pytest.mark.parametrize("kind", ["routing", "amplify"])
def test_a_plan_selects_by_both_old_links_of_each_relay(kind):
    draws, snr = 40_000, 5
    old, now = correlated_powers(np.random.default_rng(1), rho(0.1), (2, 3, draws))
    into, out = snr * now[:, old.min(axis=0).argmax(axis=0), np.arange(draws)]
    if kind == "routing":
        first, second = erfc(np.sqrt([into, out])) / 2
        ber, end_to_end = first + second - 2 * first * second, np.minimum(into, out)
    else:
        end_to_end = into * out / (into + out + 1)
        ber = erfc(np.sqrt(end_to_end)) / 2
    relays = {"kind": "two_way", "arrays": {"R": 3}}
    protocol = {"kind": kind, "selection": "max_min", "csi_delay": 2}
    keys = {"snr": 10 * math.log10(snr), "flows": ONE_WAY, "channel": moving(0.05)}
    assert_ratio(counts(model(relays, protocol, **keys), 4000)["total", "ber"], ber.mean())
    bound = counts(model(relays, protocol, **keys, **BOUND), draws)["total", "outage"]
    assert_same_rate(bound.x, bound.y, np.sum(end_to_end < math.sqrt(2) - 1), draws)


# Each packet has two slots to itself, so its first attempt does not depend on the last packet.
TWO_ATTEMPTS = {"arrivals": "periodic", "load": 0.5, "retries": 1, "slots": 150, "warm_up": 2}


@pytest.mark.parametrize("doppler", [0, 0.02, 0.1, 0.383, 0.61])
def test_the_outage_of_two_chase_attempts_has_the_closed_form(doppler):
    keys = {"channel": moving(doppler), "traffic": TWO_ATTEMPTS}
    # The sum of the two powers is that of independent exponentials with the means 1 ± ρ.
    u, v, x = 1 + abs(rho(doppler)), 1 - abs(rho(doppler)) + 1e-12, 0.1
    outage = 1 - (u * math.exp(-x / u) - v * math.exp(-x / v)) / (u - v)
    built = model("link", {"combining": "chase"}, bound_db(10), **keys, **BOUND)
    assert_ratio(counts(built, 100_000)["total", "outage"], outage)


def test_two_chase_attempts_of_real_bits_fail_as_two_correlated_fades_do():
    doppler = 0.1
    keys = {"channel": moving(doppler), "traffic": TWO_ATTEMPTS}
    rng, draws, snr = np.random.default_rng(1), 20_000, 3
    powers = snr * np.array(correlated_powers(rng, rho(doppler), (draws, 1)))
    llrs = powers + np.sqrt(powers / 2) * rng.standard_normal((2, draws, 48))
    lost = (llrs[0] < 0).any(axis=1) & (llrs.sum(axis=0) < 0).any(axis=1)
    built = model("link", {"combining": "chase"}, 10 * math.log10(snr), CHECKED, **keys)
    assert_ratio(counts(built, 32)["total", "per"], lost.mean())


def test_the_bound_of_opposite_flows_follows_the_time_between_their_slots():
    """Each link is used twice in the cycle, and a link's two fades are as for two attempts."""
    built = model("two_way", snr=bound_db(10), channel=moving(0.05), **BOUND)
    slots = {}
    for slot, step in built.protocol.plan.steps():
        if hasattr(step, "senders"):
            slots.setdefault(frozenset((step.station, *step.senders)), []).append(slot)
    rng, draws = np.random.default_rng(1), 100_000
    powers = [correlated_powers(rng, rho(0.05 * (b - a)), (draws,)) for a, b in slots.values()]
    bound = counts(built, draws)["total", "outage"]
    assert_same_rate(bound.x, bound.y, np.sum(np.min(powers, axis=(0, 1)) < 0.1), draws)


@pytest.mark.parametrize("protocol", ["routing", "xor"])
def test_the_multi_way_bound_is_that_of_block_fading_if_nothing_moves(protocol):
    def outage(channel):
        keys = {"channel": channel, "code": NR, "method": "outage_bound"}
        return counts(model("multi_way", protocol, 8, **keys), 20_000)["total", "outage"]

    still, block, fast = outage(moving(0)), outage("rayleigh"), outage(moving(0.383))
    assert_same_rate(still.x, still.y, block.x, block.y)
    assert abs(fast.x - block.x) > 4 * math.sqrt(fast.x + block.x)


def test_the_planners_law_of_a_selected_gain_ages_too():
    law = Fading("rayleigh", members=3, selection_correlation=0.9)
    powers = abs(law.draw(np.random.default_rng(0), 50_000, 1, 1, 1)) ** 2
    outage = over_best_of(3, 0.9, lambda g: -math.expm1(-0.1 / g))
    assert_binomial(np.sum(powers < 0.1), 50_000, outage)


ADAPTED = {
    "code": {"kind": "nr", "k": 100},
    "link_adaptation": {"per": 0.05, "modulations": "qpsk"},
}


def test_link_adaptation_counts_only_the_diversity_that_old_gains_leave():
    def adapted(delay):
        protocol = {"selection": "strongest", "csi_delay": delay}
        return model(
            {"kind": "link", "arrays": {"B": 3}}, protocol, 5, channel=moving(0.1), **ADAPTED
        )

    fresh, old = adapted(0), adapted(2)
    assert old.protocol.compiled_plan.starts[-1] > 2 * fresh.protocol.compiled_plan.starts[-1]
    per = counts(old, 1000)["total", "per"]
    assert 0.02 < per.x / per.y < 0.05 + 3 * math.sqrt(0.05 / per.y)


def test_link_adaptation_allows_for_a_link_that_changes_before_its_echo_returns():
    """Under block fading, a weak link to an amplifying relay at least takes little of its power."""
    built = model("two_way", "amplify", 20, channel=moving(0.4), frame={"overhead": 300}, **ADAPTED)
    assert built.protocol.superposes
    per = counts(built, 1000)["total", "per"]
    assert per.x / per.y < 0.05 + 3 * math.sqrt(0.05 / per.y)


def test_retries_within_one_fade_are_not_taken_for_a_missed_target():
    keys = {
        "channel": moving(0.005),
        "traffic": {"load": 0.15, "retries": 2, "slots": 200, "warm_up": 10},
    }
    total = rows("link", snr=12, packets=600, **keys, **ADAPTED)["total"]
    assert total["per_low"] > 0.05**3
    assert "off_target" not in (total["warning"] or "")


def test_an_interval_without_errors_allows_for_one_whole_fade():
    def upper_limit(channel):
        traffic = SATURATED | {"slots": 500}
        total = rows("link", snr=90, channel=channel, traffic=traffic, packets=2000)["total"]
        assert total["packet_errors"] == 0
        return total["per_high"]

    # Such a fade lasts some 40 slots.
    assert 30 < upper_limit(moving(0.01)) / upper_limit("rayleigh") < 45


def test_memory_does_not_grow_with_time():
    medium = medium_of(model("link", channel=moving(0.7)), 8)

    def run(slots):
        for slot in slots:
            medium.faded_gain(medium.slot_state(slot, 32.0 * slot), "A", "B")
        return tracemalloc.get_traced_memory()[0]

    run(range(2))
    tracemalloc.start()
    early, late = run(range(2, 100)), run(range(100, 2000))
    tracemalloc.stop()
    assert late - early < 1000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": moving(0.1, "nakagami")}, "channel.doppler needs Gaussian scattering"),
        ({"channel": moving(0.1, coherence="symbol")}, "both say how fast"),
        ({"channel": moving(-1)}, "channel.doppler"),
        ({"channel": moving(0.1, speed_kmh=3), **RADIO}, "speed_kmh is given beside doppler"),
        ({"channel": moving(None, speed_kmh=3)}, "channel.speed_kmh needs radio"),
        ({"channel": "rayleigh", "protocol": {"csi_delay": 1}}, "csi_delay needs fading that"),
        ({"channel": moving(0.1), "sampling": "importance"}, "depends on those before it"),
        ({"channel": moving(0), "sampling": "importance", **BOUND}, "depends on those before it"),
        (
            {"channel": moving(0.1), "traffic": SATURATED | {"retries": 1}, **BOUND},
            "retries of queued packets under Doppler",
        ),
        (
            {"traffic": {"arrivals": "periodic", "load": 0.6, "retries": 1}, **BOUND},
            "periodic packets that never queue",
        ),
    ],
)
def test_what_has_no_meaning_or_method_is_refused_with_its_reason(keys, message):
    with pytest.raises(netsim.InputError, match=message):
        experiment(model("link", **keys))


ARRAY = {"kind": "two_way", "arrays": {"R": 2}}


@pytest.mark.parametrize(
    ("topology", "keys", "message"),
    [
        ("link", {"channel": {"doppler": 0.1}}, "channel.doppler affects no curve"),
        (
            ARRAY,
            {"channel": moving(0.1), "protocol": {"csi_delay": 1}, "code": CHECKED},
            "csi_delay affects no curve",
        ),
        (
            ARRAY,
            {"channel": moving(0.1), **BOUND}
            | {"protocol": {"kind": "xor", "selection": "max_min", "csi_delay": 1}},
            "cannot follow protocol.csi_delay",
        ),
        (
            {"kind": "link", "links": [{"between": ["A", "B"], "loss_db": 80}]},
            {"channel": moving(None, speed_kmh=100), "snr": None}
            | {"radio": {"power_dbm": 0, "bandwidth_mhz": 0.01}},
            "a frame lasts 0.71 Doppler periods",
        ),
    ],
)
def test_what_would_mislead_gets_a_warning(topology, keys, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        netsim.run(scenario(topology, stop={"packets": 1}, **keys), workers=1)
    assert [each for each in caught if message in str(each.message)], caught
