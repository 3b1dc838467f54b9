import numpy as np
import pytest

from phy.codes.network import NetworkCode
from phy.codes.turbo import TurboCode
from phy.decoders.turbo import turbo_decode
from phy.structure.umts_interleaver import umts_interleaver
from tests.phy.codes.test_network import lost_packets
from tests.phy.plain_turbo import bpsk_llrs, random_payloads, trellis_step


def max_log(inputs, parity):
    """Extrinsic LLRs of one terminated encoder, in floats, which cannot overflow."""
    start, bit = np.divmod(np.arange(16), 2)
    end, out = trellis_step(start, bit)
    cost = inputs.T[..., None] * bit + parity.T[..., None] * out
    alpha = np.full((len(cost) + 1, len(inputs), 8), 1e9)
    beta = alpha.copy()
    alpha[0, :, 0] = beta[-1, :, 0] = 0
    for i in range(len(cost)):
        alpha[i + 1] = (alpha[i][:, start] + cost[i])[:, np.argsort(end)].reshape(-1, 8, 2).min(2)
        beta[-2 - i] = (beta[-1 - i][:, end] + cost[-1 - i]).reshape(-1, 8, 2).min(2)
    paths = alpha[:-1][..., start] + cost + beta[1:][..., end]
    bits, parities = ((paths[..., x == 1].min(2) - paths[..., x == 0].min(2)).T for x in (bit, out))
    return bits - inputs, parities - parity


def plain_max_log(llrs, k, iterations):
    """The extrinsic LLRs of the 3k bits before the tails."""
    news, extrinsic = np.zeros((2, len(llrs), k)), np.zeros((len(llrs), 3 * k))
    for half, trust in enumerate(np.linspace(0.6, 0.9, 16)[: 2 * iterations]):
        encoder = half % 2
        order = umts_interleaver(k) if encoder else np.arange(k)
        tail = 3 * k + 6 * encoder + np.arange(0, 6, 2)
        parity = np.append(3 * np.arange(k) + 1 + encoder, tail + 1)
        inputs = llrs[:, np.append(3 * order, tail)].astype(float)
        inputs[:, :k] = np.clip(inputs[:, :k] + news[1 - encoder][:, order], -2047, 2047)
        found = max_log(inputs, llrs[:, parity])
        news[encoder][:, order], extrinsic[:, parity[:k]] = (
            np.ceil(trust * x[:, :k]) for x in found
        )
    extrinsic[:, ::3] = news.sum(axis=0)
    return extrinsic


@pytest.mark.parametrize(("strong", "wrong"), [(200, 0.15), (1023, 0), (1023, 0.5)])
def test_soft_values_are_those_of_max_log_even_at_the_limits(strong, wrong):
    code, rng = TurboCode(40, 132, crc=0), np.random.default_rng(1)
    signs = 1 - 2 * (code.encode(random_payloads(code, 40, rng)) ^ (rng.random((40, 132)) < wrong))
    signs = signs.astype(np.int8)
    # 70 strong bits of 132 leave the pivot at 64, where a step is 1.
    sizes = rng.permuted(np.tile(np.where(np.arange(132) < 70, strong, 64), (40, 1)), axis=1)
    llrs = (signs * sizes).astype(np.float32)
    _, _, soft = turbo_decode(
        llrs, code.positions, 40, 0, 2, soft=True, stop_early=False, fixed=True
    )
    # Only the rounding of the factors differs, by a step at a time.
    np.testing.assert_allclose(soft[:, :120], 0.65 * plain_max_log(llrs, 40, 2), atol=8)


def test_the_last_bit_of_an_odd_message_is_decoded_like_the_others():
    code, rng = TurboCode(41, 135, crc=0), np.random.default_rng(6)
    # 70 strong bits of 135 leave the pivot at 64, where a step is 1.
    sizes = rng.permuted(np.tile(np.where(np.arange(135) < 70, 200, 64), (40, 1)), axis=1)
    llrs = (rng.choice([-1, 1], sizes.shape) * sizes).astype(np.float32)
    _, _, soft = turbo_decode(
        llrs, code.positions, 41, 0, 2, soft=True, stop_early=False, fixed=True
    )
    np.testing.assert_allclose(soft[:, :123], 0.65 * plain_max_log(llrs, 41, 2), atol=8)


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
