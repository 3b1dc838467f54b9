"""Reads YAML and JSON scenarios into plain data, and remembers the line of each key.

`document` is the way in. `tree` builds the data from the parser's events, `decimal_commas` finds
numbers such as 0,25 that YAML would cut in two, and `messages` rewords the parser's errors.
"""

from netsim.files.yaml.document import YamlDocument, parse_yaml, read_yaml

__all__ = ["YamlDocument", "parse_yaml", "read_yaml"]
