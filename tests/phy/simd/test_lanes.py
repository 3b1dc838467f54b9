import numpy as np
from numba import njit

from phy.simd.lanes import WIDTH, exp, load_some, log, store_some


@njit
def exp_and_log(x, exps, logs):
    for i in range(0, len(x), WIDTH):
        value = exp(load_some(x, i, len(x) - i))
        store_some(exps, i, len(x) - i, value)
        store_some(logs, i, len(x) - i, log(value))


def test_exp_and_log_match_numpy_and_stay_inside_the_array():
    x = np.linspace(-79, 79, 1001, dtype=np.float32)
    exps, logs = np.zeros((2, 1020), np.float32)
    exp_and_log(x, exps, logs)
    np.testing.assert_allclose(exps[:1001], np.exp(x.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(logs[:1001], x, atol=2e-5)
    assert not exps[1001:].any()
