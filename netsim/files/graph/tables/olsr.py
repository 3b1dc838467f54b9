"""Reads the text that the routing daemon of OLSR (Optimized Link State Routing) prints.

Its txtinfo plug-in prints several tables, each below a line such as "Table: Topology". This module
picks one, and `with_header` reads it.
"""

import re

from netsim.files.graph.graph_file import GraphFile
from netsim.files.graph.tables import with_header

TABLE_TITLE = r"^[ \t]*+Table: ++(?:Topology|Links)\b"
"""Matches the line above a table. "Topology" has all known links, and "Links" the router's own."""

# The column titles of several words. `read` joins their words with "_", so that each stays one cell
# even if the tabs between the columns have become spaces.
_TITLE_OF_WORDS = re.compile(r"(?:Dest\.|Last hop|Local|Remote) IP", re.I)


def read(file: GraphFile) -> None:
    """Add the links of the table "Topology", or else those of the table "Links"."""
    text = file.text
    titles = re.finditer(TABLE_TITLE, text, re.I | re.M)
    title = max(titles, key=lambda match: "topology" in match[0].lower())
    # The table runs up to the next line that starts with "Table: ".
    table = re.split(r"(?im)^[ \t]*+Table: ", text[title.end() :], maxsplit=1)[0]
    table = _TITLE_OF_WORDS.sub(lambda words: words[0].replace(" ", "_"), table)
    file.text = "\n" * text.count("\n", 0, title.end()) + table  # with the same line numbers
    with_header.read(file)
