"""The commands, run as a user runs them."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import netsim
from netsim.files.matrix import read_matrix
from netsim.study.curves import expand
from netsim.study.examples import bundled_folder
from netsim.study.model import Model
from netsim.study.prepared import prepare
from netsim.study.source import read

ROOT = Path(__file__).parents[3]
RELAY = """
topology: {kind: two_way}
code: {kind: ldpc, n: 200, rate: 0.5}
protocol: {kind: plnc}
snr: {esn0_db: [-1, 0]}
stop: {packets: 300}
"""


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(RELAY)

    def run(*arguments, status=0, python=(), **environment):
        done = subprocess.run(
            [sys.executable, *python, "-m", "netsim", *arguments],
            capture_output=True,
            text=True,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


def table(folder):
    with open(Path(folder, "results.csv"), encoding="utf-8") as file:
        return list(csv.DictReader(file))


def errors(rows):
    return [(row["scope"], int(row["bits"]), int(row["bit_errors"])) for row in rows]


def test_a_run_writes_its_files_and_counts_the_same_on_any_workers_and_from_python(cli):
    assert "BER" in cli("run", "s.yaml", "--workers", "2", "--trace", "trace.jsonl").stdout
    names = {path.name for path in Path("results/s").iterdir()}
    assert {"results.csv", "run.json", "ber.png", "report.html", "schedule.png"} <= names
    assert errors(table("results/s")) == errors(netsim.run("s.yaml", workers=1))
    resolved = json.loads(Path("results/s/run.json").read_text())["scenario"]["curves"]["plnc"]
    assert (resolved["code"]["k"], resolved["decoder"]["iterations"]) == (100, 50)
    events = [json.loads(line) for line in Path("trace.jsonl").read_text().splitlines()]
    first = {(e["node"], e["event"]) for e in events if (e["cycle"], e["slot"]) == (1, 1)}
    assert first == {("A", "send"), ("B", "send"), ("R", "listen"), ("R", "decode")}
    cli("plot", "results/s", "--format", "svg")
    assert Path("results/s/ber.svg").exists()


def test_compare_leaves_out_what_does_not_fit_and_gives_the_gain(cli):
    output = cli(
        "compare", "s.yaml", "--set", "snr.esn0_db=20", "--out", "o", "--workers", "1"
    ).stdout
    assert 'direct is left out: direct needs a link from "A" to "B"' in output
    slots = {row["variant"]: float(row["slots"]) for row in table("o") if row["scope"] == "total"}
    assert slots == {"routing": 4, "xor": 3, "plnc": 2, "amplify": 2}
    assert "1.33" in output


def test_show_prints_the_plan_and_saves_the_matrix(cli):
    output = cli("show", "s.yaml", "--alist", "h.alist").stdout
    assert "R hears A + B" in output
    assert "A - R: 0 dB" in output
    assert (read_matrix(Path("h.alist")).columns, Path("results/s/topology.png").exists()) == (
        200,
        True,
    )


def test_threshold_writes_its_table(cli):
    code = "code={kind: protograph, family: ar4ja, k: 200, n: null}"
    cli("threshold", "s.yaml", "--set", code, "--set", "topology=link", "--out", "o")
    header, row = Path("o/thresholds.csv").read_text().split()
    assert header == "variant,esn0_db,ebn0_db"
    assert float(row.split(",")[2]) == pytest.approx(0.625, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["--help"], 0),
        (["run", "s.yaml", "--set", "protocol.reciever=zf"], 2),
        (["run", "no.yaml"], 2),
    ],
)
def test_help_and_scenario_errors_come_without_the_slow_imports(cli, arguments, status):
    imported = cli(*arguments, status=status, python=["-X", "importtime"]).stderr
    assert "netsim.errors" in imported
    assert not any(name in imported for name in ("numba", "matplotlib", "scipy"))


def test_awkward_names_stay_text_everywhere(cli):
    Path("s.yaml").write_text(
        'topology: {links: [["=SUM(A1)", "$x_1$ $"], ["$x_1$ $", "[red]<b>"]]}\n'
        'flows: [{from: "=SUM(A1)", to: "[red]<b>"}]\nsnr: {esn0_db: [1, 2]}\n'
        'compare: {"../x": {}, "=1+1": {protocol: xor}, "[/red]": {}}\n'
    )
    assert "[/red]" in cli("run", "s.yaml", "--out", "o/p", "--workers", "1").stdout
    assert {row["variant"] for row in table("o/p")} == {"../x", "'=1+1", "[/red]"}
    assert "<b>" not in Path("o/p/report.html").read_text()
    assert [path.name for path in Path("o").iterdir()] == ["p"]


def test_examples_are_listed_and_copied_without_overwriting_the_users_own(cli):
    assert "vaa_4hop.yaml" in cli("examples").stdout
    Path("mesh.yaml").write_text("mine")
    assert "Kept your own mesh.yaml" in cli("examples", ".").stdout
    assert (Path("mesh.yaml").read_text(), Path("mesh_links.csv").exists()) == ("mine", True)


def test_a_faulty_plugin_is_named_with_its_line(cli):
    Path("p.py").write_text("import netsim\n1 / 0\n")
    assert "p.py:2: ZeroDivisionError" in cli("run", "s.yaml", "--plugin", "p.py", status=2).stderr


def test_an_installed_plugin_is_found_and_an_edit_reuses_no_counts(cli):
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("site/mine-1.dist-info/entry_points.txt").write_text("[netsim.plugins]\nmine = mine\n")
    source = (
        "import netsim\n@netsim.register('mine')\nclass Mine(netsim.Receiver):\n"
        "    def decode(self, heard, code):\n"
        "        return code.decode(SIGN * 9 * (abs(heard.samples[:, 0]) - 1))\n"
    )
    settings = ["--set", "protocol.receiver=mine", "--set", "snr.esn0_db=20", "--quiet"]
    for sign, per, workers in (("SIGN = 1", 0, "2"), ("SIGN = -1.0", 1, "1")):
        Path("site/mine.py").write_text(source + sign)
        cli("run", "s.yaml", *settings, "--workers", workers, PYTHONPATH=f"{ROOT}{os.pathsep}site")
        assert float(table("results/s")[0]["per"]) == per


def test_an_install_that_cannot_be_written_to_runs(cli):
    """Files stand where every cache folder would go, which stops even root."""
    for package in ("netsim", "phy"):
        shutil.copytree(
            ROOT / package, Path("site", package), ignore=shutil.ignore_patterns("__py*")
        )
    for package in Path("site").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    Path("home").touch()
    nowhere = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NETSIM_CACHE"), str(Path("home/x").resolve())
    )
    # Nothing can be cached, so every kernel is compiled: an uncoded link needs the fewest.
    Path("s.yaml").write_text("topology: link\nsnr: {esn0_db: 4}\nstop: {packets: 300}")
    cli("run", "s.yaml", "--workers", "1", PYTHONPATH="site", **nowhere)
    assert errors(table("results/s")) == errors(netsim.run("s.yaml", workers=1))


def test_a_changed_file_or_key_starts_anew_and_a_new_limit_or_label_does_not(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,gain_db\nA,B,0\n")
    shutil.copy(ROOT / "benchmarks" / "irr_1000_188.alist", tmp_path / "h.alist")
    (tmp_path / "s.yaml").write_text(
        "topology: {kind: file, path: links.csv}\nflows: [{from: A, to: B}]\n"
        "code: {kind: file, path: h.alist}\nsnr: {esn0_db: 1}"
    )

    def key(*settings):
        return prepare(expand(read(tmp_path / "s.yaml", settings))).points()[0].model

    keys = [key(), key("decoder.iterations=7")]
    assert key("stop.packets=9", "description=new", "snr.esn0_db=2", "compare.label={}") == keys[0]
    (tmp_path / "links.csv").write_text("source,target,gain_db\nA,B,-1\n")
    keys.append(key())
    shutil.copy(ROOT / "benchmarks" / "irr_4000_1000.alist", tmp_path / "h.alist")
    assert len({*keys, key()}) == 4


@pytest.mark.filterwarnings("error::netsim.InputWarning")
@pytest.mark.parametrize(
    "path", sorted(bundled_folder().glob("*.yaml")), ids=lambda path: path.stem
)
def test_each_bundled_scenario_is_sound_and_says_how_long_it_runs(path):
    assert "Runs in" in " ".join(line.lstrip("# ") for line in path.read_text("utf-8").splitlines())
    study = expand(read(path))
    if not any(curve.scenario.link_adaptation for curve in study.curves):
        assert prepare(study).points()
        return
    # Adapted points take seconds each to plan. The gallery plans them all.
    first, *_ = [Model(curve.scenario) for curve in study.curves]
    assert first.experiment(first.protocol_at(first.esn0_db[-1]))


@pytest.mark.parametrize("target", ["s.yaml", "./results/s/counts.sqlite", "."])
@pytest.mark.parametrize("command", [("run", "--trace"), ("show", "--alist")])
def test_an_output_never_replaces_an_input_or_the_store(cli, command, target):
    assert command[1] in cli(command[0], "s.yaml", command[1], target, status=2).stderr
    assert Path("s.yaml").read_text() == RELAY


def test_another_programs_results_are_not_replaced(cli):
    Path("results.csv").write_text("name,mark\n")
    assert "is not from netsim" in cli("run", "s.yaml", "--out", ".", status=2).stderr
    assert Path("results.csv").read_text() == "name,mark\n"


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX pipe")
def test_a_run_finishes_though_nobody_reads_its_output(cli):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "netsim", "run", "s.yaml", "--workers", "1"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, stdout=writing, stderr=writing, env=environment)
    os.close(writing)
    assert done.returncode == 0
    assert Path("results/s/report.html").exists()


def test_a_ctrl_c_that_python_would_drop_still_arrives():
    code = (
        "import ctypes, time, netsim.cli.terminal\nnetsim.cli.terminal.set_up()\n"
        "def callback(): raise KeyboardInterrupt\n"
        "try:\n    ctypes.CFUNCTYPE(None)(callback)()\n    for _ in range(3000): time.sleep(0.01)\n"
        "except KeyboardInterrupt:\n    print('arrived')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("arrived\n", "")


@pytest.mark.parametrize(
    ("base", "body", "message"),
    [
        ("Protocol", "def make_plan(self): pass", "must return a netsim.Plan"),
        ("Receiver", "def decode(self, heard, code): return heard", "must return a netsim.Decoded"),
        ("Receiver", "def decod(self, heard, code): pass", "p.py:2: TypeError: Mine lacks"),
    ],
)
def test_a_plugin_that_breaks_its_contract_is_told_so(cli, base, body, message):
    Path("lib").mkdir()
    Path("lib/beside.py").touch()
    Path("lib/p.py").write_text(
        f"import beside, netsim\n@netsim.register('mine')\nclass Mine(netsim.{base}):\n    {body}"
    )
    setting = f"protocol.{'kind' if base == 'Protocol' else 'receiver'}=mine"
    done = cli("run", "s.yaml", "--plugin", "lib/p.py", "--set", setting, "--workers=1", status=2)
    assert message in done.stderr
