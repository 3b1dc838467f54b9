"""A real Dask scheduler and worker processes, on loopback."""

import os
import pickle
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import SimpleNamespace

import pytest

from netsim.campaign.control.runner import run_points
from netsim.errors import InputError, InputWarning
from tests.netsim.campaign.toys import (
    CHILD_ENV,
    Coin,
    Faulty,
    Mortal,
    curve,
    events,
    outcome,
    wait_until,
)

distributed = pytest.importorskip("distributed")
dask_config = import_module("dask.config")
cluster = import_module("netsim.campaign.workers.dask.cluster")
connection = import_module("netsim.campaign.workers.dask.connection")

pytestmark = pytest.mark.skipif(os.name != "posix", reason="kills with POSIX signals")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
NO_NETSIM = "sys.modules['netsim'] = sys.modules['netsim.version'] = None"


class Dask(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.file = folder / "scheduler.json"

    def start_scheduler(self, *options):
        options = "--port", "0", "--scheduler-file", self.file, *options
        self.scheduler = self._start("scheduler", NO_NETSIM, *options)

    @property
    def address(self):
        wait_until(self.file.exists)
        return connection.find_address(str(self.file))

    def start_worker(self):
        options = "--scheduler-file", self.file, "--nthreads", "1", "--no-nanny"
        return self._start("worker", "", *options)

    def _start(self, program, first, *arguments):
        code = f"import sys\n{first}\nfrom distributed.cli.dask_{program} import main\nmain()"
        process = subprocess.Popen(
            [sys.executable, "-c", code, *arguments, *LOOPBACK],
            cwd=self.folder,
            env=os.environ | CHILD_ENV | {"DASK_TEMPORARY_DIRECTORY": "."},
            stderr=subprocess.DEVNULL,
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler that lacks netsim, and one worker. Tests leave it so."""
    with Dask(tmp_path_factory.mktemp("dask")) as dask:
        dask.start_scheduler()
        dask.start_worker()
        dask.client = dask.enter_context(distributed.Client(dask.address, set_as_default=False))
        dask.client.wait_for_workers(1, timeout=60)
        yield dask


@pytest.fixture
def on_workers(dask):
    """Runs a statement on each worker, where `patch` is a monkeypatch that ends with the test."""

    def run(statement):
        dask.client.run(exec, f"import sys\npatch = getattr(sys, 'patch', 0)\n{statement}", {})

    run("from _pytest.monkeypatch import MonkeyPatch; sys.patch = MonkeyPatch()")
    yield run
    run("patch.undo()")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)


def run(where, experiment=None):
    return outcome(run_points(curve(experiment), folder=None, cluster=where))


def alone(points, folder=None):
    return outcome(run_points(points, folder=folder, workers=1))


def test_a_cluster_counts_the_same_though_a_worker_is_killed_in_mid_run(dask, tmp_path):
    dask.start_worker()
    dask.client.wait_for_workers(2, timeout=60)
    workers = dask.client.run(os.getpid).values()
    log = tmp_path / "log"
    assert run(dask.address, Mortal(log)) == alone(curve())
    assert len(events(log, "death")) == 1
    assert sorted(events(log, "prepare")) == sorted(workers)

    # The worker that is left serves a second run, and forgets the first one's experiment.
    with pytest.raises(InputError, match="mend this"):
        run(dask.address, Faulty(error=InputError("mend this")))


def test_a_run_waits_for_workers_and_resumes_after_losing_its_scheduler(tmp_path):
    dask, workers = Dask(tmp_path), []

    def watch(results):
        if not workers:
            workers.append(dask.start_worker())
        if results[0].finished:
            dask.scheduler.kill()

    endless = curve(Coin(pause=0.01), snrs=(3, 90), packets=10**9)
    with dask, pytest.warns(InputWarning, match="no workers"):
        dask.start_scheduler()
        with pytest.raises(InputError, match="Lost"):
            run_points(endless, folder=tmp_path, cluster=dask.address, watch=watch)
    never = Faulty(error=AssertionError("simulated again"))
    assert alone(curve(never, snrs=[3]), tmp_path) == alone(curve(snrs=[3]))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("setitem(sys.modules, 'netsim', None)", "cannot import netsim.*Install netsim"),
        ("setattr('netsim.version.__version__', '0.0.1')", "has netsim 0.0.1 .*same release"),
        ("setattr('netsim.version.MODEL_VERSION', -1)", "model version -1, .*same release"),
        (
            "setitem(sys.modules, 'netsim.campaign.workers.dask.cluster_worker', None)",
            "lacks something",
        ),
    ],
)
def test_an_unfit_worker_is_named_and_lives_on(dask, on_workers, fault, message):
    before = dask.client.run(os.getpid)
    on_workers(f"patch.{fault}")
    with pytest.raises(InputError, match=f"on {socket.gethostname()}.*{message}"):
        run(dask.address)
    assert dask.client.run(os.getpid) == before


def test_the_model_version_is_checked_with_every_job(dask, on_workers):
    def watch(results):  # as if another worker had joined in mid-run
        if results[0].finished:
            on_workers("patch.setattr('netsim.version.MODEL_VERSION', -1)")

    endless = curve(Coin(pause=0.01), snrs=(3, 90), packets=10**9)
    with pytest.raises(InputError, match="model version -1"):
        run_points(endless, folder=None, cluster=dask.address, watch=watch)


@pytest.mark.parametrize("when", ["at the top", "in a method"])
def test_a_module_that_a_plug_in_imports_and_a_worker_lacks_is_named(
    dask, tmp_path, monkeypatch, when
):
    (tmp_path / "lab_tools.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    tools = import_module("lab_tools") if when == "at the top" else None

    class Own(Coin):
        def prepare(self):
            return tools or import_module("lab_tools")

    with pytest.raises(InputError, match=r"No module named 'lab_tools'\. Install it on every"):
        run(dask.address, Own())


def test_another_python_is_refused_only_for_classes_sent_as_bytecode(dask, monkeypatch):
    class Own(Coin):
        pass

    monkeypatch.setattr(cluster.cluster_task, "this_python", lambda: "3.0")
    with pytest.raises(InputError, match=r"compiled for 3\.0\. Use the same Python"):
        run(dask.address, Own())
    assert run(dask.address) == alone(curve())


def test_a_task_can_be_unpickled_with_the_standard_library_alone():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
    task = pickle.dumps(cluster._task("run", Coin()))
    said = subprocess.check_output([sys.executable, "-I", "-S", "-c", code], input=task)
    assert b"No module named 'netsim'. Install netsim" in said


def test_a_scheduler_file_stands_for_its_address(dask):
    assert run(dask.file) == alone(curve())


@pytest.mark.parametrize("content", [None, b"", b'{"addr', b"[]", b"{}", b"\xff"])
def test_a_missing_or_faulty_scheduler_file_is_named(tmp_path, monkeypatch, content):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0)
    if content is not None:
        (tmp_path / "own.json").write_bytes(content)
    problem = "No such file" if content is None else "it is not JSON"
    with pytest.raises(InputError, match=f'own.json" as a scheduler file: {problem}'):
        run(tmp_path / "own.json")


def test_a_scheduler_file_that_is_still_being_written_is_waited_for(tmp_path, monkeypatch):
    file, contents = tmp_path / "own.json", iter(["", '{"addr', '{"address": "tcp://here:1"}'])
    clock = SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: file.write_text(next(contents)))
    monkeypatch.setattr(connection, "time", clock)
    assert connection.find_address(str(file)) == "tcp://here:1"


@pytest.mark.parametrize("address", ["tcp://127.0.0.1", "tcp://127.0.0.1:x", "odd://127.0.0.1:0"])
def test_a_faulty_address_is_named(address):
    with pytest.raises(InputError, match="is not a Dask address"):
        run(address)


def test_a_closed_port_gets_a_message(impatient):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run(f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@contextmanager
def scheduler_with(dask, name, value):
    patch = "import sys; from unittest.mock import patch; "
    patch += f"sys.patch = patch('distributed.{name}', {value}); sys.patch.start()"
    dask.client.run_on_scheduler(exec, patch, {})
    try:
        yield
    finally:
        dask.client.run_on_scheduler(exec, "import sys; sys.patch.stop()", {})


def test_a_scheduler_that_refuses_our_versions_is_quoted(dask):
    refuse = "lambda *a, **k: {'error': 'msgpack is too old', 'warning': ''}"
    with (
        scheduler_with(dask, "versions.error_message", refuse),
        pytest.raises(InputError, match=r"msgpack is too old.*same Python and Dask"),
    ):
        run(dask.address)


def test_another_dask_gets_a_warning_and_the_blame_if_the_cluster_fails(dask, monkeypatch):
    versions = distributed.versions.get_versions()
    versions["packages"]["distributed"] = "1.0"
    monkeypatch.setattr(distributed.versions, "get_versions", lambda: versions)
    difference = f"distributed is 1.0 here, {distributed.__version__} on the scheduler"
    with pytest.warns(InputWarning, match=difference):
        assert run(dask.address) == alone(curve())

    # A worker with another Dask dies of its first task.
    roll_calls = iter([dask.client.nthreads()])
    monkeypatch.setattr(distributed.Client, "nthreads", lambda self: next(roll_calls, {}))
    monkeypatch.setattr(cluster, "ROLL_CALL_SECONDS", 0)
    with pytest.warns(InputWarning), pytest.raises(InputError, match=f"failed, and {difference}"):
        run(dask.address)


def certificate(folder, name):
    """One file with a key and its certificate, which is its own authority."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    command += f" -subj /CN={name} -keyout - -out -"
    path = folder / f"{name}.pem"
    path.write_bytes(subprocess.check_output(command.split(), stderr=subprocess.DEVNULL))
    return str(path)


def tls(authority, own):
    return {"distributed.comm.tls.ca-file": authority, "distributed.comm.tls.client.cert": own}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_connects_and_each_of_its_faults_is_called_by_its_name(tmp_path):
    ours, other = certificate(tmp_path, "ours"), certificate(tmp_path, "other")
    with Dask(tmp_path) as dask:
        dask.start_scheduler("--tls-ca-file", ours, "--tls-cert", ours, "--tls-key", ours)
        secure, plain = dask.address, dask.address.replace("tls:", "tcp:")
        with dask_config.set(tls(ours, ours)), connection.connect(secure)[0] as client:
            assert client.nthreads() == {}
        for settings, address, message in [
            ({}, secure, "needs TLS certificates"),
            ({}, plain, "If the scheduler uses TLS"),
            (tls(other, ours), secure, "TLS with .* failed: .*certificate verify failed"),
            (tls(ours, other), secure, "TLS with .* failed"),
            (tls(ours, f"{ours}.gone"), secure, "TLS settings cannot be used"),
            ({"distributed.comm.require-encryption": True}, plain, "settings require TLS"),
        ]:
            with dask_config.set(settings), pytest.raises(InputError, match=message):
                run(address)


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, cluster.__name__)
    with pytest.raises(InputError, match="pip install"):
        run("unused")
