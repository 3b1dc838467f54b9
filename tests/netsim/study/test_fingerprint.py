import subprocess
import sys
from importlib import import_module
from pathlib import Path

from netsim.study.fingerprint import fingerprint, note_files

SOURCE = """
import numpy as np
GAIN, TAPS = 4, np.ones(3)
def helper(x): return x in {"a", "b", "c"} or GAIN * TAPS
class Mine:
    depth = 1
    @staticmethod
    def decode(x, scale=2): return [helper(y) + 1 for y in x]
"""


def test_a_class_without_a_file_is_known_by_its_code_and_data_in_any_process():
    def typed(source):
        source += "from netsim.study.fingerprint import fingerprint; print(fingerprint(Mine))"
        root = Path(__file__).parents[3]
        return subprocess.check_output([sys.executable, "-"], input=source, text=True, cwd=root)

    edits = [("= 4", "= 5"), ("ones", "zeros"), ("+ 1", "- 1"), ("= 1", "= 2"), ("=2", "=3")]
    found = [typed(SOURCE.replace(old, new)) for old, new in edits]
    assert len({typed(SOURCE), typed("unused = 1" + SOURCE), *found}) == len(edits) + 1


def test_a_class_from_a_file_is_known_by_what_was_loaded(tmp_path, monkeypatch):
    (file := tmp_path / "edited_plugin.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    module = import_module("edited_plugin")
    note_files(module.Mine)
    loaded = fingerprint(module.Mine)
    file.write_text(SOURCE.replace("+ 1", "- 1.0"))
    assert fingerprint(module.Mine) == loaded
    module.GAIN = 5
    assert fingerprint(module.Mine) != loaded
    del sys.modules["edited_plugin"]
    assert fingerprint(import_module("edited_plugin").Mine) != loaded
