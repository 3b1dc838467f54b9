"""The Python interface: `netsim.run`, `plot`, `show` and `code`."""

import io
import traceback

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import netsim
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.rows import to_rows, with_swept
from tests.netsim.build import scenario
from tests.netsim.report.samples import load_sweep, waterfall, write_results

LINK = scenario("link", snr={"ebn0_db": [0, 2]}, stop={"packets": 50})
ROWS = to_rows(waterfall("a"))
HAMMING = "1 1 0 1 1 0 0; 1 0 1 1 0 1 0; 0 1 1 1 0 0 1"


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def curves(axes):
    return {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}


def test_dir_lists_the_public_names_and_no_others():
    assert {name for name in dir(netsim) if name[0] != "_"} == {*netsim.__all__} - {"__version__"}
    assert all(getattr(netsim, name) for name in netsim.__all__)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: netsim.run(5), "scenario must be a path, a dict or a Scenario, not 5"),
        (lambda: netsim.run(LINK, out=5), "out must be a folder"),
        (lambda: netsim.run(LINK, worker=1), 'Did you mean "workers"'),
        (lambda: netsim.run(LINK, seed=1), "Put it into the scenario"),
        (lambda: netsim.run(LINK, "folder"), r"Call it as run\(scenario, \*, out=None"),
        (lambda: netsim.compare(LINK, fresh="no"), "True or False"),
        (lambda: netsim.show(LINK | {"protocol": "pnc"}), '"plnc"'),
        (lambda: netsim.plot(LINK), "the rows that netsim.run gave"),
        (lambda: netsim.plot([]), "no rows"),
        (lambda: netsim.plot("nowhere"), "holds no results.csv"),
        (lambda: netsim.plot(ROWS, "bler"), 'Did you mean "per"'),
        (lambda: netsim.plot(ROWS, ["ber"]), "one column"),
        (lambda: netsim.plot(ROWS, x="snr"), 'Did you mean "esn0_db"'),
        (lambda: netsim.plot(ROWS, scopes="R"), "Use one of: total"),
        (lambda: netsim.plot(ROWS, style="papr"), 'Did you mean "paper"'),
        (lambda: netsim.plot(ROWS, ax=Figure()), "one matplotlib Axes"),
        (lambda: netsim.code("ldpc", n=100), "netsim.code: code.rate is missing"),
        (lambda: netsim.code(iteration=5), 'Did you mean "iterations"'),
        (lambda: netsim.code(k=2).encode([0, 1]), r"pass \[bits\]"),
        (lambda: netsim.code(k=2).encode([[-1, 1]]), "only 0 and 1"),
        (lambda: netsim.code(k=20, crc=16).encode([[0] * 20]), "The CRC takes 16"),
        (lambda: netsim.code(k=2).decode([[1j, 1]]), "real numbers"),
        (lambda: netsim.code(k=2).decode([[np.nan, 1]]), "NaN"),
    ],
)
def test_a_bad_call_gets_our_message_without_our_frames(call, message):
    with pytest.raises(netsim.InputError, match=message) as caught:
        call()
    assert len(traceback.extract_tb(caught.tb)) == 3  # this test, the lambda and the way in
    assert not pyplot.get_fignums()


def test_a_warning_names_the_callers_line():
    with pytest.warns(netsim.InputWarning, match="affects no curve") as caught:
        netsim.code(k=8, iterations=5)
    assert caught[0].filename == __file__


def test_a_log_gets_progress_only_on_request_and_the_plot_has_the_scenarios_axis(capsys):
    rows = netsim.run(LINK, workers=1)
    assert not capsys.readouterr().err
    netsim.run(LINK, workers=1, progress=True)
    assert "2 of 2 points done" in capsys.readouterr().err
    axes = netsim.plot(rows)
    assert axes.get_xlabel() == "Eb/N0 (dB)"
    points = [[row["ebn0_db"], row["ber"]] for row in rows if row["scope"] == "total"]
    assert curves(axes)["routing"].get_xydata().tolist() == points


def test_picked_rows_are_drawn_against_their_swept_key():
    results, layout = load_sweep()
    axes = netsim.plot(with_swept(to_rows(results), layout), "delay")
    assert list(curves(axes)) == ["routing", "xor"]
    assert curves(axes)["routing"].get_ydata() == pytest.approx([5, 1 / 0.15, 20])


def test_a_folder_keeps_its_labels_and_a_second_call_adds_to_the_axes(tmp_path):
    write_results(tmp_path, waterfall("a"), ReportLayout(plots=(Plot("per", y_label="FER"),)), {})
    axes = netsim.plot(tmp_path, "per")
    assert axes.get_ylabel() == "FER"
    lowest = axes.get_ylim()[0]
    assert netsim.plot(to_rows(waterfall("b")[:2]), "per", ax=axes) is axes
    assert len({line.get_color() for line in curves(axes).values()}) == 2
    assert [text.get_text() for text in axes.get_legend().get_texts()][:2] == ["a", "b"]
    assert axes.get_ylim()[0] == lowest


def test_a_figure_that_the_user_saves_embeds_truetype_and_leaves_the_settings_alone():
    before, pdf = dict(pyplot.rcParams), io.BytesIO()
    netsim.plot(ROWS, style="paper").figure.savefig(pdf, format="pdf")
    assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
    assert b"/MediaBox [ 0 0 252 " in pdf.getvalue()
    assert dict(pyplot.rcParams) == before


def test_show_prints_the_slots_and_saves_the_drawings(capsys, tmp_path):
    netsim.show(scenario("two_way", "xor"), out=tmp_path)
    assert "3 slots a cycle" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"topology.png", "schedule.png"}


def test_the_hamming_code_meets_its_checks_and_fills_in_two_erasures():
    code = netsim.code("ldpc", matrix=HAMMING, iterations=5)
    bits = np.arange(16)[:, None] >> np.arange(4) & 1
    words = code.encode(bits)
    assert (code.k, code.n) == (4, 7)
    assert not (words @ np.loadtxt(HAMMING.split(";")).T % 2).any()
    llrs = np.where(words, -np.inf, np.inf)
    llrs[:, :2] = 0
    decoded = code.decode(llrs)
    assert isinstance(decoded, netsim.Decoded)
    assert (decoded.payload == bits).all() and decoded.ok.all()
