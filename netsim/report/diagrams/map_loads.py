"""Show on the map how each link is used: its SNR, its load and its losses, and the bottleneck.

All lengths are typographic points (1/72 inch) on the page. `centres` has the place of each station,
which is a node or an array of nodes. A `NetworkUse` holds the shares of time at one point, and its
`hops` are the links on routes, the busiest first, each with the directions that are in use.

A link's load is the share of the time in which it carries frames. The `LabelPlacer` finds the place
where a label hides the least. The last argument of its `mark_` calls is the cost of covering the
thing that is marked.
"""

from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from netsim.report.answer.bottleneck import find_bottleneck, limiting_cables
from netsim.report.answer.wording import percent, span
from netsim.report.diagrams.map_labels import LABEL_POINTS, LabelPlacer
from netsim.report.diagrams.map_places import Places
from netsim.report.plots.canvas import LegendEntry
from netsim.report.results.network_use import LinkUse, NetworkUse, load_of

_BAND, _BOTTLENECK_BAND, _BOTTLENECK, _TEXT = "#dfe6ee", "#ffc4c4", "#c00000", "#27405c"
_CABLE_BAND = "#ecdcb4"
"""The colours of the bands, of the bottleneck's ring and label, and of the other labels."""
_WIDEST_BAND = 22
_LABELLED_LINKS = 40
"""The most links that get a label. links.csv has them all."""
_FEW_LINKS = 12
"""With more links than this, a label is left out if it would hide too much."""


def draw_loads(
    axes: Axes, placer: LabelPlacer, use: NetworkUse, centres: Places
) -> list[LegendEntry]:
    """Draw a band under each link, as wide as its load, and return the legend's entries."""
    if not use.hops:
        return []
    link, station = find_bottleneck(use)
    loads = np.array([load_of(directions) for directions in use.hops.values()])
    bands = LineCollection(
        [[centres[end] for end in ends] for ends in use.hops],
        linewidths=_WIDEST_BAND * (0.2 + 0.8 * loads / loads.max()),
        colors=[_BOTTLENECK_BAND if ends == link else _BAND for ends in use.hops],
        zorder=0.5,
    )
    axes.add_collection(bands)
    keys: list[LegendEntry] = [(Line2D([], [], color=_BAND, lw=7), "load, a share of the time")]
    if link:
        keys.append((Line2D([], [], color=_BOTTLENECK_BAND, lw=7), "bottleneck link"))
    if station:
        ring: Any = {"marker": "o", "mfc": "none", "mec": _BOTTLENECK, "mew": 1.6, "ls": ""}
        axes.plot(*centres[station], ms=17, zorder=2.8, **ring)
        placer.mark_box(centres[station], np.array([17, 17]), 1)
        keys.append((Line2D([], [], ms=10, **ring), "bottleneck node"))
    return keys


def draw_used_cables(axes: Axes, use: NetworkUse, centres: Places) -> list[LegendEntry]:
    """Draw a band under each cable that carries packets, which the routes would otherwise hide.

    Return the legend's entries.
    """
    full, used = set(_by_ends(limiting_cables(use))), set(_by_ends(use.cables))
    keys: list[LegendEntry] = []
    for name, colour, cables in (
        ("cable in use", _CABLE_BAND, used - full),
        ("bottleneck cable", _BOTTLENECK_BAND, full),
    ):
        if cables:
            lines = [[centres[end] for end in ends] for ends in sorted(cables)]
            axes.add_collection(LineCollection(lines, colors=colour, lw=_WIDEST_BAND, zorder=0.4))
            keys.append((Line2D([], [], color=colour, lw=7), name))
    return keys


def _by_ends(cables: list[LinkUse]) -> dict[tuple[str, str], list[LinkUse]]:
    """Return the directions of each cable by its two ends in sorted order, the busiest first."""
    by_ends = defaultdict(list)
    for cable in sorted(cables, key=lambda each: -round(each.airtime, 9)):
        ends = cable.sender, cable.listener
        by_ends[min(ends), max(ends)].append(cable)
    return by_ends


def label_links(axes: Axes, placer: LabelPlacer, use: NetworkUse, centres: Places) -> None:
    """Write the SNR, load and loss beside the middle of each link and cable that is in use.

    Bottlenecks come first, then the radio links and then the cables, the busiest of each first.
    """
    bottleneck, _ = find_bottleneck(use)
    full = _by_ends(limiting_cables(use))
    labels = [(ends, each, ends == bottleneck) for ends, each in use.hops.items()]
    labels += [(ends, each, ends in full) for ends, each in _by_ends(use.cables).items()]
    labels.sort(key=lambda label: not label[2])
    for ends, directions, is_bottleneck in islice(labels, _LABELLED_LINKS):
        lines = _label(directions)
        middle = (centres[ends[0]] + centres[ends[1]]) / 2
        # A letter is about 0.59 of the type size wide, and a line 1.15 of it high.
        size = LABEL_POINTS * np.array([0.59 * max(map(len, lines)) + 0.3, 1.15 * len(lines)])
        # `gaps` are the distances from the link to try. A cost above 15 means hiding too much.
        along = centres[ends[1]] - centres[ends[0]]
        along = along / (np.linalg.norm(along) or 1)
        centre, gap, cost = placer.place(middle, size, gaps=(13, 17, 22, 30, 42), along=along)
        if cost > 15 and len(labels) > _FEW_LINKS and not is_bottleneck:
            continue
        placer.mark_box(centre, size, 10)
        colour = _BOTTLENECK if is_bottleneck else _TEXT
        axes.text(
            centre[0],
            centre[1],
            "\n".join(lines),
            size=LABEL_POINTS,
            color=colour,
            ha="center",
            va="center",
            zorder=4,
        )
        # A line leads from the link to the nearest point of a distant label.
        if gap > 13:
            leader = np.array([middle, np.clip(middle, centre - size / 2, centre + size / 2)])
            axes.plot(*leader.T, color=colour, lw=0.5, zorder=2.5)
            placer.mark_lines(leader[None], 1)


def _label(directions: list[LinkUse]) -> list[str]:
    """Return the lines of a link's label. Its loss is that of the worse direction.

    A cable carries both directions at once, so its load is that of the busier one.
    """
    snrs = [each.snr_db for each in directions if each.snr_db is not None]
    losses = [each.per for each in directions if each.per is not None]
    lines = [f"{span(snrs, 'z.0f')} dB"] if snrs else []
    load = load_of(directions)
    if directions[0].wired:
        lines, load = ["cable"], max(each.airtime for each in directions)
    lines.append(f"load {percent(load)}")
    return [*lines, f"loss {percent(max(losses))}"] if losses else lines
