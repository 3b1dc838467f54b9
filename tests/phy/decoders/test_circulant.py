"""The quasi-cyclic kernels beside plain numpy decoders of the expanded matrix."""

import numpy as np
import pytest

from phy.codes.ldpc import LdpcCode
from phy.codes.nr import NrCode
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.modem.evidence import PairEvidence
from phy.structure.circulants import Circulants, find_circulants
from phy.structure.matrix import ParityCheck
from tests.phy import plain_ldpc as plain

SIZES = sorted({a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if a << j <= 384})
SIZES += [33, 65]  # one row more than whole vectors of bytes, as a matrix from a file may have
COLUMNS, FILLERS = 21, 2
both_schedules = pytest.mark.parametrize("layered", [False, True])


def random_blocks(rng, size):
    """Five block rows of various degrees. The last block column is in no check."""
    degrees = rng.permutation([2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 19])[:5]
    columns = np.concatenate([np.sort(rng.permutation(COLUMNS - 1)[:d]) for d in degrees])
    table = np.repeat(np.arange(5), degrees), columns, rng.integers(0, size, len(columns))
    return Circulants(size, COLUMNS, *np.array(table, np.int32))


def by_block_row(blocks):
    """Each block row's variables, (degree, Z). Its Z checks are updated at once."""
    return [blocks.variables()[blocks.rows == row] for row in np.unique(blocks.rows)]


def expanded(blocks):
    rows = [check for layer in by_block_row(blocks) for check in layer.T]
    return ParityCheck.from_rows(rows, blocks.block_columns * blocks.size)


def each_size(layered, min_sum=False, fixed=False):
    """For each lifting size of NR: a decoder of 3 iterations with shuffled inputs."""
    settings = Settings(min_sum, 0.8, layered, 3, stop_early=False, fixed=fixed)
    for size in SIZES:
        rng = np.random.default_rng(size)
        blocks = random_blocks(rng, size)
        zeros, _punctured, inputs = np.split(rng.permutation(COLUMNS * size), [FILLERS, 3])
        layout = CirculantLayout(blocks, settings, np.arange(COLUMNS * size), inputs, zeros)
        yield rng, blocks, Decoder(layout, settings), inputs, zeros


def assert_counts_failed_checks(blocks, bits, failed):
    sums = [bits[:, layer].sum(axis=1) % 2 for layer in by_block_row(blocks)]
    np.testing.assert_array_equal(failed, np.sum(sums, axis=(0, 2)))


@both_schedules
@pytest.mark.parametrize("min_sum", [False, True])
def test_floats_decide_like_the_plain_rules_at_every_lifting_size(layered, min_sum):
    rule = plain.min_sum_rule if min_sum else plain.tanh_rule
    for rng, blocks, decoder, inputs, zeros in each_size(layered, min_sum):
        channel = np.zeros((2, COLUMNS * blocks.size), np.float32)
        channel[:, inputs], channel[:, zeros] = rng.normal(1, 2, (2, len(inputs))), 1e4
        bits, failed = decoder.decode(channel.take(inputs, axis=1))
        beliefs = plain.propagate(None, channel, rule, layered, 3, by_block_row(blocks))
        plain.assert_decides_like(bits, beliefs)
        assert_counts_failed_checks(blocks, bits, failed)


@both_schedules
def test_four_states_decide_like_plain_convolution_at_every_lifting_size(layered):
    states = np.arange(4)

    def rule(log_weights):
        total, *rest = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
        for weights in rest:
            total = np.einsum("...s,...st", total, weights[..., states[:, None] ^ states])
        return np.log(total)

    for rng, blocks, decoder, inputs, zeros in each_size(layered):
        a, b = rng.normal(1, 2, (2, 1, len(inputs))).astype(np.float32)
        evidence = PairEvidence(a, b, np.full((1, 1, 1, 1), 0.5, np.float32))
        channel = np.zeros((1, COLUMNS * blocks.size, 4))
        channel[:, inputs], channel[:, zeros, 0] = plain.state_log_weights(evidence), 60
        bits, failed = decoder.decode_pair(evidence)
        beliefs = plain.propagate(None, channel, rule, layered, 3, by_block_row(blocks))
        plain.assert_decides_like(bits, plain.xor_llrs(beliefs), margin=1e-3)
        assert_counts_failed_checks(blocks, bits, failed)


