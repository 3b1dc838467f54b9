"""Parses the JSON of a topology file, within the limits on size and nesting.

`builder` is passed around only to make errors that name the file.
"""

import json
import re
from typing import Any

from netsim import limits
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.text import line_at, quoted

# Matches up to the next bracket outside a string. Group 1 is set if that bracket opens.
_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]|\\.)*+"?)*+(?:([\[{])|[\]}]|\Z)', re.S)
_MAX_CONTAINERS = 2 * MAX_RECORDS  # JSON lists and objects: two for each node or link


def parse_json(text: str, builder: GraphBuilder) -> Any:
    """Parse JSON within the size limits, refusing repeated keys."""

    def without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if key in record:
                raise builder.error(None, f"{quoted(key)} is given twice in one object. Keep one.")
            record[key] = value
        return record

    _check_brackets(text, builder)
    try:
        return json.loads(
            text, object_pairs_hook=without_repeated_keys, parse_int=_integer, strict=False
        )
    except json.JSONDecodeError as error:
        raise builder.error(
            error.lineno,
            f"this is not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}. "
            "JSON needs straight double quotes and decimal points, and allows neither comments "
            "nor a comma before a closing bracket.",
        ) from None


def _integer(digits: str) -> int | str:
    """Convert a JSON integer. A very long one can only be a name, and stays text."""
    return int(digits) if len(digits) < 20 else digits


def _check_brackets(text: str, builder: GraphBuilder) -> None:
    """Refuse JSON that nests too deeply or holds too many objects, before it is parsed."""
    depth = opened = 0
    for match in _BRACKET.finditer(text):
        if match[1]:  # an opening bracket
            depth += 1
            opened += 1
        else:
            depth -= 1
        if depth < 0:
            return  # the end, or a syntax error that the parser will name
        if depth > limits.NESTING:
            raise builder.too_deep(line_at(text, match.end()))
        if opened > _MAX_CONTAINERS:
            raise builder.too_many(None, _MAX_CONTAINERS, "lists and objects")
