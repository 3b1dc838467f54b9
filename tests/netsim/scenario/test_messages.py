"""The messages about unknown keys and impossible values in a scenario."""

import pytest

import netsim


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"channel": "AWGN"}, '"none"'),
        ({"awgn": True}, '"channel.fading: none"'),
        ({"protocol": "DF"}, '"routing"'),
        ({"protocol": "decode-and-forward"}, '"routing"'),
        ({"protocol": "af"}, '"amplify"'),
        ({"protocol": "anc"}, '"amplify"'),
        ({"protocol": "pnc"}, '"plnc"'),
        ({"plot": {"metric": "bler"}}, '"per"'),
        ({"plot": {"metric": "FER"}}, '"per"'),
        ({"snr_db": 3}, '"snr.esn0_db"'),
        ({"snr": {"snr_db": 3}}, '"esn0_db"'),
        ({"snr": {"ebno": 3}}, '"ebn0_db"'),
        ({"stop": {"frames": 3}}, '"packets"'),
        ({"channel": {"fading": "rician", "K": 3}}, '"channel.k_db"'),
        ({"power_dbm": 20}, '"radio.power_dbm"'),
        ({"topology": {"nodes": {"A": {"power_dbm": 20}}}}, '"radio.power_dbm"'),
        ({"k": 100}, '"code.k"'),
    ],
)
def test_the_words_of_the_field_lead_to_what_they_mean(keys, hint):
    with pytest.raises(netsim.InputError, match=f"Did you mean {hint}"):
        netsim.Scenario(**{"topology": "link", "snr": {"esn0_db": 3}} | keys)


@pytest.mark.parametrize(
    ("limits", "cure"), [([0, 1], "above 0"), ([1, 0.1], "must rise"), ([1], "at least 2")]
)
def test_impossible_limits_are_refused_before_the_run(limits, cure):
    plot = {"metric": "ber", "y_limits": limits}
    with pytest.raises(netsim.InputError, match=f"plot.0.y_limits .*{cure}"):
        netsim.Scenario(topology="link", snr={"esn0_db": 3}, plot=plot)
