import numpy as np
from numba import njit

from phy.decoders.base_two import log2_ratio, two_to_the_minus
from phy.simd.lanes import WIDTH, load, store


@njit
def powers_and_logs(x, powers, logs):
    for i in range(0, len(x), WIDTH):
        store(powers, i, two_to_the_minus(load(x, i)))
        store(logs, i, log2_ratio(load(x, i) + 1, load(powers, i)))


def test_powers_and_logarithms_have_their_stated_accuracy():
    x = np.linspace(0, 100, 16000, dtype=np.float32)
    powers, logs = np.zeros((2, len(x)), np.float32)
    powers_and_logs(x, powers, logs)
    np.testing.assert_allclose(powers, 2 ** -x.astype(float), rtol=1e-5)
    np.testing.assert_allclose(logs, np.log2((x + 1.0) / powers.astype(float)), 2e-7, 1e-6)
    assert (powers[0], logs[0]) == (1, 0)
