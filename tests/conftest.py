import gc
import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from netsim.protocols import PROTOCOLS

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate],  # shrinking whole runs would take minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# What a command prints must not depend on which test is the first to compile a kernel.
logging.getLogger("phy.simd.pipelines").disabled = True


def pytest_collection_finish():
    """Spare the garbage collector from going through all imported modules again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache. The workers of one run share theirs."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETSIM_CACHE", str(folder / "netsim-cache"))
        yield


@pytest.fixture(scope="session")
def reference():
    """Third-party matrices, curves and topologies, which this repository may not carry."""
    folder = Path(__file__).parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the third-party reference files are absent")
    return folder


@pytest.fixture
def register(monkeypatch):
    """Adds protocols by name, for one test."""
    monkeypatch.setattr(PROTOCOLS, "_added", {})
    return PROTOCOLS._added.update
