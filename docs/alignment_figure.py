"""Draw the gallery's figure of the gain over routing against the senders' phase error.

`make_gallery.py` calls `draw` on the results of scenarios/alignment.yaml.
"""

import csv
from collections import defaultdict
from pathlib import Path

from netsim.report.plots.canvas import house_style, line_style, new_figure, render
from netsim.report.store.record import read_layout

PHASE = "channel.alignment_error.phase_deg"
NAME = "gain.png"


def draw(folder: Path) -> str:
    """Write the figure into a folder of results, and return its file name."""
    layout = read_layout(folder / "run.json")
    throughputs = defaultdict(dict)  # by protocol and Es/N0, and then by phase error
    with_lattice = defaultdict(list)  # the phase errors at which plnc uses it, by Es/N0
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in (row for row in csv.DictReader(file) if row["scope"] == "total"):
            variant, esn0_db = row["variant"], float(row["esn0_db"])
            phase_deg = float(layout.swept[variant][PHASE])
            throughputs[layout.family(variant), esn0_db][phase_deg] = float(row["throughput"])
            if esn0_db in layout.aligned.get(variant, ()):
                with_lattice[esn0_db].append(phase_deg)

    with house_style():
        figure = new_figure("Gain of network coding on a two-way relay, against phase error", 5.6)
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for axes, esn0_db in zip(panels.flat, sorted(with_lattice), strict=True):
            routing = throughputs["routing", esn0_db]
            # The indices give each protocol the colour and marker that it has in other figures.
            for index, kind in (1, "xor"), (3, "amplify"), (2, "plnc"):
                gains = {x: y / routing[x] for x, y in throughputs[kind, esn0_db].items()}
                style = line_style(index) | {"markerfacecolor": "white" if kind == "plnc" else None}
                label = "plnc, with G-JCNC or as xor" if kind == "plnc" else kind
                axes.plot(list(gains), list(gains.values()), label=label, **style)
            filled = line_style(2) | {"linestyle": "none", "label": "plnc, with lattice relaying"}
            axes.plot(with_lattice[esn0_db], [gains[x] for x in with_lattice[esn0_db]], **filled)
            axes.set_title(f"Es/N0 = {esn0_db:g} dB", fontsize=10)
            axes.set(xlabel="Each sender's phase error (deg, RMS)", ylim=(1, 2.05))
            axes.set(ylabel="Throughput over routing's", xticks=range(0, 13, 2))
            axes.label_outer()
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        (folder / NAME).write_bytes(render(figure, "png"))
    return NAME
