"""The precoder for two Alamouti senders, against the equations of Fang et al."""

import numpy as np
import pytest

from phy.channel.noise import random_bits
from phy.modem.modulation import Waveform
from phy.modem.observation import pair_evidence
from phy.modem.space_time import precoded
from tests.phy.transmissions import RAYLEIGH, observe

ALAMOUTI = Waveform("bpsk", alamouti=True)


def draw(rng, rx, tx=(2, 2)):
    return tuple(RAYLEIGH.draw(rng, 20, rx, each, 1) for each in tx)


@pytest.mark.parametrize("rx", [1, 2])
def test_the_relay_hears_equation_5_of_fang_et_al(rx):
    rng = np.random.default_rng(1)
    a, b = draw(rng, rx)
    words = [random_bits(rng, 20, 2) for _ in range(2)]
    heard = observe(rng, words, precoded((a, b)), 200, ALAMOUTI).samples
    eta_a, eta_b = 1 / np.linalg.norm(b, axis=2), 1 / np.linalg.norm(a, axis=2)
    x = eta_a * (1.0 - 2 * words[0][:, None]) + eta_b * (1.0 - 2 * words[1][:, None])
    h = (a * b)[..., 0]
    np.testing.assert_allclose(heard[..., 0], (h * x).sum(axis=2), atol=1e-5)
    second = -h[..., 0] * x[..., 1] + h[..., 1] * x[..., 0]
    np.testing.assert_allclose(heard[..., 1], second, atol=1e-5)


def test_one_relay_antenna_sees_the_scalar_channel_of_equation_7():
    rng = np.random.default_rng(2)
    a, b = draw(rng, 1)
    words = [random_bits(rng, 20, 2) for _ in range(2)]
    observation = observe(rng, words, precoded((a, b)), 0, ALAMOUTI)
    (h1, h2), (r1, r2) = (a * b)[:, 0, :, 0].T, observation.samples[:, 0].T
    y = np.stack([h1.conj() * r1 + h2 * r2.conj(), h2.conj() * r1 - h1 * r2.conj()]).real
    alpha = abs(h1) ** 2 + abs(h2) ** 2
    xi_a, xi_b = (alpha / np.linalg.norm(other, axis=2).ravel() for other in (b, a))
    llr_a, llr_b, coupling = pair_evidence(observation, 2)
    np.testing.assert_allclose(llr_a.T, 4 * xi_a * y / alpha, atol=1e-4)
    np.testing.assert_allclose(llr_b.T, 4 * xi_b * y / alpha, atol=1e-4)
    expected = np.eye(2) * (4 * xi_a * xi_b / alpha)[:, None, None]
    np.testing.assert_allclose(coupling[..., 0], expected, atol=1e-4)


def test_precoding_spends_no_extra_energy():
    gains = draw(np.random.default_rng(3), 2)
    for before, after in zip(gains, precoded(gains), strict=True):
        np.testing.assert_allclose(np.mean(np.abs(after / before) ** 2, axis=2), 1, rtol=1e-5)


def test_a_sender_without_a_two_antenna_partner_keeps_its_gains():
    rng = np.random.default_rng(4)
    a, b = draw(rng, 2)
    assert np.array_equal(precoded((a,))[0], a)
    assert np.array_equal(precoded((a, b[:, :, :1]))[0], a)
    b[::2] = 0
    after_a, after_b = precoded((a, b))
    assert np.array_equal(after_a[::2], a[::2])
    assert not after_b[::2].any()
