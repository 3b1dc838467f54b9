"""`channel.alignment_error`: what the medium draws, and what it costs each kind of receiver."""

import math

import numpy as np
import pytest

import netsim
from netsim.engine.medium import Medium
from netsim.engine.radio import Radio
from netsim.engine.word import Word
from tests.netsim.build import assert_within_interval, model, q, rows

SHORT = {"kind": "nr", "k": 240}


def misaligned(**deviations):
    return {"alignment_error": deviations}


def test_each_superposed_sender_has_one_gaussian_error_at_all_listeners():
    built = model("cross", "plnc", channel=misaligned(phase_deg="5 deg", gain_db=0.5))
    replicas = 20_000
    medium = Medium(built.network, built.physical, 40, replicas, np.random.default_rng(0))
    state = medium.slot_state()
    for sender in "AC":
        state.send(Radio(sender, medium).frame(Word.known(np.zeros((replicas, 32), np.uint8))))
    at_relay, at_b = (medium.hear(state, at, "AC").observation.gains for at in "RB")
    a, c = (gain.ravel() for gain in at_relay)
    errors = np.array([*np.degrees(np.angle([a, c])) / 5, *20 * np.log10(np.abs([a, c])) / 0.5])
    assert errors @ errors.T / replicas == pytest.approx(np.eye(4), abs=6 / math.sqrt(replicas))
    assert np.ptp(np.abs(at_b[0] / at_relay[0])) < 1e-5
    assert (medium.hear(state, "R", "A").observation.gains[0] == 1).all()


def test_amplified_bpsk_has_the_error_rate_of_its_mean_over_the_gain_errors():
    noise, deviation_db = 10**-1.1, 2
    points, weights = np.polynomial.hermite_e.hermegauss(20)
    powers, weights = 10 ** (deviation_db * points / 10), weights / weights.sum()
    expected = sum(
        w_wanted * w_known * q(math.sqrt(2 * wanted / (noise * (1 + wanted + known + noise))))
        for wanted, w_wanted in zip(powers, weights, strict=True)
        for known, w_known in zip(powers, weights, strict=True)
    )
    channel = misaligned(phase_deg=20, gain_db=deviation_db)
    row = rows("two_way", "amplify", 11, channel=channel, packets=20_000)["total"]
    assert_within_interval(row, "ber", expected)


@pytest.mark.parametrize(
    ("protocol", "esn0_db", "error"),
    [
        ("amplify", 10, {"gain_db": 1}),
        ({"kind": "plnc", "receiver": "s_jcnc"}, 5, {"phase_deg": 9}),
    ],
    ids=str,
)
def test_link_adaptation_pays_for_the_error_and_keeps_its_target(protocol, esn0_db, error):
    keys = {"link_adaptation": {"modulations": ["qpsk"], "per": 0.02}, "frame": {"overhead": 500}}
    aligned = model("two_way", protocol, esn0_db, SHORT, **keys).protocol.compiled_plan.starts[-1]
    found = rows("two_way", protocol, esn0_db, SHORT, channel=misaligned(**error), **keys)
    assert found["total"]["slots"] == 2 and found["total"]["symbols"] > aligned
    assert found.get("node:R", found["total"])["per_low"] <= 0.02


def test_what_cannot_show_the_error_says_so():
    channel = misaligned(phase_deg=2)
    with pytest.raises(netsim.InputError, match=r"cannot represent channel\.alignment_error"):
        rows("two_way", "plnc", channel=channel, link_model="table")
    with pytest.warns(netsim.InputWarning, match="alignment_error affects no curve"):
        rows("two_way", "xor", channel=channel, packets=1)
