"""A frame in continuous time meets just the symbols that overlap it."""

import numpy as np
import pytest

from netsim.engine.event_time.frames import TimedFrame
from netsim.engine.event_time.observer import FrameAtNode, FrameObserver
from netsim.engine.medium import Medium
from netsim.link.prediction.overlap import Overlap, hopeless_errors
from phy.modem.scrambling import scrambled
from tests.netsim.build import model

SYMBOL = 10  # ticks


def data_frame(physical, node, gain, start, payload):
    """A header of 8 symbols, and 64 uncoded bits."""
    end = (start + 72) * SYMBOL
    frame = TimedFrame(None, node, start * SYMBOL, (start + 8) * SYMBOL, end, None)
    frame.format, frame.payload, frame.gains = physical.format, payload, {"R": gain}
    return frame


def bpsk(payload):
    return np.array([1 - 2 * (payload >> place & 1) for place in range(64)])


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_late_frame_adds_its_own_header_and_bits_to_the_symbols_that_it_overlaps(antennas):
    topology = {"kind": "two_way", "nodes": {"R": {"antennas": antennas}}}
    built = model(topology, code={"kind": "none", "k": 64})
    physical = built.physical
    medium = Medium(built.network, physical, 80, 1, np.random.default_rng(0))
    wanted = data_frame(physical, "A", 1.0, start=0, payload=0x0123456789ABCDEF)
    late = data_frame(physical, "B", 0.5, start=38, payload=0xF0E1D2C3B4A59687)
    heard = [FrameAtNode(wanted, "R", [late])]
    ((_, seen),) = FrameObserver(medium, SYMBOL).observations(physical.format, heard)
    signs = scrambled(np.ones(64), 0)
    for samples, noise_power in zip(seen.samples[0], seen.noise_power[0], strict=True):
        added = samples - bpsk(wanted.payload)
        assert added[:30] == pytest.approx(0, abs=1e-3)
        assert np.abs(added[30:38]) == pytest.approx(0.5, abs=1e-3)
        assert added[38:] == pytest.approx(0.5 * signs[38:] * bpsk(late.payload)[:26], abs=1e-3)
        # On a real channel, the interference falls into the one dimension that is used.
        assert noise_power == pytest.approx([0] * 30 + [2 * 0.25] * 34, abs=1e-6)


@pytest.mark.parametrize(
    ("amplitude", "symbols", "is_hopeless"),
    [(1, 500, True), (1, 10, False), (0.9, 1000, False), (3j, 1000, False), (3, 300, True)],
)
def test_an_uncoded_frame_is_hopeless_only_if_many_of_its_signs_are_lost(
    amplitude, symbols, is_hopeless
):
    """BPSK survives a weaker BPSK interferer, and any that is at right angles to it."""
    physical = model("link", code={"kind": "none", "k": 1000, "crc": 16}).physical
    overlaps = [Overlap(amplitude, 0, symbols, "bpsk")]
    assert bool(hopeless_errors(physical, physical.format, 1e-5, 1, overlaps)) == is_hopeless
