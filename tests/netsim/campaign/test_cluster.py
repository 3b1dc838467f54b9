"""A real Dask scheduler and worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from netsim.campaign import cluster
from netsim.campaign.runner import run_points
from netsim.errors import InputError, InputWarning
from tests.netsim.campaign.toys import (
    ROOT,
    Coin,
    Faulty,
    Mortal,
    curve,
    events,
    outcome,
    wait_until,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="kills with POSIX signals")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Dask(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny")

    def _start(self, program, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *LOOPBACK],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": "."},
            stderr=subprocess.DEVNULL,
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process


@pytest.fixture
def dask(tmp_path):
    with Dask(tmp_path) as dask:
        dask.start_scheduler()
        yield dask


def alone(points, folder=None):
    return outcome(run_points(points, folder=folder, workers=1))


def test_a_cluster_counts_the_same_though_a_worker_is_killed_in_mid_run(dask, tmp_path):
    workers = {dask.start_worker().pid for _ in range(2)}
    with distributed.Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
    log = tmp_path / "log"
    results = run_points(curve(Mortal(log)), folder=None, cluster=dask.address)
    assert outcome(results) == alone(curve())
    assert len(events(log, "death")) == 1
    assert sorted(events(log, "prepare")) == sorted(workers)

    # The worker that is left serves a second run, and forgets the first one's experiment.
    with pytest.raises(InputError, match="mend this"):
        run_points(curve(Faulty(error=InputError("mend this"))), folder=None, cluster=dask.address)


def test_a_run_waits_for_workers_and_resumes_after_losing_its_scheduler(dask, tmp_path):
    workers = []

    def watch(results):
        if not workers:
            workers.append(dask.start_worker())
        if results[0].finished:
            dask.scheduler.kill()

    endless = curve(Coin(pause=0.01), snrs=(3, 90), packets=10**9)
    with pytest.warns(InputWarning, match="no workers"), pytest.raises(InputError, match="Lost"):
        run_points(endless, folder=tmp_path, cluster=dask.address, watch=watch)
    never = Faulty(error=AssertionError("simulated again"))
    assert alone(curve(never, snrs=[3]), tmp_path) == alone(curve(snrs=[3]))


def test_a_closed_port_gets_a_message(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_points(curve(), folder=None, cluster=address)


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"):
        run_points(curve(), folder=None, cluster="unused")


def test_a_worker_with_another_release_refuses():
    with pytest.raises(InputError, match="same release"):
        cluster._answer("run", "0.0.0", None)
