"""Each `fresh()` stands for a new process: a kernel that has compiled nothing yet."""

import os
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import pytest
from numba import config

from phy.simd.jit import kernel


def double(x):
    return 2 * x


def fresh():
    return kernel(FunctionType(double.__code__, globals()))


def compiles(x=21):
    """Whether a new process has to compile. Either way, its result must be right."""
    function = fresh()
    assert function(x) == 2 * x
    return bool(function.stats.cache_misses)


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))


def test_each_type_is_compiled_once():
    assert [compiles(x) for x in (1, 1.25, 1, 1.25)] == [True, True, False, False]


DAMAGE = {
    "empty": lambda data: b"",
    "cut off": lambda data: data[: len(data) // 2],
    "hole": lambda data: data[:1000] + bytes(500) + data[1500:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(tmp_path, damage):
    compiles()
    (path,) = files(tmp_path)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_the_code_for_another_type_is_never_run(tmp_path):
    compiles(1), compiles(1.25)
    one, other = files(tmp_path)
    one.write_bytes(other.read_bytes())
    assert sorted([compiles(1), compiles(1.25)]) == [False, True]


def test_a_full_disk_costs_only_the_cache(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        compiled = compiles()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert compiled and not files(tmp_path)
    assert [compiles(), compiles()] == [True, False]


def test_processors_that_differ_only_in_features_share_no_file(tmp_path):
    compiles()
    (ours,) = files(tmp_path)
    before = ours.read_bytes()
    subprocess.run(
        [sys.executable, "-c", "from tests.phy.simd.test_cache import *; assert compiles()"],
        env=os.environ | {"NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[3],
        check=True,
    )
    assert len(files(tmp_path)) == 2
    assert ours.read_bytes() == before and not compiles()
