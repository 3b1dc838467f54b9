"""The bulk random number generator, against numpy's SFC64."""

import numpy as np
import pytest

from phy.channel.random_words import STREAMS, random_words, sfc64


def test_each_stream_is_numpys_sfc64():
    seeds = np.random.default_rng(1).bit_generator.random_raw(3 * STREAMS)
    words = sfc64(seeds, 50)
    for stream in range(STREAMS):
        peer = np.random.SFC64()
        start = np.append(seeds[stream::STREAMS], np.uint64(0))
        peer.state = peer.state | {"state": {"state": start}}
        assert np.array_equal(words[stream::STREAMS], peer.random_raw(50))


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937, np.random.Philox])
@pytest.mark.parametrize("count", [501, 5001])
def test_every_bit_of_a_word_is_fair_with_any_generator(source, count):
    words = random_words(np.random.Generator(source(2)), count)
    shares = np.unpackbits(words.view(np.uint8)).reshape(-1, 64).mean(axis=0)
    assert len(words) >= count
    assert np.abs(shares - 0.5).max() < 4.5 * 0.5 / np.sqrt(count / 2)
