"""Real worker processes, and real runs that are killed."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from threadpoolctl import threadpool_info

from netsim.campaign.control import runner
from netsim.campaign.control.runner import run_points
from netsim.campaign.storage.store import STORE_NAME
from netsim.campaign.workers.cores import usable_cores
from netsim.campaign.workers.processes import ProcessPool, start_workers_early
from netsim.errors import InputError, InputWarning
from netsim.status import busy_with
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

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")
PREAMBLE = """
from netsim.campaign.control.runner import Interrupted, run_points
from netsim.errors import InputError
from tests.netsim.campaign.toys import *
"""


def run(points, folder=None, workers=2, **options):
    return run_points(points, folder=folder, workers=workers, **options)


@contextmanager
def script(code, folder):
    """A run in a process group of its own, as a shell would start it."""
    with subprocess.Popen(
        [sys.executable, "-c", PREAMBLE + code],
        cwd=folder,
        env=os.environ | CHILD_ENV,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def one_process(monkeypatch):
    """A second worker would only repeat the first, and starting one is most of a test's time."""
    monkeypatch.setattr("netsim.campaign.control.workers.ProcessPool", lambda _: ProcessPool(1))


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_three_workers_count_what_one_does_and_prepare_once_each(tmp_path):
    log = tmp_path / "log"
    assert outcome(run(curve(Coin(log, 0.002)), workers=3)) == outcome(run(curve(), workers=1))
    assert set(Counter(events(log, "prepare")).values()) == {1}
    assert os.getpid() not in events(log, "batch")
    assert not any(map(alive, events(log, "prepare")))


@pytest.mark.parametrize("workers", [1, 2])
def test_blas_has_one_thread_while_batches_run(workers, monkeypatch, one_process):
    class Threads(Coin):
        def prepare(self):
            assert all(library["num_threads"] == 1 for library in threadpool_info())

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    before = threadpool_info()
    run(curve(Threads()), workers=workers)
    assert threadpool_info() == before


def test_a_worker_may_print_and_its_warnings_reach_the_user_once():
    class Chatty(Coin):
        def run(self, *arguments):
            print("noise")
            os.write(1, b"more noise")
            warnings.warn("a weak link", InputWarning, stacklevel=1)
            return super().run(*arguments)

    with pytest.warns(InputWarning, match="a weak link") as caught:
        assert outcome(run(curve(Chatty()))) == outcome(run(curve(), workers=1))
    assert len(caught) == 1


@pytest.mark.parametrize("error", [InputError("mend this"), ZeroDivisionError("a bug")])
def test_an_error_in_a_worker_keeps_its_type_text_and_traceback(error, one_process):
    with pytest.raises(type(error)) as raised:
        run(curve(Faulty(error=error, good=2)))
    assert str(raised.value) == str(error)
    assert "toys.py" in raised.value.__notes__[0]


def test_an_error_that_cannot_be_pickled_still_arrives(one_process):
    class Odd(Coin):
        def prepare(self):
            raise OSError("odd", threading.Lock())

    with pytest.raises(RuntimeError, match=r"OSError.*odd"):
        run(curve(Odd()))


def test_an_experiment_that_cannot_be_pickled_gets_a_message():
    with pytest.raises(InputError, match="cannot be sent to workers"):
        run(curve(Coin(pause=threading.Lock())))


@posix
def test_a_dead_worker_is_replaced_and_nothing_is_lost(tmp_path):
    log = tmp_path / "log"
    assert outcome(run(curve(Mortal(log)))) == outcome(run(curve(), workers=1))
    assert events(log, "death")


