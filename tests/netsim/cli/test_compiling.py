import logging

from numba import config

from netsim.cli.compiling import NOTICE, compile_notice
from tests.phy.simd.test_cache import fresh


def test_compiling_is_announced_once_and_loading_from_the_cache_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(logging.getLogger("phy.simd.pipelines"), "disabled", False)
    cold, warm = [], []
    for lines in cold, warm:
        with compile_notice(lines.append):
            assert (fresh()(1), fresh()(1.5)) == (2, 3)
    assert (cold, warm) == ([NOTICE], [])
