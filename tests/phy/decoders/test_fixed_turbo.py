import numpy as np
import pytest

from phy.codes.network import NetworkCode
from phy.codes.turbo import TurboCode
from phy.decoders.turbo import turbo_decode
from phy.structure.umts_interleaver import umts_interleaver
from tests.phy.codes.test_network import lost_packets
from tests.phy.plain_turbo import bpsk_llrs, random_payloads, trellis_step


def saturated(llrs):
    return np.clip(llrs, -128, 127)


def max_log(inputs, parity):
    """The extrinsic LLRs of one terminated encoder's inputs and parity, in saturating bytes."""
    start, bit = np.divmod(np.arange(16), 2)
    end, out = trellis_step(start, bit)
    # Each is (steps, frames, 16 branches). A bit costs its |LLR| if it goes against the sign.
    input_cost = np.maximum(inputs.T[..., None] * (2 * bit - 1), 0)
    parity_cost = np.maximum(parity.T[..., None] * (2 * out - 1), 0)
    cost, in_pairs = input_cost + parity_cost, (inputs.shape[1] - 3) // 2 * 2

    def survivors(branches, normalise):
        metrics = np.minimum(branches, 255).reshape(-1, 8, 2).min(2)
        return metrics - normalise * metrics.min(1, keepdims=True)

    alpha = np.full((len(cost) + 1, len(inputs), 8), 255)
    beta = alpha.copy()
    alpha[0, :, 0] = beta[-1, :, 0] = 0
    for i in range(len(cost)):
        branches = (alpha[i][:, start] + cost[i])[:, np.argsort(end)]
        alpha[i + 1] = survivors(branches, i % 4 == 3 or i >= in_pairs)
    for i in reversed(range(len(cost))):
        beta[i] = survivors(beta[i + 1][:, end] + cost[i], i % 4 == 0 or i >= in_pairs)
    paths = np.minimum(alpha[:-1][..., start] + cost + beta[1:][..., end], 255)
    return [
        saturated((paths[..., value == 1].min(2) - paths[..., value == 0].min(2)).T - own)
        for value, own in ((bit, inputs), (out, parity))
    ]


def plain_max_log(llrs, k, iterations):
    """The extrinsic LLRs of the 3k bits before the tails, from integer LLRs."""
    news, extrinsic = np.zeros((2, len(llrs), k), int), np.zeros((len(llrs), 3 * k), int)
    for half, trust in enumerate(np.linspace(0.6, 0.9, 16)[: 2 * iterations]):
        encoder = half % 2
        order = umts_interleaver(k) if encoder else np.arange(k)
        tail = 3 * k + 6 * encoder + np.arange(0, 6, 2)
        parity = np.append(3 * np.arange(k) + 1 + encoder, tail + 1)
        inputs = llrs[:, np.append(3 * order, tail)]
        inputs[:, :k] = saturated(inputs[:, :k] + news[1 - encoder][:, order])
        news[encoder][:, order], extrinsic[:, parity[:k]] = (
            np.sign(found[:, :k]) * ((abs(found[:, :k]) * round(256 * trust) + 128) >> 8)
            for found in max_log(inputs, llrs[:, parity])
        )
    extrinsic[:, ::3] = saturated(news.sum(axis=0))
    return extrinsic


@pytest.mark.parametrize("k", [40, 41, 42, 43])
@pytest.mark.parametrize(("strong", "wrong"), [(20, 0.15), (300, 0), (127, 0.5)])
def test_soft_values_are_those_of_saturating_max_log_to_the_bit(k, strong, wrong):
    code, rng = TurboCode(k, 3 * k + 12, crc=0), np.random.default_rng(1)
    words = code.encode(random_payloads(code, 40, rng))
    signs = 1 - 2 * (words ^ (rng.random(words.shape) < wrong)).astype(int)
    # 70 strong bits leave the pivot at 12, where a step is 1.
    sizes = np.where(np.arange(code.n) < 70, strong, 12)
    llrs = signs * rng.permuted(np.tile(sizes, (40, 1)), axis=1)
    _, _, soft = turbo_decode(
        llrs, code.positions, k, 0, 3, soft=True, stop_early=False, fixed=True
    )
    expected = plain_max_log(np.clip(llrs, -127, 127), k, 3)
    np.testing.assert_allclose(soft[:, : 3 * k], 0.65 * expected, atol=1e-3)


def test_a_frame_without_a_crc_ends_once_its_bytes_are_full():
    # LLRs this small can never show a risk of 1e-7, and only stopping lets this test end.
    code = TurboCode(60, 192, crc=0, iterations=10**12, precision="fixed")
    payloads = random_payloads(code, 3, np.random.default_rng(7))
    decoded = code.decode(0.5 - code.encode(payloads).astype(np.float32))
    np.testing.assert_array_equal(decoded.payload, payloads)
    assert not decoded.doubt.any()


@pytest.mark.parametrize("crc", [0, 16])
def test_a_frame_does_not_heed_its_batch(crc):
    code, rng = TurboCode(60, 150, crc, precision="fixed"), np.random.default_rng(2)
    llrs = bpsk_llrs(code.encode(random_payloads(code, 70, rng)), rng.uniform(0.2, 1.5, 70), rng)
    together, soft = code.decode_soft(llrs)
    assert (together.doubt > 100).any() and (together.doubt == 0).any()
    for frame in range(0, 70, 3):
        alone, own = code.decode_soft(llrs[frame : frame + 1])
        for part, whole in zip((*alone, own), (*together, soft), strict=True):
            np.testing.assert_array_equal(part[0], whole[frame])


def test_silence_fails_and_certainty_passes():
    code = TurboCode(60, 250, precision="fixed")
    payloads = random_payloads(code, 3, np.random.default_rng(3))
    llrs = 1e30 * (1 - 2 * code.encode(payloads).astype(np.float32))
    decoded, soft = code.decode_soft(llrs)
    assert decoded.ok.all() and (decoded.payload == payloads).all()
    assert np.isfinite(soft).all() and (np.sign(soft) == np.sign(llrs)).all()
    assert not code.decode(0 * llrs).ok.any()


@pytest.mark.parametrize("factor", [1, 1e-3])
def test_max_log_loses_less_than_0_15_db_to_exact_decoding_at_any_scale(factor):
    def failures(precision, esn0_db, factor):
        code, rng = TurboCode(500, 1512, precision=precision), np.random.default_rng(4)
        payloads = random_payloads(code, 1000, rng)
        llrs = bpsk_llrs(code.encode(payloads), 10 ** (esn0_db / 10), rng)
        return (code.decode(llrs * np.float32(factor)).payload != payloads).any(axis=1).sum()

    assert 30 < failures("fixed", -4.15, factor) < failures("float", -4.3, 1)


def test_joint_network_decoding_loses_less_than_0_2_db_on_its_soft_values():
    def lost(precision, gain):
        network = NetworkCode(TurboCode(500, 550, precision=precision), 3)
        direct, relay = np.full((150, 3, 3), gain), np.full((150, 3), 10 * gain)
        return lost_packets(network, direct, relay, np.random.default_rng(5)).sum()

    assert lost("fixed", 10**0.02) < lost("float", 1.0) < 6 * 150 / 2
