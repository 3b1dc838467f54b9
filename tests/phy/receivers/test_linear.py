"""The linear and SIC receivers, against the matrix equations of Wu, Wübben and Dekorsy."""

import numpy as np
import pytest

from phy.channel.fading import Fading
from phy.modem.modulation import Waveform
from phy.receivers import RECEIVERS
from tests.phy.transmissions import PAIRS, assert_error_rate, transmit

OFDM = Fading("rayleigh", ofdm=(4, 3), block=2)
N0 = 10**-0.3


def bit_llrs(filtered, gain, variance, waveform):
    """Return the LLRs of x, where `filtered` is gain × x plus Gaussian noise of this variance."""
    matched = 4 * np.conj(gain) * filtered / variance
    if waveform.modulation == "bpsk":
        return matched.real.reshape(len(matched), -1)
    return np.stack([matched.real, matched.imag], -1).reshape(len(matched), -1) / np.sqrt(2)


def matrices(observation):
    """Return H (frames, symbols, antennas, 2) and y (frames, symbols, antennas, 1)."""
    h = np.concatenate(observation.gains, axis=2).transpose(0, 3, 1, 2).astype(complex)
    return h, observation.samples.transpose(0, 2, 1)[..., None]


def extended(h, name):
    """Return H with two more rows: √N0 I for an MMSE receiver, and zeros for zero forcing."""
    noise = np.sqrt(N0) * np.eye(2) * name.startswith("mmse")
    return np.concatenate([h, np.broadcast_to(noise, (*h.shape[:2], 2, 2))], axis=2)


def layer_llrs(filters, h, y, layer, leaking, waveform):
    """Return one layer's LLRs by eqs. 16 and 18. If `leaking`, the other layer counts as noise."""
    row = filters[..., layer : layer + 1, :]
    through = (row @ h)[..., 0, :]
    variance = N0 * (abs(row) ** 2).sum((2, 3)) + leaking * abs(through[..., 1 - layer]) ** 2
    return bit_llrs((row @ y)[..., 0, 0], through[..., layer], variance, waveform)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize(("name", "rx"), [("zf", 2), ("zf", 3), ("mmse", 1), ("mmse", 3)])
def test_linear_llrs_equal_those_of_the_pseudo_inverse(modulation, name, rx):
    waveform = Waveform(modulation)
    _, observation = transmit(np.random.default_rng(1), 6, 16, 3, waveform, rx=rx, fading=OFDM)
    h, y = matrices(observation)
    filters = np.linalg.pinv(extended(h, name))[..., :rx]
    for layer, found in enumerate(RECEIVERS[name]().llrs(observation, 16)):
        np.testing.assert_allclose(found, layer_llrs(filters, h, y, layer, 1, waveform), atol=1e-3)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("name", ["zf_sic", "mmse_sic"])
@pytest.mark.parametrize("rx", [2, 3])
def test_sic_layers_equal_those_of_the_sorted_qr_decomposition(modulation, name, rx):
    waveform, receiver = Waveform(modulation), RECEIVERS[name]()
    words, observation = transmit(np.random.default_rng(2), 20, 16, 3, waveform, rx=rx, fading=OFDM)
    h, y = matrices(observation)
    errors = (abs(np.linalg.pinv(extended(h, name))) ** 2).sum(axis=3).mean(axis=1)
    a_first = errors[:, 0] < errors[:, 1]
    h[a_first] = h[a_first][..., ::-1]
    filters = np.linalg.qr(extended(h, name)).Q[..., :rx, :].conj().swapaxes(2, 3)

    order, first = receiver.first_layer(observation, 16)
    assert np.array_equal(order, a_first) and 0 < a_first.sum() < 20
    np.testing.assert_allclose(first, layer_llrs(filters, h, y, 1, 1, waveform), atol=1e-3)

    guess = words[0]
    rest = y - h[..., 1:] * waveform.modulate(guess, 1)[:, 0, :, None, None]
    second = receiver.second_layer(observation, order, guess)
    np.testing.assert_allclose(second, layer_llrs(filters, h, rest, 0, 0, waveform), atol=1e-3)


@pytest.mark.parametrize(("waveform", "tx"), PAIRS[5:])
def test_mmse_llrs_are_exact_if_the_other_sender_is_gaussian(waveform, tx):
    _, observation = transmit(np.random.default_rng(3), 5, 4, 3, waveform, tx, rx=2)
    signatures = []
    for gain in observation.gains:
        signals = waveform.modulate(np.eye(5, 4, dtype=np.uint8), gain.shape[2])
        heard = np.einsum("fkt,its->fiks", gain[..., 0], (signals[4] - signals[:4]) / 2)
        signatures.append(heard.reshape(5, 4, -1).astype(complex, order="C").view(float))
    a, b = signatures
    y = observation.samples.reshape(5, -1).astype(complex).view(float)[..., None]
    covariance = b.swapaxes(1, 2) @ b + N0 / 2 * np.eye(8)
    found, _ = RECEIVERS["mmse"]().llrs(observation, 4)
    np.testing.assert_allclose(found, 2 * (a @ np.linalg.solve(covariance, y))[..., 0], atol=1e-3)


def test_zero_forcing_with_two_antennas_leaves_one_rayleigh_branch():
    (bits, _), observation = transmit(np.random.default_rng(4), 20_000, 16, 10, Waveform(), rx=2)
    found, _ = RECEIVERS["zf"]().llrs(observation, 16)
    assert_error_rate((found < 0) != bits, (1 - np.sqrt(10 / 11)) / 2)
