"""Reads the placemarks of KML (from Google Earth) and the waypoints of GPX (from GPS receivers).

This module finds the points and lines with their attributes, and `features` makes the graph of
them. `XmlStream` parses the text, and calls `start`, `characters` and `end`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from netsim.files.graph.builder import MAX_RECORDS
from netsim.files.graph.features import Feature, Point, add_features
from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.positions import point
from netsim.files.graph.xml_stream import XmlStream


@dataclass
class _Entry:
    """What one placemark or waypoint holds."""

    line: int
    attributes: dict[str, str]
    texts: dict[str, str] = field(default_factory=dict)
    """The text of the first element of each kind, by "parent/tag", such as "point/coordinates"."""
    data: dict[str, str] = field(default_factory=dict)
    """KML's extended data, by name."""


def read_kml(file: GraphFile) -> None:
    """Add a node for each placemark that is a point, and links for each that is a line."""
    add_features(file, _Collector(file, "placemark", _placemark).features())


def read_gpx(file: GraphFile) -> None:
    """Add a node for each waypoint. Tracks and routes are journeys, and so are not read."""
    waypoints = _Collector(file, "wpt", _waypoint).features()
    if not waypoints:
        raise file.error(None, "this GPX file has no waypoints. Mark each site as one.")
    add_features(file, waypoints)


def _placemark(entry: _Entry) -> Feature | None:
    """Return the site or the line of a placemark, or None for another shape."""
    texts = entry.texts
    shape = next((s for s in ("point", "linestring") if f"{s}/coordinates" in texts), None)
    if not shape:
        return None
    # Points are "longitude,latitude,height", with white space between them.
    typed = re.sub(" ?, ?", ",", " ".join(texts[f"{shape}/coordinates"].split())).split()
    if len(typed) > (1 if shape == "point" else MAX_RECORDS):
        raise ValueError("it has too many points. Write each as longitude,latitude.")
    points: list[Point] = [point(each.split(",")) for each in typed]
    # KML writes a height of 0 for a point that is clamped to the ground. That is no real altitude,
    # so it is dropped.
    if texts.get(f"{shape}/altitudemode", "clamp").startswith("clamp"):
        points = [each if any(each[2:]) else each[:2] for each in points]
    name = {"name": texts["placemark/name"]} if texts.get("placemark/name") else {}
    return Feature(points, entry.data | name, entry.line)


def _waypoint(entry: _Entry) -> Feature:
    """Return the site of a waypoint, whose <ele> is its elevation in metres."""
    place = point([entry.attributes.get("lon"), entry.attributes.get("lat")])
    values = {"name": entry.texts.get("wpt/name"), "ele": entry.texts.get("wpt/ele")}
    return Feature([place], values, entry.line)


class _Collector(XmlStream):
    """Gathers each element called `tag` into an `_Entry`, and converts that to a feature."""

    def __init__(
        self, file: GraphFile, tag: str, convert: Callable[[_Entry], Feature | None]
    ) -> None:
        super().__init__(file)
        self._tag, self._convert = tag, convert
        self._features: list[Feature] = []
        self._open: list[tuple[str, str]] = [("", "")]  # each open element's tag and "name"
        self._entry: _Entry | None = None
        self._text: list[str] = []  # the text since the last element opened

    def features(self) -> list[Feature]:
        """Parse the file, and return its features."""
        self.parse()
        return self._features

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.lower().rpartition(":")[2]
        lowered = {key.lower(): value for key, value in attributes.items()}
        self._open.append((tag, lowered.get("name", "")))
        self._text = []
        if tag == self._tag:
            self._entry = _Entry(self.line, lowered)

    def characters(self, text: str) -> None:
        if self._entry:
            self._text.append(text)

    def end(self) -> None:
        tag, name = self._open.pop()
        parent_tag, parent_name = self._open[-1]
        text, self._text = "".join(self._text).strip(), []
        if not self._entry:
            return
        if tag == self._tag:
            self._close(self._entry)
        elif tag == "simpledata" or (parent_tag, tag) == ("data", "value"):
            self._entry.data[name or parent_name] = text
        elif tag in ("name", "ele", "coordinates", "altitudemode"):
            self._entry.texts.setdefault(f"{parent_tag}/{tag}", text)

    def _close(self, entry: _Entry) -> None:
        """Convert the entry that has just ended."""
        self._entry = None
        try:
            feature = self._convert(entry)
        except ValueError as error:
            raise self.file.error(entry.line, f"this <{self._tag}>: {error}") from None
        if feature is None:
            what = "this placemark is neither a point nor a line, and is not used."
            self.file.warn("shape", entry.line, what)
        else:
            self._features.append(feature)
        if len(self._features) > MAX_RECORDS:
            raise self.file.too_many(entry.line, MAX_RECORDS, "nodes and links")
