"""Latitudes and longitudes in their many spellings."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.files.degrees import degrees, split_coordinates


@pytest.mark.parametrize(
    "typed",
    [
        *("-46.201", "−46,201", "46.201 S", "46.201°s", "S46.201", "46.201 degrees South"),
        *("46°12'03.6\"S", "46° 12′ 3,6″ S", "46º12’03.6”S", "-46°12'3.6''", "-46:12:03.6"),
        *("S 46 12.060", "S 46° 12.06'", "46 12 3.6 S", "46d12m3.6sS", "-46d 12m 3.6s"),
    ],
)
def test_one_latitude_in_every_spelling(typed):
    assert degrees(typed, "latitude") == pytest.approx(-46.201, abs=1e-12)


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599))
def test_minutes_and_seconds_keep_the_sign_even_at_zero_degrees(whole, minutes, tenths):
    meant = -(whole + minutes / 60 + tenths / 36_000)
    digits = f"{whole}°{minutes:02}'{tenths / 10:04.1f}\""
    assert degrees(f"-{digits}", "longitude") == pytest.approx(meant)
    assert degrees(f"{digits}W", "longitude") == pytest.approx(meant)


@pytest.mark.parametrize(
    "typed", ["46°72'", "46°12.5'30\"", "7.3 E", "7.3 O", "N 46 S", "", "1 rad"]
)
def test_what_is_no_latitude_is_refused(typed):
    with pytest.raises(ValueError, match=r"is not (an angle|a latitude)"):
        degrees(typed, "latitude")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("46.2,7.3", ["46.2", "7.3"]),
        ("(46,2; 7,3; 500)", ["46,2", "7,3", "500"]),
        ("46,2 7,3", ["46,2", "7,3"]),
        ("46°12'N 7°18'E", ["46°12'N", "7°18'E"]),
        ("N 46 12.060 E 007 18.060", ["N 46 12.060", "E 007 18.060"]),
        ("Main Street 7, Sion", None),
    ],
)
def test_a_place_in_one_cell_is_split(text, parts):
    assert split_coordinates(text) == parts
