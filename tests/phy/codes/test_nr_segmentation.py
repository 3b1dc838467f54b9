"""NR messages of several code blocks, against another implementation and against single blocks."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.noise import random_bits
from phy.codes.code import decode_copies
from phy.codes.nr import NrCode
from phy.modem.modulation import Waveform
from phy.receivers import RECEIVERS
from phy.structure.crc import append_crc
from phy.structure.nr_segmentation import Segmentation
from tests.phy import staggered_transmissions
from tests.phy.codes.test_nr import noisy, superposed
from tests.phy.receivers.test_pinned import failures

LAYERED = {"schedule": "layered", "iterations": 20}


# The graph, blocks, lifting size and SHA-256 of the word are what py3gpp 0.6.0 gives, through
# nrDLSCHInfo, nrCRCEncode, nrCodeBlockSegmentLDPC, nrLDPCEncode and nrRateMatchLDPC.
@pytest.mark.parametrize(
    ("k", "n", "bits_per_symbol", "rv", "graph", "blocks", "size", "digest"),
    [
        (8449, 12000, 2, 0, 1, 2, 208, "c4bbba0f488d6cad"),
        (12024, 24052, 4, 0, 1, 2, 288, "76e13f733d058881"),
        (12000, 48000, 2, 0, 2, 4, 320, "de9ae3f6b5137738"),
        (12000, 47998, 2, 1, 1, 2, 288, "f73ec67ce321c545"),
        (12024, 70002, 6, 3, 2, 4, 320, "af49c37fa225d98d"),
        (16848, 18320, 8, 0, 1, 2, 384, "c493bf2dc3b34c84"),
        (16849, 30001, 1, 2, 1, 3, 288, "3b9e61492f4c9d0a"),
        (25128, 37686, 6, 3, 1, 3, 384, "ff16ee6fef713699"),
        (200000, 300008, 8, 0, 1, 24, 384, "d0c8706ed79c9063"),
    ],
)
def test_the_sent_bits_are_those_of_py3gpp(k, n, bits_per_symbol, rv, graph, blocks, size, digest):
    octets = np.frombuffer(hashlib.shake_128(b"payload").digest(k // 8), np.uint8)
    payload = np.unpackbits(octets)[None, : k - 24]
    code = NrCode(k, n, 24, bits_per_symbol=bits_per_symbol, rv=rv)
    assert (code.graph, len(code.blocks), code.lifting_size) == (graph, blocks, size)
    word = code.encode(payload)
    assert hashlib.sha256(np.packbits(word)).hexdigest().startswith(digest)
    plain = NrCode(k, n, 24)
    part = plain.part(plain.version_start(rv), n, bits_per_symbol)
    np.testing.assert_array_equal(part.encode(payload), word)


def test_a_message_that_fits_one_block_is_not_cut_at_any_rate():
    assert len(NrCode(8448, 10 * 8448).blocks) == 1


@given(
    st.integers(8449, 200_000), st.sampled_from([1, 2]), st.integers(1, 10**6), st.integers(1, 8)
)
def test_blocks_are_linear_and_hold_the_whole_message_and_frame(k, graph, n, bits_per_symbol):
    cut = Segmentation.of(k, graph)
    a, b = random_bits(np.random.default_rng(k), 2, k)
    blocks = cut.split(np.array([a, b, a ^ b]))
    assert all(block.shape == (3, cut.lifted.k) for block in blocks)
    assert not np.bitwise_xor.reduce(np.hstack(blocks)).any()
    assert cut.crcs_hold(blocks).all()
    np.testing.assert_array_equal(cut.join(blocks), [a, b, a ^ b])
    shares = cut.shares(n, bits_per_symbol)
    assert sum(shares) == n and shares == sorted(shares)
    assert shares[-1] - shares[0] < 2 * bits_per_symbol


@pytest.mark.parametrize("crc", [0, 24])
@pytest.mark.parametrize("options", [LAYERED, {"precision": "fixed"}, {"cascade": True}])
def test_a_frame_fails_if_any_one_of_its_blocks_is_lost(crc, options):
    code, rng = NrCode(17_000, 25_003, crc, bits_per_symbol=4, **options), np.random.default_rng(0)
    payload = random_bits(rng, 4, code.payload_bits)
    llrs = noisy(rng, code.encode(payload), 3)
    for frame, block in enumerate(code.blocks):
        llrs[frame, block] = 0
    decoded = code.decode(llrs)
    assert decoded.ok.tolist() == [False, False, False, True]
    assert (decoded.payload == payload).all(axis=1).tolist() == decoded.ok.tolist()


def test_a_block_that_is_a_codeword_but_fails_its_own_crc_fails_the_frame():
    code = NrCode(9000, 18_000, **LAYERED)
    halves = random_bits(np.random.default_rng(0), 2, 4500)
    blocks = append_crc(halves, 24, "nr_block")[[0, 1, 0, 1]]
    blocks[3, -1] ^= 1
    words = NrCode(4524, 9000).encode(blocks).reshape(2, -1)
    decoded = code.decode(8 - 16 * words.astype(np.float32))
    assert (decoded.ok.tolist(), decoded.doubt.tolist()) == ([True, False], [0, 0])


def test_the_frame_error_rate_follows_from_that_of_one_block():
    code, rng = NrCode(17_000, 21_000, 24, precision="fixed", **LAYERED), np.random.default_rng(0)
    rates, frames = [], 300
    for each in code.one_block(), code:
        payload = random_bits(rng, frames, each.payload_bits)
        decoded = each.decode(noisy(rng, each.encode(payload), 1.8))
        rates.append(1 - decoded.ok.mean())
    block, frame = rates
    assert 0.1 < block < 0.4
    variance = (frame * (1 - frame) + 9 * (1 - block) ** 4 * block * (1 - block)) / frames
    assert abs(frame - (1 - (1 - block) ** 3)) < 4 * np.sqrt(variance)


def test_further_parity_helps_every_block_and_a_self_decodable_copy_decodes_alone():
    first, rng = NrCode(17_000, 20_000, 24, bits_per_symbol=4, **LAYERED), np.random.default_rng(0)
    payload = random_bits(rng, 2, first.payload_bits)
    # The last part has fewer symbols than there are blocks.
    parts = first, first.part(20_000, 20_002, 2), first.part(40_002, 8, 4)
    copies = [(part, noisy(rng, part.encode(payload), -1.5)) for part in parts]
    assert not first.decode(noisy(rng, first.encode(payload), -1.5 + 3)).ok.any()  # as two repeats
    np.testing.assert_array_equal(decode_copies(copies).payload, payload)
    alone = first.self_decodable(20_000, 4)
    assert (alone.encode(payload) != first.encode(payload)).any()
    assert alone.decode(noisy(rng, alone.encode(payload), 12)).ok.all()


@pytest.mark.parametrize(
    ("waveform", "tx"), [(Waveform("bpsk"), 1), (Waveform("qpsk"), 1), (Waveform("qpsk", True), 2)]
)
@pytest.mark.parametrize(("n", "esn0_db"), [(17_004, 9), (50_004, 2)])
def test_joint_decoding_finds_the_xor_of_all_blocks(waveform, tx, n, esn0_db):
    """With QPSK, blocks end in the middle of an Alamouti block. The longer frame repeats bits."""
    code = NrCode(8500, n, 24, bits_per_symbol=waveform.bits_per_symbol, **LAYERED)
    xor, evidence = superposed(np.random.default_rng(n), code, 2, esn0_db, waveform, tx)
    decoded = code.decode_pair(evidence)
    np.testing.assert_array_equal(decoded.payload, xor)
    assert decoded.ok.all()


def test_g_jcnc_iterates_with_the_detector_over_all_blocks():
    rng, gain = np.random.default_rng(0), np.ones((2, 1, 1, 1))
    code = NrCode(8500, 17_002, 24, bits_per_symbol=2, **LAYERED)
    a, b = (random_bits(rng, 2, code.payload_bits) for _ in "ab")
    words, gains = [code.encode(a), code.encode(b)], [gain, gain * 1j**0.5]
    heard = staggered_transmissions.observe(rng, words, gains, 0.5, 2.2, Waveform("qpsk"))
    np.testing.assert_array_equal(RECEIVERS["g_jcnc"]().decode(heard, code).payload, a ^ b)


def test_the_pinned_receiver_breaks_the_tie_in_every_block():
    """With one pin for the whole frame, nine of these ten frames would fail."""
    plain, pinned = failures(NrCode(8500, 42_500, **LAYERED), 10, -5.6)
    assert plain.sum() >= 8 and pinned.sum() <= 2
