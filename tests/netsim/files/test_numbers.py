"""Numbers with units, fractions, decimal commas and thousands separators."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.files.numbers import number, whole_number


@pytest.mark.parametrize(
    ("typed", "unit", "meant"),
    [
        ("1e-3", None, 0.001),
        ("1_000", None, 1000),
        ("1/4", None, 0.25),
        ("-1 / 4", None, -0.25),
        ("0,25", None, 0.25),
        ("0,250", None, 0.25),
        ("1,5e-3", None, 0.0015),
        ("1.000", None, 1),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("１．５", None, 1.5),
        ("3 dB", "dB", 3),
        ("−3,5DB", "dB", -3.5),
        ("45°", "deg", 45),
        ("2 min", "s", 120),
        (np.float32(0.5), "dB", 0.5),
        (np.int8(3), None, 3),
    ],
)
def test_a_number_means_what_it_says(typed, unit, meant):
    assert number(typed, unit) == meant


@pytest.mark.parametrize(
    ("typed", "unit", "cause"),
    [
        *[(value, None, "not a number") for value in (True, np.True_, None, [1], "", "0:2:10")],
        *[(value, None, "not a number") for value in ("nan", "inf", "0x10", "1,2,3", "5,")],
        *[(value, None, "not a finite") for value in (np.nan, -np.inf, "1e999")],
        pytest.param(10**400, None, "too large", id="huge"),
        ("1/0", None, "divides by zero"),
        ("10²", None, "Write a plain number"),
        ("3 dB", None, "Write a plain number"),
        ("3 dBm", "dB", "Give it in dB"),
        ("1 rad", "deg", "Give it in deg"),
        ("1,000", None, "1000 or 1\\."),
        ("-3,125 dB", "dB", "-3125 or -3.125"),
    ],
)
def test_anything_else_is_refused_with_its_cause(typed, unit, cause):
    with pytest.raises(ValueError, match=cause):
        number(typed, unit)


@pytest.mark.parametrize(
    "typed", ["1e6", "1_000_000", "1,000,000", "1.000.000", "1\xa0000\xa0000", "1000000.0", 1e6]
)
def test_a_million_is_a_million(typed):
    assert type(whole_number(typed)) is int
    assert whole_number(typed) == 10**6


@pytest.mark.parametrize("typed", ["1.000", "1,000", "2.5", "1/4", "1e-3", "1e-999", 0.5, True])
def test_what_may_not_be_whole_is_refused(typed):
    with pytest.raises(ValueError, match="Write"):
        whole_number(typed)


@given(st.integers(-(10**40), 10**40), st.floats(allow_nan=False, allow_infinity=False))
def test_printed_numbers_read_back_exactly(count, value):
    assert whole_number(str(count)) == count
    assert number(repr(value)) == number(f"{value!r} dB", "dB") == value
