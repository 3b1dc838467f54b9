"""Interferers are scrambled, so that they act as noise whatever their format."""

import math

import numpy as np
import pytest

from netsim.link.format import Format
from netsim.link.trials import try_frames
from phy.modem.scrambling import scrambled
from tests.netsim.build import model


def test_each_interferer_has_its_own_balanced_signs_at_any_length():
    first, second = (scrambled(np.ones((1, 10_000), np.float32), n)[0] for n in (0, 1))
    assert set(first) == {-1, 1}
    for values in first, second, first * second:
        assert abs(values.mean()) < 4 / math.sqrt(len(values) / 2)
    assert (first[0::2] == first[1::2]).all(), "Alamouti blocks must stay whole"
    assert (scrambled(np.ones(50, np.float32), 0) == first[:50]).all()


@pytest.mark.parametrize(
    ("bits", "interferer_db"),
    [(2400, 3), (12_000, 10)],
    ids=["a stronger codeword", "repeated bits"],
)
def test_a_strong_interferer_in_the_same_format_harms_as_noise_does(bits, interferer_db):
    """The NR code of k = 200 needs an Eb/N0 of about 2 dB. These have 4.5 dB and -2.5 dB."""
    physical = model("link", code={"kind": "nr", "k": 200}).physical
    rng = np.random.default_rng(0)
    format, power = Format("qpsk", bits), 10 ** (interferer_db / 10)

    def passed(more_db):
        amplitudes = [1], [math.sqrt(power * 10 ** (more_db / 10))]
        ok, _, bit_errors = try_frames(physical, format, rng, 40, 0.1, *amplitudes).T
        return int(((ok == 1) & (bit_errors == 0)).sum())

    assert (passed(0), passed(7)) == (40, 0)
