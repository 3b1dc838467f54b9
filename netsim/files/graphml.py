"""GraphML, read as a stream. networkx's reader would expand entities, and names no lines."""

from dataclasses import dataclass, field
from xml.parsers import expat

from netsim import limits
from netsim.files.graph_attributes import LINK_KEYS, NODE_KEYS, keyword
from netsim.files.graph_builder import GraphBuilder
from netsim.files.text import quoted


@dataclass(slots=True)
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)


def parse_graphml(text: str, builder: GraphBuilder) -> None:
    _Reader(builder).read(text)


class _Reader:
    def __init__(self, builder: GraphBuilder) -> None:
        self.builder = builder
        self.parser = expat.ParserCreate()
        self.open: list[_Element] = []
        self.key_names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.declared: dict[str, None] = {}
        self.first_mention: dict[str, int] = {}
        self.graphs = self.lines_skipped = 0

    def read(self, text: str) -> None:
        body = text.lstrip()  # XML allows nothing before its declaration
        self.lines_skipped = text.count("\n", 0, len(text) - len(body))
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        try:
            self.parser.Parse(body, True)
        except expat.ExpatError as error:
            raise self.builder.error(
                error.lineno + self.lines_skipped,
                f"this is not valid XML: {expat.ErrorString(error.code)}. Check that the file is "
                'whole, its quotes straight, and that "&" and "<" in names are &amp; and &lt;.',
            ) from None
        for name, line in self.first_mention.items():
            if self.declared and name not in self.declared:
                raise self.builder.unknown_end(line, name, self.declared)
        if self.declared:  # links may come first, but the nodes' own order counts
            self.builder.nodes = {name: self.builder.nodes[name] for name in self.declared}

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_skipped

    def doctype(self, name: str, system: str | None, public: str | None, defines: int) -> None:
        if defines:
            raise self.builder.error(
                self.line, "a DOCTYPE that defines entities is not read. Remove the DOCTYPE."
            )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        self.graphs += tag == "graph" and len(self.open) == 1
        if len(self.open) == limits.NESTING:
            raise self.builder.too_deep(self.line)
        if not self.open and tag not in ("graphml", "graph"):
            raise self.builder.error(
                self.line, f"this XML holds {quoted(name)}, not a graph. Export it as GraphML."
            )
        if self.graphs > 1:
            raise self.builder.error(self.line, "a second graph starts here. Keep one to a file.")
        if tag == "hyperedge":
            raise self.builder.error(self.line, "hyperedges are not read. Write each as links.")
        lowered = {key.lower(): value for key, value in attributes.items()}
        self.open.append(_Element(tag, lowered, self.line))

    def characters(self, text: str) -> None:
        if self.open[-1].tag in ("data", "default"):
            self.open[-1].text.append(text)

    def end(self, name: str) -> None:
        element = self.open.pop()
        if element.tag in ("data", "default"):
            key = element.attributes.get("key", "default")
            self.open[-1].data[self.key_names.get(key, key)] = "".join(element.text).strip()
        elif element.tag == "key":
            self.key(element)
        elif element.tag == "node":
            node = self.named(element, "id")
            self.declared[node] = None
            self.builder.add_node(node, self.values(element), element.line)
        elif element.tag == "edge":
            source, target = self.named(element, "source"), self.named(element, "target")
            self.first_mention.setdefault(source, element.line)
            self.first_mention.setdefault(target, element.line)
            self.builder.add_link(source, target, self.values(element), element.line)

    def key(self, element: _Element) -> None:
        key = element.attributes.get("id", "")
        if self.builder.nodes:
            raise self.builder.error(element.line, "a <key> follows the nodes. Move it above them.")
        self.key_names[key] = name = element.attributes.get("attr.name", key)
        for kind, defaults in self.defaults.items():
            applies = element.attributes.get("for", "all").lower() in (kind, "all")
            if applies and "default" in element.data and keyword(name) in NODE_KEYS | LINK_KEYS:
                defaults[keyword(name)] = element.data["default"]

    def values(self, element: _Element) -> dict[str, str]:
        return self.defaults[element.tag] | element.attributes | element.data

    def named(self, element: _Element, key: str) -> str:
        if key not in element.attributes:
            raise self.builder.error(
                element.line, f'this <{element.tag}> has no {key}. Add {key}="…" to it.'
            )
        return self.builder.node_name(element.attributes[key], element.line)
