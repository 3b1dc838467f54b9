"""Reads GraphML, the XML format for graphs, as a stream of parser events.

`XmlStream` parses the text, and calls `start`, `characters` and `end`.
"""

from dataclasses import dataclass, field

from netsim.files.graph.attributes import KNOWN_KEYS, canonical_key
from netsim.files.graph.builder import MAX_RECORDS
from netsim.files.graph.graph_file import GraphFile, GraphRecord
from netsim.files.graph.xml_stream import XmlStream
from netsim.files.text import quoted


@dataclass(slots=True)
class _Element:
    """An XML element that is still open, with what has been read inside it so far."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)
    """The values of the <data> and <default> elements inside it, by attribute name."""
    label: str | None = None
    """The label that the yEd editor gave to a node."""
    is_group: bool = False
    """Whether this is a node that holds a graph of its own."""


def read_graphml(file: GraphFile) -> None:
    """Add the file's nodes and links to the graph that `file` is building.

    A group is a node that holds a graph of its own. One without links is only a drawn box, and is
    skipped.
    """
    reader = _GraphmlReader(file)
    reader.parse()
    # A record's `keys` are the id of a node, or the two ids of a link's ends.
    linked = {end for record in reader.records if len(record.keys) == 2 for end in record.keys}
    group_boxes = {(group,) for group in reader.groups - linked}
    file.add_records(record for record in reader.records if record.keys not in group_boxes)


class _GraphmlReader(XmlStream):
    """Collects a `GraphRecord` for each <node> and <edge>, from the XML parser's callbacks."""

    def __init__(self, file: GraphFile) -> None:
        super().__init__(file)
        self.open_elements: list[_Element] = []
        self.key_names: dict[str, str] = {}  # the attribute name for the id of each <key>
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.records: list[GraphRecord] = []
        self.groups: set[str] = set()  # the ids of the nodes that hold a graph of their own
        self.prefix = ""  # the namespace prefix of the root element
        self.graphs = 0  # how many top-level <graph> elements have opened

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Open an element. The extensions of other tools get the tag "foreign", and are ignored."""
        prefix, _, tag = name.lower().rpartition(":")
        if not self.open_elements:
            self.prefix = prefix
            if tag not in ("graphml", "graph"):
                what = f"this XML holds {quoted(name)}, not a graph"
                raise self.file.error(self.line, f"{what}. Export it as GraphML.")
        elif prefix != self.prefix or self.open_elements[-1].tag in ("data", "foreign"):
            tag = "label" if tag == "nodelabel" else "foreign"  # yEd's NodeLabel is kept
        if tag == "graph" and len(self.open_elements) == 1:
            self.graphs += 1
        if self.graphs > 1:
            raise self.file.error(self.line, "a second graph starts here. Keep one to a file.")
        if tag == "hyperedge":
            raise self.file.error(self.line, "hyperedges are not read. Write each as links.")
        lowered = {key.lower(): value for key, value in attributes.items()}
        self.open_elements.append(_Element(tag, lowered, self.line))

    def characters(self, text: str) -> None:
        """Keep a piece of text, if it stands in an element whose text is read."""
        if self.open_elements[-1].tag in ("data", "default", "label"):
            self.open_elements[-1].text.append(text)

    def end(self) -> None:
        """Close an element, and hand its content to its parent or to the records."""
        element = self.open_elements.pop()
        text = "".join(element.text).strip()
        if element.tag in ("data", "default"):
            key = element.attributes.get("key", "default")
            self.open_elements[-1].data[self.key_names.get(key, key)] = text
        elif element.tag == "label":
            nodes = [outer for outer in self.open_elements if outer.tag == "node"]
            if nodes and not nodes[-1].label:
                nodes[-1].label = text
        elif element.tag == "key":
            self.key(element)
        elif element.tag in ("node", "edge"):
            self.record(element)
        elif element.tag == "graph":
            # "crs" is the coordinate reference system. A graph inside a node makes that a group.
            self.file.crs = element.data.get("crs", self.file.crs)
            if self.open_elements:
                self.open_elements[-1].is_group = True

    def key(self, element: _Element) -> None:
        """Read a <key>, which declares an attribute's name and perhaps its default."""
        key = element.attributes.get("id", "")
        if self.records:
            raise self.file.error(element.line, "a <key> follows the nodes. Move it above them.")
        self.key_names[key] = name = element.attributes.get("attr.name", key)
        for kind, defaults in self.defaults.items():
            applies = element.attributes.get("for", "all").lower() in (kind, "all")
            if applies and "default" in element.data and canonical_key(name) in KNOWN_KEYS:
                defaults[name] = element.data["default"]

    def record(self, element: _Element) -> None:
        """Read a <node> or an <edge>."""
        keys = []
        for key in ("id",) if element.tag == "node" else ("source", "target"):
            if key not in element.attributes:
                what = f'this <{element.tag}> has no {key}. Add {key}="…" to it.'
                raise self.file.error(element.line, what)
            keys.append(self.file.node_name(element.attributes.pop(key), element.line))
        if element.is_group:
            self.groups.add(keys[0])
        # Later sources win: the <key> defaults, then XML attributes, then <data> elements.
        values = self.defaults[element.tag] | element.attributes | element.data
        self.records.append(GraphRecord(tuple(keys), values, element.line, element.label))
        if len(self.records) > MAX_RECORDS:
            raise self.file.too_many(element.line, MAX_RECORDS, "nodes and links")