@posix
def test_a_batch_that_kills_every_worker_ends_the_run(tmp_path):
    with pytest.raises(InputError, match=r'died 3 times \(signal 9\) on "coin"'):
        run(curve(Mortal(tmp_path / "log", lives=99, fatal_batch=1)))


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_killed_run_leaves_no_worker_and_resumes_to_the_same_counts(tmp_path, name):
    code = """
from netsim.campaign.control import runner
runner.PERIODIC_TASK_SHARE = float("inf")  # a slow disk must not put the next save off
def watch(results):
    if results[1].seconds > 3:  # by when the store has been written
        Path("ready").touch()
points = curve(Coin(Path("log"), 0.02), snrs=(3, 40), packets=10**9)
try:
    run_points(points, folder=Path("."), workers=2, watch=watch)
except Interrupted as stop:
    print(*(result.stopped_by for result in stop.results))
"""
    with script(code, tmp_path) as process:
        wait_until((tmp_path / "ready").exists)
        with pytest.raises(InputError, match="Another run is using"):
            run(curve(), tmp_path)
        os.killpg(process.pid, getattr(signal, name))
        output = process.communicate(timeout=60)[0]
    assert output == ("errors interrupted\n" if name == "SIGINT" else "")
    wait_until(lambda: not any(map(alive, events(tmp_path / "log", "prepare"))))
    seen, points = [], curve(snrs=(3, 40), packets=40_000)
    resumed = run(points, tmp_path, workers=1, watch=seen.append)
    assert seen[0][0].finished and seen[0][1].seconds > 0
    assert outcome(resumed) == outcome(run(points, workers=1))


@posix
def test_a_full_disk_gets_a_message_and_loses_nothing_stored(tmp_path):
    run(curve(), tmp_path, workers=1)
    code = f"""
import resource
size = {(tmp_path / STORE_NAME).stat().st_size + 1000}
resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
try:
    run_points(curve(snrs=[n / 100 for n in range(200)]), folder=Path("."), workers=1)
except InputError as error:
    print(error)
"""
    with script(code, tmp_path) as process:
        assert "Free some space" in process.communicate(timeout=60)[0]
    run(curve(Faulty(error=AssertionError("simulated again"))), tmp_path, workers=1)
    points = curve(snrs=[n / 100 for n in range(200)])
    assert outcome(run(points, tmp_path, workers=1)) == outcome(run(points, workers=1))


@posix
def test_a_read_only_folder_is_named():
    code = """
if os.geteuid() == 0:  # root may write anywhere
    os.seteuid(65534)
try:
    run_points(curve(), folder=Path.cwd(), workers=1)
except InputError as error:
    print(error)
"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o555)
        with script(code, folder) as process:
            assert "Permission denied. Choose another" in process.communicate(timeout=60)[0]


@pytest.mark.parametrize("source", ["own.py", "-"])
def test_a_script_needs_no_main_guard_and_may_define_its_own_experiment(tmp_path, source):
    code = f"""{PREAMBLE}
print("started")
class Own(Coin): pass
print(*(result.stopped_by for result in run_points(curve(Own()), folder=None, workers=2)))
"""
    (tmp_path / "own.py").write_text(code)
    done = subprocess.run(
        [sys.executable, source],
        input=code,
        cwd=tmp_path,
        env=os.environ | CHILD_ENV,
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("started\nerrors errors packets\n", "")


@pytest.mark.skipif(usable_cores() < 2, reason="one core gets no workers")
@pytest.mark.parametrize("used", [True, False])
def test_workers_with_a_head_start_do_the_work_or_else_leave(tmp_path, used):
    me, log = psutil.Process(), tmp_path / "log"
    before = set(me.children())
    with start_workers_early(2, usable_cores):
        early = set(me.children()) - before
        assert len(early) == 2
        if used:
            assert outcome(run(curve(Coin(log)))) == outcome(run(curve(), workers=1))
            assert set(events(log, "batch")) == {child.pid for child in early}
    assert not any(child.is_running() for child in early)


def test_a_worker_says_how_far_its_long_batch_has_come():
    def watch(results):
        if busy_with() == "running coin at Es/N0 3 dB, batch 1":
            raise KeyboardInterrupt

    with pytest.raises(runner.Interrupted):
        run_points(curve(Coin(pause=60), snrs=[3], packets=1), folder=None, workers=2, watch=watch)
