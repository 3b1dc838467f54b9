import os
import pickle
import time
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.campaign.batches import Batch, BatchSequence
from netsim.campaign.control.job_scheduler import JobScheduler
from netsim.campaign.control.runner import Interrupted, run_points
from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.total import RunningTotal
from netsim.campaign.workers.worker import PREPARED_EXPERIMENTS, RemoteWorker, Request, Worker
from netsim.errors import InputError
from tests.netsim.campaign.toys import Coin, Faulty, Formula, curve, events, outcome


def run(points, **options):
    return run_points(points, **{"folder": None, "workers": 1} | options)


def plain_loop(point):
    """The whole campaign, as its definition reads."""
    series, counts, index = BatchSequence.of(point), Counts(), 0
    while True:
        rng = series.generator(index)
        counts.add(point.experiment.run(point.esn0_db, series.replicas(index), rng))
        index += 1
        if counts.ratios["total", "per"].x >= point.stop.errors:
            return counts, "errors"
        if counts.ratios["total", "per"].y >= point.stop.packets:
            return counts, "packets"


def test_counts_are_those_of_a_plain_loop_over_batches():
    assert outcome(run(curve())) == [plain_loop(point) for point in curve()]


@given(st.integers(1, 9), st.booleans(), st.randoms(use_true_random=False))
def test_counts_do_not_depend_on_the_order_in_which_jobs_return(workers, skip, random):
    points = curve(snrs=(3, 12, 60, 70), packets=300, errors=10, skip_after_zero=skip)
    scheduler, out, worker = JobScheduler(points, lambda point: RunningTotal()), [], Worker()
    while not scheduler.finished:
        while len(out) < workers and (order := scheduler.next_job((), workers, seconds=3)):
            out.append(order)
        state, job = out.pop(random.randrange(len(out)))
        batches = [Batch(batch.counts, 1.0) for batch in worker.run(job, Coin).batches]
        scheduler.accept(state, job, batches)
    expected = [plain_loop(point) for point in points]
    if skip:
        expected[-1] = Counts(), "skipped"
    assert outcome(t.result(p) for t, p in zip(scheduler.states, points, strict=True)) == expected


@pytest.mark.parametrize("snrs", [(17,), (8, 11, 14, 17, 20)])
@pytest.mark.parametrize("workers", [2, 8])
def test_workers_share_the_work_and_waste_little(workers, snrs):
    # On a made-up clock, where a replica takes a millisecond.
    points = curve(snrs=snrs, errors=400, packets=20_000)
    scheduler, out, worker, now = (
        JobScheduler(points, lambda point: RunningTotal()),
        [],
        Worker(),
        0.0,
    )
    while not scheduler.finished:
        while len(out) < workers and (order := scheduler.next_job((), workers, seconds=0.2)):
            state, job = order
            counts = [batch.counts for batch in worker.run(job, Coin).batches]
            batches = [Batch(c, c.ratios["total", "per"].y / 1000) for c in counts]
            out.append((now + sum(batch.seconds for batch in batches), state, job, batches))
        out.sort(key=lambda entry: entry[0])
        now, *done = out.pop(0)
        scheduler.accept(*done)
    useful = sum(state.total.progress.seconds for state in scheduler.states)
    assert useful / now > 0.93 * workers


def test_batches_grow_from_the_first_size_to_the_largest():
    series = BatchSequence.of(curve()[0])
    assert [series.replicas(i) for i in (0, 1, 2, 3, 4, 6, 8, 10**9)] == [
        4,
        4,
        8,
        8,
        16,
        32,
        32,
        32,
    ]


def test_seed_model_snr_and_index_each_change_the_draws():
    base = BatchSequence.of(curve()[0])
    others = [replace(base, seed=2), replace(base, model="other"), replace(base, esn0_db=3.1)]
    draws = [series.generator(i).random() for series in [base, *others] for i in (0, 1)]
    assert len(set(draws)) == 8


def test_snrs_that_differ_by_rounding_are_one_point():
    keys = [BatchSequence.of(point).key for point in curve(snrs=(0.1 + 0.2, 0.3, -0.0, 0))]
    assert keys[0] == keys[1] != keys[2] == keys[3]


def test_two_labels_for_one_point_are_simulated_once(tmp_path):
    once, twice = tmp_path / "once", tmp_path / "twice"
    run(curve(Coin(once)))
    results = run(curve(Coin(twice), variant="a") + curve(Coin(twice), variant="b"))
    assert [result.point.variant for result in results] == [*"aaabbb"]
    assert outcome(results[:3]) == outcome(results[3:])
    assert events(once, "batch") == events(twice, "batch")


