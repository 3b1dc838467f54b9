"""The replay in the report: each protocol's first frames, as steps on a map and a timeline.

A *step* ends whenever a frame does, or where only cables are used, whenever a packet has crossed
one. It has a sentence for each thing that happened. The script `replay.js` plays the steps from the
JSON that this module embeds. Without scripts, the same sentences can be read as a list. A station
is a node, or an array of nodes that act as one.

A `PlannedPoint` is one curve at one SNR, with its protocol and network, and a `NetworkUse` holds
one as `planned`. `FRAME_KINDS` are the kinds of data frame, and "control". A traced control frame
has its own name as its kind, such as "ack".
"""

import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from netsim.engine.activity import AMPLIFIED, FRAME_KINDS, SUPERPOSED
from netsim.report.answer.wording import listed
from netsim.report.diagrams.map_places import map_places
from netsim.report.page.elements import folded, text
from netsim.report.page.traced_frames import (
    COLLIDED,
    DECODED,
    HEARD,
    LOST,
    UNNAMED,
    PacketEvent,
    TracedFrame,
    traced_frames,
)
from netsim.report.results.labels import printable
from netsim.report.results.network_use import NetworkUse, PlannedPoint
from netsim.status import doing

_MOST_IDLE_STATIONS = 60
"""The stations that take no part are drawn only in a network of at most this many."""
_MOST_LINKS = 1500
"""The most radio links, and the most cables, that are drawn."""
_MOST_SENTENCES = 12
"""The most sentences of one step."""
_OUTCOMES = {
    DECODED: "decoded by",
    HEARD: "kept undecoded by",
    LOST: "lost at",
    COLLIDED: "lost in a collision at",
}
_FATES = {
    "deliver": "{station} gets {packets}.",
    "cable": "{station} passes {packets} to {to} by cable.",
    "erased": "The cable from {station} to {to} loses {packets}.",
    "drop": "{station} drops {packets}.",
    "queue": "{station} drops {packets}: its queue is full.",
    "retries": "{station} drops {packets}: it has no retry left.",
    "errors": "{station} gets {packets} with wrong bits.",
    "missed": "{packets} never reaches {station}.",
}
"""The sentence for each event of a packet, or for each cause of its loss."""
_PLAYER = """<div id="player" hidden>
<div class="controls">
<select id="replay-choice" aria-label="Protocol"></select>
<button id="replay-back" type="button">Back</button>
<button id="replay-play" type="button">Play</button>
<button id="replay-step" type="button">Step</button>
<input id="replay-position" type="range" min="0" value="0" aria-label="Position">
<span id="replay-clock"></span>
</div>
<div class="opening">
<div><svg id="replay-map" role="img" aria-label="Packets on the map"></svg>
<p id="replay-flows"></p></div>
<div><svg id="replay-timeline" role="img" aria-label="Timeline of frames"></svg>
<ul id="replay-caption" aria-live="polite"></ul></div>
</div>
<p><small>A disc is a frame, in the colours of its packets' flows and with its packet's number. ⊕ is
an XOR, + a sum of amplified frames, Σ a linear combination, and a grey disc a control frame. A
brown square is a packet on a cable. At a node:
 ✓&nbsp;decoded, ✕&nbsp;lost, ✸&nbsp;collision, ★&nbsp;delivered, ▼&nbsp;dropped.</small></p>
</div>"""


def replay_html(uses: Sequence[NetworkUse]) -> str:
    """Return the player, its data, and its steps as text. It is "" if no point is simulated."""
    replays: list[dict[str, Any]] = []
    maps: dict[object, dict[str, np.ndarray]] = {}
    for planned in (use.planned for use in uses):
        with doing(f"replaying {planned.point.name}"):
            frames, packet_events = traced_frames(planned)
        if frames or any(event.to for event in packet_events):
            replays.append(_replay(planned, frames, packet_events, _places(planned, maps)))
    if not replays:
        return ""
    # Without a "<", no name can end the element that holds the data.
    data = json.dumps(replays, separators=(",", ":")).replace("<", "\\u003c")
    as_text = folded("The steps as text", "".join(map(_as_text, replays)))
    return f'{_PLAYER}\n<script id="replay-data" type="application/json">{data}</script>\n{as_text}'


def _as_text(replay: dict[str, Any]) -> str:
    """Return the steps of one replay as a folded list."""
    items = "".join(f"<li>{text(' '.join(step['text']))}</li>" for step in replay["steps"])
    return folded(replay["label"], f"<ol>{items}</ol>")


