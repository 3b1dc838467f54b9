import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.fading import Fading
from phy.codes.ldpc import LdpcCode
from phy.codes.nr import NrCode
from phy.decoders.layout import Layout, group_checks
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.modem.modulation import Waveform
from phy.modem.observation import llrs as demodulate
from tests.phy.plain_ldpc import (
    failed_checks,
    in_decoding_order,
    link_llrs,
    min_sum_sizes,
    propagate_bytes,
    random_matrix,
)
from tests.phy.transmissions import observe

SCHEDULES = "layered", "flooding"


@given(
    seed=st.integers(0, 999),
    layered=st.booleans(),
    iterations=st.integers(1, 6),
    frames=st.sampled_from([1, 33, 70]),
    degrees=st.sampled_from([(1, 2, 3), (6, 7), (4, 19)]),
)
def test_the_kernel_is_saturating_min_sum_to_the_bit(seed, layered, iterations, frames, degrees):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(rng, 20, 45, degrees, punctured=3)
    layout = Layout(matrix, group_checks(matrix, layered), np.arange(45))
    decoder = Decoder(layout, Settings(True, 0.8, layered, iterations, False, fixed=True))
    # With every column an output, the pivot is the weakest bit. At 9, a step is 1.
    sizes = rng.integers(9, 120, (frames, 42))
    sizes[:, 0] = 9
    llrs = sizes * rng.choice([1, 1, 1, 1, -1], sizes.shape)
    channel = np.zeros((frames, 45), int)
    channel[:, matrix.sent] = np.clip(llrs, -95, 95)
    expected = (
        propagate_bytes(
            in_decoding_order(matrix, layered), channel, min_sum_sizes, layered, iterations
        )
        < 0
    )
    bits, failed = decoder.decode(llrs.astype(np.float32))
    np.testing.assert_array_equal(bits, expected)
    np.testing.assert_array_equal(failed, failed_checks(matrix, expected))


def noisy(code, frames, esn0_db):
    rng = np.random.default_rng(1)
    payloads = rng.integers(0, 2, (frames, code.payload_bits), dtype=np.uint8)
    return payloads, link_llrs(rng, code.encode(payloads), esn0_db)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_frame_heeds_neither_its_batch_nor_the_scale_of_its_llrs(schedule):
    code = NrCode(100, 300, precision="fixed", schedule=schedule, iterations=12)
    _, llrs = noisy(code, 150, -3.5)
    together = code.decode(llrs)
    assert 10 < together.ok.sum() < 140
    for frame in range(0, 150, 7):
        alone = code.decode(llrs[frame : frame + 1] * np.float32(2.0 ** (frame - 70)))
        for part, whole in zip(alone, together, strict=True):
            np.testing.assert_array_equal(part[0], whole[frame])


@pytest.mark.parametrize("size", [1e-30, 1, 3e38])
def test_clean_frames_of_any_size_decode_with_a_quarter_erased(size):
    code = pickle.loads(pickle.dumps(NrCode(100, 400, precision="fixed")))
    payloads, _ = noisy(code, 5, 0)
    llrs = np.float32(size) * (1 - 2 * code.encode(payloads).astype(np.float32))
    llrs[:, ::4] = 0
    np.testing.assert_array_equal(code.decode(llrs).payload, payloads)
    assert not code.decode(0 * llrs).ok.any() and not len(code.decode(llrs[:0]).ok)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    ("k", "modulation", "fading", "esn0_db"),
    [
        (480, "bpsk", Fading(), -1.6),
        (288, "256qam", Fading("rayleigh", coherence="symbol"), 11.3),
        (480, "16qam", Fading("rayleigh", coherence="symbol", block=60), 10),
    ],
)
def test_bytes_lose_less_than_0_15_db_to_floats(schedule, k, modulation, fading, esn0_db):
    waveform, failures = Waveform(modulation), {}
    for precision, db in ("fixed", esn0_db + 0.15), ("float", esn0_db):
        options = {"rule": "min_sum", "schedule": schedule, "precision": precision}
        code = NrCode(k, 960, bits_per_symbol=waveform.bits_per_symbol, iterations=20, **options)
        rng = np.random.default_rng(2)  # the same fades and noise for both
        payloads = rng.integers(0, 2, (600, k), dtype=np.uint8)
        gains = fading.draw(rng, 600, 1, 1, waveform.symbols(960))
        heard = observe(rng, [code.encode(payloads)], [gains], db, waveform)
        failures[precision] = (code.decode(demodulate(heard, 960)).payload != payloads).any(axis=1)
    assert 30 < failures["float"].sum() < 400
    disputed = (failures["fixed"] != failures["float"]).sum()
    assert failures["fixed"].sum() <= failures["float"].sum() + disputed**0.5


def test_fixed_precision_means_min_sum():
    matrix = random_matrix(np.random.default_rng(0), 10, 30, [4])
    assert not LdpcCode(matrix, precision="fixed").decodes_pairs
    with pytest.raises(ValueError, match="min_sum"):
        LdpcCode(matrix, precision="fixed", rule="sum_product")
    with pytest.raises(ValueError, match='"float" or "fixed"'):
        LdpcCode(matrix, precision="half")
