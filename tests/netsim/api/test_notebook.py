"""The bundled notebook, in a real kernel."""

import math
import re

import nbformat
import pytest
from nbclient import NotebookClient

from netsim.study.examples import bundled_folder
from tests.netsim.build import q

MISTAKES = ['netsim.run(scenario | {"protocol": "pnc"})', "netsim.plot(rows, style=3)"]


def test_the_notebook_runs_shows_its_figures_and_answers_mistakes_in_one_line(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(bundled_folder().parent), prepend=":")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))  # so the kernel is this Python
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(bundled_folder() / "first_steps.ipynb", 4)
    tags = {"tags": ["raises-exception"]}
    notebook.cells += [nbformat.v4.new_code_cell(line, metadata=tags) for line in MISTAKES]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    shown, run, paper, coded, *mistakes = cells
    pictures = [sum("image/png" in out.get("data", ()) for out in cell) for cell in cells[:3]]
    assert pictures == [2, 1, 1]
    assert "2 slots a cycle" in shown[0].text
    assert re.fullmatch(r"\S+  21 of 21 points done", run[0].data["text/plain"])
    assert not [out for out in (*shown, *run, *paper) if out.get("name") == "stderr"]
    assert (tmp_path / "ber.pdf").exists()
    ber = q(math.sqrt(2 * 10**0.4))
    assert float(coded[0].text.split()[1]) == pytest.approx(ber, abs=4 * math.sqrt(ber / 100_000))
    assert [cell[0].traceback for cell in mistakes] == [
        ['InputError: scenario: protocol.kind cannot be "pnc". Did you mean "plnc"?'],
        ['InputError: style must be "screen" or "paper", not 3.'],
    ]
