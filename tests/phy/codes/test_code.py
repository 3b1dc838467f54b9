"""The interface of codes: parts of a mother code, and soft combining of copies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.noise import random_bits
from phy.codes.code import decode_copies
from phy.codes.nr import NrCode
from phy.codes.turbo import TurboCode
from phy.codes.uncoded import Uncoded
from tests.phy.codes.test_nr import noisy

families = pytest.mark.parametrize("family", [NrCode, TurboCode])


@given(st.integers(40, 900), st.integers(0, 3000), st.integers(1, 3000))
def test_a_part_continues_the_word(k, beyond_k, extra):
    payload, n = random_bits(np.random.default_rng(k), 3, k), k + beyond_k
    nr, turbo = NrCode(k, n, rv=k % 4), TurboCode(k, n, 0)
    longer_nr = NrCode(k, n + extra, rv=k % 4, graph=nr.graph)
    for code, longer in (nr, longer_nr), (turbo, turbo.extended(extra)):
        words = [code.part(0, n).encode(payload), code.part(n, extra).encode(payload)]
        np.testing.assert_array_equal(np.hstack(words), longer.encode(payload))


@families
def test_a_resized_code_is_the_one_made_at_that_length(family):
    rng = np.random.default_rng(0)
    resized = family(500, 600, 16, iterations=2).resized(1500)
    made = family(500, 1500, 16, iterations=2)
    llrs = noisy(rng, made.encode(random_bits(rng, 4, 484)), -4)
    np.testing.assert_array_equal(resized.decode(llrs).payload, made.decode(llrs).payload)
    with pytest.raises(ValueError, match="at least 500"):
        made.resized(499)


@families
def test_parts_that_fail_alone_decode_together(family):
    code, rng = family(500, 600, 16), np.random.default_rng(0)
    payload = random_bits(rng, 20, 484)
    parts = [code.part(600, 300, 4), code, code.part(900, 451, 6), code.part(0, 200, 2)]
    copies = [(part, noisy(rng, part.encode(payload), -1)) for part in parts]
    assert not any(decode_copies([copy]).ok.any() for copy in copies)
    decoded = decode_copies([*copies, (code.part(2000, 99), np.zeros((20, 99), np.float32))])
    np.testing.assert_array_equal(decoded.payload, payload)
    assert decoded.ok.all()


@pytest.mark.parametrize("code", [NrCode(99, 200, 16), TurboCode(99, 200), Uncoded(99, 16)])
def test_copies_of_one_word_add_up(code):
    rng = np.random.default_rng(0)
    word = code.encode(random_bits(rng, 20, 83))
    a, b = noisy(rng, word, -5), noisy(rng, word, -5)
    for got, wanted in zip(decode_copies([(code, a), (code, b)]), code.decode(a + b), strict=True):
        np.testing.assert_array_equal(got, wanted)


def test_a_code_of_fixed_length_has_only_itself_as_a_part():
    code = Uncoded(50)
    assert code.resized(50, 2) is code.part(0, 50) is code
    with pytest.raises(ValueError, match="use an NR or a turbo code"):
        code.part(50, 50)


def test_copies_that_do_not_belong_together_are_refused():
    code, llrs = NrCode(500, 600), np.zeros((2, 1500), np.float32)
    with pytest.raises(ValueError, match="copies of one code"):
        decode_copies([(code, llrs[:, :600]), (code.resized(1500), llrs)])  # the other graph
    with pytest.raises(ValueError, match="needs 2 frames"):
        decode_copies([(code, llrs[:, :600]), (code.part(0, 1500), llrs[:1])])
