"""Remake results/reference from the bundled scenarios: `make gallery`, or name some of them.

The runs live in results/gallery, so the command resumes.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import alignment_figure
from PIL import Image

ROOT = Path(__file__).parents[1]
COMPARED = ("two_way", "long_chain", "x", "cross", "butterfly", "random_mesh", "mesh")
COMPARED += ("adapted", "adapted_unequal", "adapted_mesh", "town")
THRESHOLDS = ("fang_table1",)


def netsim(command: str, name: str, out: Path) -> None:
    arguments = [command, f"scenarios/{name}.yaml", "--out", str(out)]
    print("netsim", *arguments[:2], flush=True)
    subprocess.run([sys.executable, "-m", "netsim", *arguments], cwd=ROOT, check=True)


def publish(name: str) -> None:
    run, kept = ROOT / "results" / "gallery" / name, ROOT / "results" / "reference" / name
    netsim("compare" if name in COMPARED else "run", name, run)
    listed = json.loads((run / "run.json").read_bytes())["files"]
    files = ["results.csv", "run.json", *set(listed) - {"nodes.csv", "links.csv"}]
    if name in COMPARED:
        files += ["topology.png", "schedule.png"]
    if name == "alignment":
        files.append(alignment_figure.draw(run))
    if name in THRESHOLDS:
        netsim("threshold", name, run)
        files.append("thresholds.csv")
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir(parents=True)
    for file in files:
        if file.endswith(".png"):  # a palette cuts what a clone must fetch to a third
            Image.open(run / file).convert("RGB").quantize().save(kept / file, optimize=True)
        else:
            shutil.copyfile(run / file, kept / file)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in ROOT.glob("scenarios/*.yaml")):
        publish(name)
