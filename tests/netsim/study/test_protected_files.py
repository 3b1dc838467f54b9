"""No output replaces an input under any of its names.

A hard link stands in for a disk that ignores case: both give one file a second name that no
comparison of resolved paths reveals.
"""

import os
from pathlib import Path

import pytest

import netsim
from netsim.study.curves import expand
from netsim.study.protected_files import check_output_path
from netsim.study.source import read

SCENARIO = "topology: {kind: file, path: zürich.csv}\nflows: {from: A, to: B}\nsnr: {esn0_db: 9}\n"


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scenario.yaml").write_text(SCENARIO, "utf-8")
    Path("zürich.csv").write_text("from,to\nA,B\n")
    Path("mine.py").touch()
    study = expand(read("scenario.yaml"))
    return lambda target: check_output_path(
        "--trace", Path(target), study, [Path("mine.py")], Path("results/run")
    )


@pytest.mark.parametrize(
    ("target", "replaced"),
    [
        ("Scenario.yaml", "scenario.yaml"),
        ("scenario.yaml.", "scenario.yaml"),
        ("ZU\N{COMBINING DIAERESIS}RICH.csv", "zürich.csv"),
        ("MINE.PY", "mine.py"),
        ("Results/RUN/Counts.sqlite", "counts.sqlite"),
        ("results/run/counts.sqlite.bak", "counts.sqlite.bak"),
        ("results/other/../run/.netsim.lock", ".netsim.lock"),
    ],
)
def test_a_name_that_some_disk_takes_for_a_needed_file_is_refused(check, target, replaced):
    with pytest.raises(netsim.InputError, match=f"could replace .*{replaced}, which the run needs"):
        check(target)


def test_another_name_of_an_input_is_refused(check):
    os.link("scenario.yaml", "events.jsonl")
    with pytest.raises(netsim.InputError, match=r"could replace scenario\.yaml"):
        check("events.jsonl")


@pytest.mark.parametrize("target", ["events.jsonl", "results/run/events", "old/Scenario.yaml"])
def test_other_names_are_accepted(check, target):
    assert check(target) is None


def test_the_runs_own_files_do_not_replace_its_scenario(tmp_path):
    text = '{"description": "netsim", "topology": "link", "snr": {"esn0_db": 9}}'
    (tmp_path / "Run.json").write_text(text)
    if not (tmp_path / "run.json").exists():
        os.link(tmp_path / "Run.json", tmp_path / "run.json")
    with pytest.raises(netsim.InputError, match=r"Run\.json is an input"):
        netsim.run(tmp_path / "Run.json", out=tmp_path, workers=1)
    assert (tmp_path / "run.json").read_text() == text
