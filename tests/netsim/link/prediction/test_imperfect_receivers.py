"""Link adaptation keeps its error target under pilots, offsets and delay profiles."""

import numpy as np
import pytest

import netsim
from netsim.link.prediction.estimation_loss import effective_snr
from netsim.study.model import Model
from netsim.study.scenario import Scenario
from phy.channel.noise import complex_gaussian
from tests.netsim.build import model, rows

TARGET = 0.05
ANY_PHASE = {"fading": "rician", "k_db": 100}
OFDM = {"ofdm": {"carriers": 16, "taps": 3}}


@pytest.mark.parametrize(
    ("kind", "esn0_db", "pilots", "channel"),
    [
        ("direct", 7, 2, {}),
        ("direct", 12, 4, OFDM),
        ("amplify", 12, 4, {"timing_offset": 0.5}),
        ("amplify", 22, 8, OFDM | {"frequency_offset": 0.008}),
        ("plnc", 3, 4, {}),
        ("plnc", 3, None, {"frequency_offset": 0.001}),
        ("plnc", 3, 16, ANY_PHASE | {"timing_offset": "random"}),
    ],
    ids=str,
)
def test_the_error_target_holds_where_an_ideal_receivers_format_misses_it(
    kind, esn0_db, pilots, channel
):
    topology, scope = "link" if kind == "direct" else "two_way", "total"
    adapted = {"link_adaptation": {"per": TARGET, "modulations": ["qpsk", "16qam"]}}
    if kind == "plnc":
        adapted["link_adaptation"]["modulations"], scope = ["qpsk"], "node:R"
    overhead = {"overhead": 10**5}  # so that superposing pays
    keys = {"channel": channel, "frame": overhead | {"pilots": pilots}}
    found = rows(topology, kind, esn0_db, None, packets=128, **keys, **adapted)
    assert found["total"]["slots"] == (1 if kind == "direct" else 2)
    assert found[scope]["per_low"] <= TARGET

    ideal = {"channel": OFDM if "ofdm" in channel else None, "frame": overhead}
    plan = model(topology, kind, esn0_db, None, **ideal, **adapted).protocol.plan
    format = plan.slots[0].sends[0].format
    code, keys["modulation"] = {"kind": "nr", "n": format.bits}, format.modulation
    assert rows(topology, kind, esn0_db, code, packets=64, **keys)[scope]["per"] > 2 * TARGET


def test_the_effective_snr_of_a_wrong_estimate_gives_its_generalised_mutual_information():
    rng, count, assumed = np.random.default_rng(0), 200_000, 1.3
    gain, estimate = np.array([[2 + 1j, -1j], [2.3 + 0.6j, 0.2 - 0.7j]])
    sent = complex_gaussian(rng, (count, 1), 1)
    received = gain * sent + complex_gaussian(rng, (count, 2), 1)
    # The likelihood that the receiver assigns to the sent symbol, over its mean for all symbols.
    covariance = assumed * np.eye(2) + np.outer(estimate, estimate.conj())
    nats = np.einsum("ni,ij,nj->n", received.conj(), np.linalg.inv(covariance), received).real
    nats -= np.square(np.abs(received - estimate * sent)).sum(axis=1) / assumed
    nats += np.log(np.linalg.det(covariance / assumed).real)
    shaped = (values.reshape(1, 2, 1, 1) for values in (estimate, gain - estimate))
    found = np.log1p(effective_snr(*shaped, 1.0, np.array([[assumed]]))).item()
    assert found == pytest.approx(nats.mean(), abs=4 * nats.std() / count**0.5)


@pytest.mark.parametrize(("profile", "pilots"), [("tdl_a", None), ("tdl_c", 16), ("tdl_d", 8)])
def test_a_profile_takes_its_delays_from_the_bandwidth_and_keeps_the_target(profile, pilots):
    given = {
        "topology": {"kind": "link", "links": [{"between": ["A", "B"], "loss_db": 90}]},
        "radio": {"power_dbm": 10, "bandwidth_mhz": 10},
        "channel": {"ofdm": {"carriers": 64, "profile": profile, "delay_spread_ns": 200}},
        "frame": {"pilots": pilots},
        "link_adaptation": {"per": TARGET},
        "stop": {"packets": 256},
    }
    assert Model(Scenario(**given)).physical.fading.spread == 2
    total = netsim.run(given, workers=1)[0]
    assert total["per_low"] <= TARGET
    assert 1 < total["throughput"] < np.log2(1 + 10**1.7)
