import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.campaign.batches import BatchSequence
from netsim.campaign.control import runner
from netsim.campaign.control.runner import run_points
from netsim.campaign.storage.store import STORE_NAME, Store
from netsim.campaign.total import RunningTotal
from netsim.errors import InputError
from tests.netsim.campaign.toys import Coin, Formula, curve, events, outcome


def run(points, folder=None, **options):
    return run_points(points, folder=folder, workers=1, **options)


def batches(tmp_path, folder, experiment=Coin, fresh=False, **options):
    """How many batches a run simulates."""
    log = tmp_path / "log"
    log.unlink(missing_ok=True)
    run(curve(experiment(log), **options), folder, fresh=fresh)
    return len(events(log, "batch"))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize("experiment", [Coin, Formula])
def test_a_finished_run_is_repeated_without_simulating(tmp_path, experiment):
    first = run(curve(experiment()), tmp_path)
    assert batches(tmp_path, tmp_path, experiment) == 0
    assert run(curve(experiment()), tmp_path) == first


@pytest.mark.parametrize("more", [{"errors": 60, "packets": 3000}, {"snrs": (3, 7, 10, 20)}])
def test_a_higher_limit_or_a_new_snr_adds_only_the_missing_work(tmp_path, more):
    first, added = batches(tmp_path, tmp_path), batches(tmp_path, tmp_path, **more)
    assert added > 0
    assert first + added == batches(tmp_path, None, **more)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(1, 600)), min_size=2, max_size=4))
def test_raised_and_lowered_limits_give_the_counts_of_a_fresh_run(limits):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "SAVE_SECONDS", 0)  # so that totals are stored on the way
        for errors, packets in limits:
            points = curve(snrs=[10], errors=errors, packets=packets)
            assert outcome(run(points, Path(folder))) == outcome(run(points))


def test_a_lowered_limit_loses_nothing(tmp_path):
    run(curve(), tmp_path)
    run(curve(errors=29, packets=1400), tmp_path)
    assert batches(tmp_path, tmp_path) == 0


@pytest.mark.parametrize("change", [{"model": "other"}, {"seed": 2}])
def test_another_model_or_seed_reuses_nothing(tmp_path, change):
    run(curve(), tmp_path)
    assert batches(tmp_path, tmp_path, **change) == batches(tmp_path, None, **change)


def test_other_batch_sizes_reuse_nothing(tmp_path):
    class Larger(Coin):
        largest_batch = 64

    run(curve(), tmp_path)
    assert outcome(run(curve(Larger()), tmp_path)) == outcome(run(curve(Larger())))


def test_a_new_label_reuses_everything(tmp_path):
    run(curve(), tmp_path)
    assert batches(tmp_path, tmp_path, variant="'; DROP TABLE totals") == 0


def test_fresh_starts_again_and_sets_the_old_store_aside(tmp_path):
    first = batches(tmp_path, tmp_path)
    old = (tmp_path / STORE_NAME).read_bytes()
    assert batches(tmp_path, tmp_path, fresh=True) == first
    assert (tmp_path / f"{STORE_NAME}.bak").read_bytes() == old


def test_a_long_point_keeps_few_totals_and_always_its_last(tmp_path):
    (point,) = curve(snrs=[3])
    with closing(Store(tmp_path)) as store:
        store.save((BatchSequence.of(point), RunningTotal(batches=n)) for n in range(1, 5001))
        assert store.load(point).batches == 5000
    assert 50 < len(execute(tmp_path / STORE_NAME, "SELECT batches FROM totals")) < 100


def flip_a_bit_in_a_total(path):
    data = bytearray(path.read_bytes())
    (blob,) = execute(path, "SELECT total FROM totals ORDER BY batches DESC")[0]
    data[data.index(blob) + len(blob) // 2] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "text": lambda path: path.write_text("my notes"),
    "one byte": lambda path: path.write_text("x"),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:5000]),
    "zeroed page": lambda path: path.write_bytes(path.read_bytes()[:-4096] + bytes(4096)),
    "flipped bit": flip_a_bit_in_a_total,
    "wrong batch": lambda path: execute(path, "UPDATE totals SET batches = batches + 1000"),
    "no table": lambda path: execute(path, "DROP TABLE totals"),
    "another program's": lambda path: execute(path, "PRAGMA application_id = 7"),
    "newer": lambda path: execute(path, "PRAGMA user_version = 2"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_or_newer_store_is_named_and_left_untouched(tmp_path, damage):
    expected, path = outcome(run(curve(), tmp_path)), tmp_path / STORE_NAME
    DAMAGE[damage](path)
    before = path.read_bytes()
    with pytest.raises(
        InputError, match="newer netsim" if damage == "newer" else "damaged"
    ) as info:
        run(curve(), tmp_path)
    assert str(path) in str(info.value)
    assert path.read_bytes() == before
    assert outcome(run(curve(), tmp_path, fresh=True)) == expected


def test_an_empty_store_left_by_an_early_death_is_used(tmp_path):
    (tmp_path / STORE_NAME).touch()
    assert outcome(run(curve(), tmp_path)) == outcome(run(curve()))