def _places(
    planned: PlannedPoint, known: dict[object, dict[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """Return where the map has each station. `known` keeps the places of earlier networks."""
    network = planned.network
    key = tuple(network.graph.nodes(data="position")), tuple(network.graph.edges), network.cables
    if key not in known:
        known[key], _ = map_places(network)
    places = known[key]
    return {
        s: np.mean([places[node] for node in nodes], 0) for s, nodes in network.stations.items()
    }


def _replay(
    planned: PlannedPoint,
    frames: list[TracedFrame],
    packet_events: list[PacketEvent],
    places: dict[str, np.ndarray],
) -> dict[str, Any]:
    """Return one point's data for the script, in which stations and flows go by their indices."""
    network, units = planned.network, planned.point.units
    active = planned.protocol.network.stations
    stations = list(network.stations if len(network.stations) <= _MOST_IDLE_STATIONS else active)
    index = {station: number for number, station in enumerate(stations)}
    flows = {flow.name: number for number, flow in enumerate(planned.protocol.network.flows)}
    scale = units.slot_ms if units else 1  # from slots to the unit of the clock

    def joined(pairs: Any) -> list[list[int]]:
        """Return links between nodes as pairs of station indices. −1 marks a station not drawn."""
        ends = ({index.get(network.station_of[node], -1) for node in pair} for pair in pairs)
        drawn = (sorted(pair) for pair in ends if len(pair) == 2 and -1 not in pair)
        return list(islice(drawn, _MOST_LINKS))

    def packet(name: str) -> tuple[int, str]:
        """Return the flow's index and the packet's number, from a name such as "A->B#3".

        Some protocols, such as `rlnc`, name only the flow. The number is then "".
        """
        flow, _, number = (name, "", "") if name in flows else name.rpartition("#")
        return flows.get(flow, 0), number

    return {
        "label": printable(planned.point.name),
        "unit": "ms" if units else "slots",
        "stations": [
            {"name": printable(s), "place": places[s].tolist(), "active": s in active}
            for s in stations
        ],
        "links": joined(
            pair for *pair, routable in network.graph.edges(data="routable") if routable
        ),
        "cables": joined(cable.ends for cable in network.cables),
        "flows": list(map(printable, flows)),
        "frames": [
            {
                "sender": index[frame.sender],
                "start": round(frame.start * scale, 9),
                "end": round(frame.end * scale, 9),
                "kind": "combination" if frame.is_combination else frame.kind,
                "packets": list(map(packet, frame.packets)) if frame.kind in FRAME_KINDS else [],
                "outcomes": [(index[s], outcome) for s, outcome in frame.outcomes.items()],
            }
            for frame in frames
        ],
        "steps": _steps(frames, packet_events, index, scale),
    }


def _steps(
    frames: list[TracedFrame], packet_events: list[PacketEvent], index: dict[str, int], scale: float
) -> list[dict[str, Any]]:
    """Return the steps, one for each time at which frames end, or without any, cables are used.

    A step has the indices of those frames, the packets' events since the step before as (station,
    event), and the cables that were used. `index` numbers the stations, and `scale` converts slots
    into the unit of the clock. Times are compared to 1e-4 slot, because the trace rounds them.
    """
    ending = defaultdict(list)
    for number, frame in enumerate(frames):
        ending[round(frame.end, 4)].append(number)
    # A fast cable's packets may be closer than that tolerance, and need none.
    ends = sorted(ending or {event.time for event in packet_events if event.to})
    events_by_step = defaultdict(list)
    for event in packet_events:
        events_by_step[bisect_left(ends, event.time - (1e-4 if frames else 0))].append(event)
    steps = []
    for step, end in enumerate(ends):
        events = events_by_step[step]
        sentences = [_frame_sentence(frames[number]) for number in ending[end]]
        sentences += _event_sentences(events)
        if len(sentences) > _MOST_SENTENCES:
            sentences[_MOST_SENTENCES:] = [f"And {len(sentences) - _MOST_SENTENCES} more."]
        steps.append(
            {
                "frames": ending[end],
                "end": round((frames[ending[end][0]].end if frames else end) * scale, 9),
                "events": list(dict.fromkeys((index[e.station], e.event) for e in events)),
                "cables": sorted({(index[e.station], index[e.to]) for e in events if e.to}),
                "text": list(map(printable, sentences)),
            }
        )
    return steps


def _frame_sentence(frame: TracedFrame) -> str:
    """Return a sentence such as "R sends A->B#1 ⊕ B->A#1: decoded by A and B."."""
    if frame.kind not in FRAME_KINDS:
        what = "sends a report" if frame.kind == "report" else f"sends {frame.kind.upper()}"
    elif frame.kind == AMPLIFIED:
        what = f"amplifies {' + '.join(frame.packets) or 'a frame'}"
    elif frame.is_combination:
        what = f"sends a combination of {listed(frame.packets)}"
    else:
        what = f"sends {' ⊕ '.join(frame.packets) or 'a frame'}"
    stations = defaultdict(list)
    for station, outcome in frame.outcomes.items():
        stations[outcome].append(station)
    fates = "; ".join(f"{_OUTCOMES[outcome]} {listed(at)}" for outcome, at in stations.items())
    superposed = ", superposed" if frame.kind == SUPERPOSED else ""
    return f"{frame.sender} {what}{superposed}{': ' if fates else ''}{fates}."


def _event_sentences(events: Sequence[PacketEvent]) -> list[str]:
    """Return a sentence for the packets that share each fate at a station."""
    packets: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for event in events:
        packets[event.station, event.cause or event.event, event.to] += event.packets
    return [
        _FATES.get(fate, _FATES["drop"]).format(station=station, packets=_named(names), to=to)
        for (station, fate, to), names in packets.items()
    ]


def _named(packets: list[str]) -> str:
    """Return a list of packets as a phrase. Several without names are counted."""
    if len(packets) > 1 and set(packets) == {UNNAMED}:
        return f"{len(packets)} packets"
    return listed(list(dict.fromkeys(packets)))
