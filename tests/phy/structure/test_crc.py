"""The CRCs of UMTS and NR, against their published check values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.structure.crc import append_crc, crc_bits, crc_holds


@pytest.mark.parametrize(("width", "value"), [(16, 0x31C3), (24, 0x23EF52)])
def test_crc_of_the_check_string_is_the_published_value(width, value):
    payload = np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None]
    assert crc_bits(payload, width)[0].tolist() == [value >> i & 1 for i in range(width)]


@given(st.sampled_from([16, 24]), st.integers(1, 200), st.integers(0, 999))
def test_the_xor_of_two_messages_holds_and_one_flipped_bit_does_not(width, length, seed):
    rng = np.random.default_rng(seed)
    a, b = append_crc(rng.integers(0, 2, (2, length), np.uint8), width)
    flipped = a.copy()
    flipped[rng.integers(len(a))] ^= 1
    assert crc_holds(np.array([a ^ b, flipped]), width).tolist() == [True, False]


@pytest.mark.parametrize(
    ("standard", "width", "value"),
    [("nr", 16, 0x31C3), ("nr", 24, 0xCDE703), ("nr_block", 24, 0x23EF52)],
)
def test_nr_appends_its_own_check_value_highest_power_first(standard, width, value):
    payload = np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None]
    assert "".join(map(str, crc_bits(payload, width, standard)[0])) == f"{value:0{width}b}"