def test_two_labels_for_one_point_keep_their_own_limits(tmp_path):
    points = curve(variant="a", errors=5) + curve(variant="b", errors=50)
    for _ in range(2):
        assert outcome(run(points, folder=tmp_path)) == [plain_loop(point) for point in points]


def test_a_time_limit_ends_a_point():
    (result,) = run(curve(Coin(pause=0.01), snrs=[90], packets=10**9, seconds=0.03))
    assert result.stopped_by == "seconds"
    assert result.seconds >= 0.03


def test_preparing_is_not_timed(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(Coin, "prepare", lambda self: clock.insert(0, 100.0))
    assert [result.seconds for result in run(curve())] == [0, 0, 0]
    assert clock[0] == 100


def test_an_experiment_without_draws_runs_one_batch(tmp_path):
    results = run(curve(Formula(tmp_path / "log"), snrs=(10, 20), skip_after_zero=True))
    assert [result.counts.ratios["total", "ber"].x for result in results] == [0.1, 0.01]
    assert [result.stopped_by for result in results] == ["", ""]
    assert len(events(tmp_path / "log", "batch")) == 2


def test_higher_snrs_of_the_same_curve_are_skipped_after_a_point_without_errors(tmp_path):
    skipping = curve(snrs=(80, 3, 70, 60), skip_after_zero=True)
    results = run(skipping + curve(snrs=(60, 70), variant="all"), folder=tmp_path)
    stops = ["skipped", "errors", "skipped", "packets", "packets", "packets"]
    assert [result.stopped_by for result in results] == stops
    assert outcome(run(skipping, folder=tmp_path)) == outcome(results[:4])


def test_a_method_that_counts_no_errors_is_never_skipped():
    class Information(Coin):
        def run(self, esn0_db, replicas, rng):
            return Counts({("total", "mutual_information"): Ratio.of(rng.random(replicas), 1)})

        def progress(self, counts):
            return 0, counts.ratios["total", "mutual_information"].y

    results = run(curve(Information(), skip_after_zero=True))
    assert [result.stopped_by for result in results] == ["packets"] * 3


def test_a_point_that_counts_no_packets_is_refused_and_not_run_for_ever():
    class Idle(Coin):
        def run(self, esn0_db, replicas, rng):
            return Counts({("total", "per"): Ratio.of([0], 0)})

    with pytest.raises(InputError, match="counted no packet"):
        run(curve(Idle()))


def test_watch_sees_every_point_before_and_after():
    seen = []
    results = run(curve(), watch=seen.append)
    assert [result.finished for result in seen[0]] == [False] * 3
    assert seen[-1] == results


def interrupt_in_a_kernel():
    error = SystemError("returned a result with an exception set")
    error.__cause__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize("error", [KeyboardInterrupt(), interrupt_in_a_kernel()])
def test_an_interrupt_hands_back_and_stores_every_finished_batch(tmp_path, error):
    whole, rest = tmp_path / "whole", tmp_path / "rest"
    with pytest.raises(Interrupted) as raised:
        run(curve(Faulty(error=error, good=10)), folder=tmp_path)
    results = raised.value.results
    assert [result.stopped_by for result in results] == ["errors", "interrupted", "interrupted"]
    assert results[1].counts.ratios and not results[2].counts.ratios
    assert outcome(run(curve(Coin(rest)), folder=tmp_path)) == outcome(run(curve(Coin(whole))))
    assert len(events(rest, "batch")) == len(events(whole, "batch")) - 10


def test_many_curves_are_each_prepared_once_though_their_points_are_mixed(tmp_path):
    coin = Coin(tmp_path / "log")
    points = [p for snr in (1, 2) for m in range(20) for p in curve(coin, [snr], model=str(m))]
    run(points)
    assert Counter(events(coin.log, "prepare")) == {os.getpid(): 20}


def test_a_worker_keeps_few_experiments_and_asks_again_for_one_that_it_dropped():
    worker = RemoteWorker()

    def ask(model, experiment):
        scheduler = JobScheduler(curve(model=model), lambda point: RunningTotal())
        _, job = scheduler.next_job((), 1, 0)
        return pickle.loads(worker.answer(Request(job, experiment)))

    for model in range(10):
        reply = ask(str(model), pickle.dumps(Coin()))
    assert len(reply.models) == PREPARED_EXPERIMENTS
    assert ask("9", None).batches and not ask("0", None).batches


@pytest.mark.parametrize("workers", [0, -1, 10**6])
def test_an_impossible_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers must be"):
        run(curve(), workers=workers)
