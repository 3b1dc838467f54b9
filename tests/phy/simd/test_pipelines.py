import gc

import numpy as np
import pytest
from numba import config, njit
from numba.core.compiler import Compiler
from numba.core.errors import TypingError
from numba.core.types import BaseFunction

from phy.simd.jit import kernel


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))


def test_numba_is_left_as_it_was_even_after_a_failure():
    before = BaseFunction.get_call_type, Compiler.define_pipelines, gc.isenabled()
    with pytest.raises(TypingError):
        kernel(lambda x: x + "text")(1)
    assert (BaseFunction.get_call_type, Compiler.define_pipelines, gc.isenabled()) == before


def test_a_plug_ins_own_numba_code_can_use_the_helpers_that_a_kernel_compiled():
    def sevens(count):
        return np.full(count, 7, np.uint16)

    for compiled in kernel(sevens), njit(sevens):
        assert compiled(3).tolist() == [7, 7, 7]
        with pytest.raises(ValueError, match="negative dimensions"):
            compiled(-1)
