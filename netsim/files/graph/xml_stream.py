"""Parses the XML of a topology file as a stream of events, within the limit on nesting.

The readers of GraphML, KML and GPX derive from `XmlStream`. Libraries for those formats are not
used, because they would expand XML entities or hold the whole tree, and their errors name no lines.
"""

from xml.parsers import expat

from netsim import limits
from netsim.files.graph.graph_file import GraphFile


class XmlStream:
    """Calls `start`, `characters` and `end`, which a subclass defines, for the text of `file`."""

    def __init__(self, file: GraphFile) -> None:
        self.file = file
        self._parser = expat.ParserCreate()
        self._depth = 0
        self._lines_skipped = 0  # the blank lines at the top, which the parser does not see

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Open an element. Its `name` includes any namespace prefix."""
        raise NotImplementedError

    def characters(self, text: str) -> None:
        """Take a piece of the text within the innermost open element."""
        raise NotImplementedError

    def end(self) -> None:
        """Close the innermost open element."""
        raise NotImplementedError

    @property
    def line(self) -> int:
        """The line of the file that the parser has reached."""
        return self._parser.CurrentLineNumber + self._lines_skipped

    def parse(self) -> None:
        """Parse the whole file, or raise InputError."""
        text = self.file.text
        body = text.lstrip()  # XML allows nothing before its declaration
        self._lines_skipped = text.count("\n", 0, len(text) - len(body))
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._check_doctype
        self._parser.StartElementHandler = self._enter
        self._parser.EndElementHandler = self._leave
        self._parser.CharacterDataHandler = self.characters
        try:
            self._parser.Parse(body, True)
        except expat.ExpatError as error:
            raise self.file.error(
                error.lineno + self._lines_skipped,
                f"this is not valid XML: {expat.ErrorString(error.code)}. Check that the file is "
                'whole, its quotes straight, and that "&" and "<" in names are &amp; and &lt;.',
            ) from None

    def _check_doctype(
        self, name: str, system: str | None, public: str | None, has_definitions: int
    ) -> None:
        """Refuse a DOCTYPE with definitions, because entities can expand to any size."""
        if has_definitions:
            raise self.file.error(
                self.line, "a DOCTYPE that defines entities is not read. Remove the DOCTYPE."
            )

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise self.file.too_deep(self.line)
        self.start(name, attributes)

    def _leave(self, name: str) -> None:
        self._depth -= 1
        self.end()
