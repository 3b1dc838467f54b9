"""Draw one cycle of a schedule as a timeline, with a row for each station.

A station is a node, or an array of nodes that act as one. A format is a frame's modulation and code
rate. A protocol has an `airtime` model under link adaptation, where slots differ in length. Its
`plan` lists who sends and receives in each slot, and its `compiled_plan` gives the slots' starts
and lengths in symbols.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from netsim.plan.steps import Send
from netsim.protocols.protocol import Protocol
from netsim.report.plots.canvas import add_legend, new_figure, wrapped
from netsim.report.text.overview import format_name

_NAMED_NODES = 60
"""The most stations whose rows are named."""
_NAME_PT = 85
"""The font size, in points, at which a format's name would be as wide as the whole time axis."""
_SHADES = {
    "sends one packet": ("#0072b2", ""),
    "sends several, coded": ("#d55e00", "//"),
    "hears one frame": ("#d9d9d9", ""),
    "hears two, superposed": ("#f0e442", ".."),
}
"""The colour and hatching of each activity of a station in a slot, by its legend text."""


def timelines_figure(protocols: dict[str, Protocol]) -> Figure:
    """Return a figure with a timeline for each protocol, titled by its key in `protocols`.

    Time is counted in frames if all protocols send frames of one fixed length, and otherwise in
    symbols.
    """
    heights = []  # in inches
    for protocol in protocols.values():
        row_height = 0.28 if protocol.airtime else 0.2  # a format's name needs two lines
        heights.append(0.7 + row_height * min(len(protocol.compiled_plan.steps), _NAMED_NODES))
    figure = new_figure("One cycle of the schedule", sum(heights) + 0.7)
    panels = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    used: set[str] = set()
    # The unit of time, in symbols, that suits each protocol. If they differ, it is one symbol.
    units = {1 if p.airtime else p.physical.frame_symbols for p in protocols.values()}
    unit_symbols = units.pop() if len(units) == 1 else 1
    longest_cycle = max(p.compiled_plan.starts[-1] for p in protocols.values())
    for axes, (label, protocol) in zip(panels, protocols.items(), strict=True):
        used |= _timeline(axes, protocol, unit_symbols, longest_cycle)
        axes.set_title(wrapped(f"{label}: {len(protocol.plan.slots)} slots", 70, 1), fontsize=10)
    panels[-1].set_xlabel("Time (symbols)" if unit_symbols == 1 else "Time (frames)")
    keys = [
        (Patch(fc=colour, hatch=hatch, ec="0.3"), activity)
        for activity, (colour, hatch) in _SHADES.items()
    ]
    add_legend(figure, [(patch, activity) for patch, activity in keys if activity in used])
    return figure


def _timeline(axes: Axes, protocol: Protocol, unit_symbols: int, axis_symbols: int) -> set[str]:
    """Draw one protocol's timeline, and return the activities (keys of `_SHADES`) that occur.

    `unit_symbols` is the number of symbols in one unit of the time axis, and `axis_symbols` is the
    length of the whole axis.
    """
    rows = {station: row for row, station in enumerate(protocol.network.stations)}
    edges = np.cumsum([0, *protocol.compiled_plan.slot_symbols]) / unit_symbols
    boxes: dict[str, list[list[tuple[float, float]]]] = {activity: [] for activity in _SHADES}
    sends_one, sends_coded, hears_one, hears_two = _SHADES
    for slot, step in protocol.plan.steps():
        if isinstance(step, Send):
            # `carries` names the flows that are mixed into this frame.
            is_coded = len(protocol.verification.carries[slot, step.station]) > 1
            activity = sends_coded if is_coded else sends_one
        else:
            activity = hears_two if len(step.senders) > 1 else hears_one
        left, right, row = edges[slot], edges[slot + 1], rows[step.station]
        # The font shrinks with the slot, and a name that would be too small to read is left out.
        size = min(_NAME_PT * protocol.compiled_plan.slot_symbols[slot] / axis_symbols, 7)
        if isinstance(step, Send) and step.format and size >= 4.5:
            # Put the modulation above the code rate, and drop any other detail.
            name = format_name(protocol, step.format).replace(", rate ", "\n").split(",")[0]
            middle: Any = {"ha": "center", "va": "center", "color": "white", "fontsize": size}
            axes.text((left + right) / 2, row, name, linespacing=1, clip_on=True, **middle)
        boxes[activity].append(
            [(left, row - 0.4), (right, row - 0.4), (right, row + 0.4), (left, row + 0.4)]
        )
    few = len(rows) <= _NAMED_NODES
    for activity, (colour, hatch) in _SHADES.items():
        look: Any = {"hatch": hatch if few else None, "linewidths": 0.5 if few else 0}
        axes.add_collection(
            PolyCollection(boxes[activity], facecolors=colour, edgecolors="0.3", **look)
        )
    named = rows if few else {}
    axes.set_yticks([*named.values()], [wrapped(station, 24, 1) for station in named])
    axes.tick_params(axis="y", labelsize=8, length=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.margins(x=0)
    axes.autoscale(axis="x")
    axes.grid(False)
    return {activity for activity in boxes if boxes[activity]}