@pytest.mark.parametrize(("layered", "min_sum"), [(False, True), (True, True), (True, False)])
def test_bytes_are_the_plain_rules_to_the_bit_at_every_lifting_size(layered, min_sum):
    rule, limit = (plain.min_sum_sizes, 95) if min_sum else (plain.corrected_sizes, 96)
    for rng, blocks, decoder, inputs, zeros in each_size(layered, min_sum, fixed=True):
        # With every column an output, min-sum's pivot is the weakest bit. At 9, a step is 1.
        steps = np.maximum(rng.integers(-20, 120, (2, len(inputs))), 9)
        steps[:, 0] = 9
        steps *= rng.choice([1, 1, 1, 1, -1], steps.shape)
        channel = np.zeros((2, COLUMNS * blocks.size), int)
        channel[:, inputs], channel[:, zeros] = np.clip(steps, -limit, limit), 127
        bits, failed = decoder.decode((steps if min_sum else steps / 10).astype(np.float32))
        beliefs = plain.propagate_bytes(by_block_row(blocks), channel, rule, layered, 3)
        np.testing.assert_array_equal(bits, beliefs < 0)
        assert_counts_failed_checks(blocks, bits, failed)


def test_a_matrix_is_recognised_as_quasi_cyclic_and_then_corrects_errors():
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(np.arange(18, dtype=np.int32), 6)
    blocks = Circulants(40, 6, rows, columns, rng.integers(0, 40, 18, np.int32))
    matrix = expanded(blocks)
    for found, given in zip(find_circulants(matrix, 8), blocks, strict=True):
        np.testing.assert_array_equal(found, given)
    assert find_circulants(matrix, 41) is None
    swapped = matrix.rows()
    swapped[:2] = swapped[1::-1]
    assert find_circulants(ParityCheck.from_rows(swapped, 240), 2) is None

    code = LdpcCode(matrix, schedule="layered")
    assert isinstance(code._decoder.layout, CirculantLayout)
    payloads = rng.integers(0, 2, (20, code.k), dtype=np.uint8)
    decoded = code.decode(plain.link_llrs(rng, code.encode(payloads), 2))
    np.testing.assert_array_equal(decoded.payload, payloads)


@pytest.mark.parametrize(("n", "esn0_db"), [(5000, -7.3), (2000, -2.2), (1200, 2.1)])
def test_the_cascade_loses_as_many_frames_as_flooding_sum_product(n, esn0_db):
    rng, cascade = np.random.default_rng(n), NrCode(1000, n, cascade=True)
    payloads = rng.integers(0, 2, (100, 1000), dtype=np.uint8)
    llrs = plain.link_llrs(rng, cascade.encode(payloads), esn0_db)
    ours, flooding = (
        (code.decode(llrs).payload != payloads).any(axis=1) for code in (cascade, NrCode(1000, n))
    )
    assert 5 < flooding.sum() < 70
    assert abs(ours.sum() - flooding.sum()) <= 3 * (ours != flooding).sum() ** 0.5


def test_at_low_rates_the_cascade_gains_superposed_words_nothing_on_flooding():
    rng, cascade = np.random.default_rng(0), NrCode(100, 600, cascade=True)
    words = (plain.random_words(rng, cascade, 40) for _ in "AB")
    evidence = plain.relay_evidence(rng, *words, esn0_db=-6.8)
    ours, flooding = cascade.decode_pair(evidence), NrCode(100, 600).decode_pair(evidence)
    assert 3 < flooding.ok.sum() < 37
    np.testing.assert_array_equal(ours.doubt, flooding.doubt)


def test_the_cascade_does_not_take_llrs_that_round_to_zero_for_the_word_of_zeros():
    llrs = np.random.default_rng(0).normal(0, 0.003, (4, 600)).astype(np.float32)
    assert not NrCode(200, 600, 16, cascade=True).decode(llrs).ok.any()


@pytest.mark.parametrize("fixed", [False, True])
def test_a_frame_without_progress_is_given_up_with_its_checks_counted(fixed):
    blocks = random_blocks(rng := np.random.default_rng(1), 64)
    llrs, every = rng.normal(0, 1, (1, COLUMNS * 64)).astype(np.float32), np.arange(COLUMNS * 64)
    settings = Settings(False, 1.0, True, iterations=10**9, fixed=fixed, patience=8)
    bits, failed = Decoder(CirculantLayout(blocks, settings, every, every), settings).decode(llrs)
    assert failed[0] > 0
    assert_counts_failed_checks(blocks, bits, failed)
