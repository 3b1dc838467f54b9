"""Reads a YAML or JSON scenario as plain data, in which every scalar is the text that was typed.

The scenario's schema converts each value later, once its key says what it is. So `no` stays a name,
and the range 0:2:10 is not read as a number in base 60. YAML 1.1 would convert both.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from netsim import limits
from netsim.errors import InputError
from netsim.files.text import FilePath, line_at, normalise_text, read_text
from netsim.files.yaml.messages import (
    KEY_WITHOUT_SPACE,
    explain_syntax_error,
    missing_space_message,
)
from netsim.files.yaml.tree import LimitExceeded, YamlNode, build_tree

_TAB_WIDTHS = (2, 4, 8)
# A line's indentation, with the dashes of any list items that start there.
_MARGIN = re.compile(r"(?m)^[ \t]*+(?:-[ \t]++)*+")
_BULLET = re.compile(r"(?m)^([ \t]*+)[–—•](?=[ \t])")
# A quoted key or value. Straight quotes are matched too, so that their contents are left alone.
_QUOTED = re.compile(
    r"""(?mx) (?P<before> (?:^|[-:](?=[ \t])|[\[{,]|(?<=[”“’]):) [ \t]*+ )
    (?: "(?:[^"\\\n]|\\.)*+" | '[^'\n]*+'
      | (?: [“”„«](?P<double>[^“”„«»\n]*+)[“”»] | [‘‚](?P<single>[^‘‚\n]*?)[’‘] )
        (?= [ \t]*+ (?:[,:\]}\#]|$) ) )"""
)
# JSON writes an emoji as two \u escapes, which YAML refuses. An escaped backslash is skipped.
_SURROGATES = re.compile(r"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.I)
_FORBIDDEN = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class YamlDocument:
    """The data of one YAML document, and the line on which each of its keys stands."""

    data: Any
    """Nested dicts, lists and strings, with None for an empty value, `null` or `~`."""
    _root: YamlNode = field(repr=False, compare=False)

    def line(self, path: Sequence[str | int]) -> int | None:
        """Return the line of the deepest part of a key path that exists, or None if none does."""
        node, line = self._root, None
        for step in path:
            if (child := node.child(step)) is None:
                break
            node, line = child, child.line
        return line


def read_yaml(path: FilePath) -> YamlDocument:
    """Read a scenario file. Raises InputError, which names the line and the cure."""
    text = read_text(path, limits.SCENARIO_BYTES)
    document = parse_yaml(text, str(path))
    # A lone value such as flow:A->B is fine after the option --set, but a file must hold keys.
    if isinstance(document.data, str) and (unspaced := KEY_WITHOUT_SPACE.match(document.data)):
        raise InputError(f"{path}:{document._root.line}: {missing_space_message(unspaced)}")
    return document


def parse_yaml(text: str, name: str) -> YamlDocument:
    """Parse any YAML value, also a lone scalar. `name` stands for the file in messages."""
    if len(text) > limits.SCENARIO_BYTES:
        raise InputError(f"{name}: this is over the limit of {limits.SCENARIO_BYTES:,} bytes.")
    text = _undo_typography(normalise_text(text))
    if forbidden := _FORBIDDEN.search(text):
        raise InputError(
            f"{name}:{line_at(text, forbidden.start())}: the character "
            f"U+{ord(forbidden[0]):04X} is not text. Delete it, and save the file as UTF-8."
        )
    try:
        root = build_tree(text, name)
    except yaml.YAMLError as error:
        if "\t" not in text:
            raise explain_syntax_error(error, text, name) from None
        root = _build_with_tabs(text, name)
    return YamlDocument(root.to_data(), root)


def _undo_typography(text: str) -> str:
    """Turn a word processor's bullets and quotes back to ASCII, and decode JSON's emoji."""

    def straighten_quotes(match: re.Match[str]) -> str:
        inside = match["single"] if match["double"] is None else match["double"]
        if inside is None:
            return match[0]
        return match["before"] + "'" + inside.replace("'", "''") + "'"

    def join_surrogates(match: re.Match[str]) -> str:
        if len(match[0]) == 2:  # an escaped backslash
            return match[0]
        escapes = match[0].replace("U", "u")
        return str(json.loads(f'"{escapes}"'))

    text = _SURROGATES.sub(join_surrogates, text)
    return text if text.isascii() else _QUOTED.sub(straighten_quotes, _BULLET.sub(r"\1-", text))


def _build_with_tabs(text: str, name: str) -> YamlNode:
    """Parse text that is indented with tabs, which YAML forbids.

    The text is accepted if all the usual tab widths at which it parses give the same data.
    """
    trees, errors = [], []
    for width in _TAB_WIDTHS:
        spaced = _expand_margins(text, width)
        try:
            trees.append(build_tree(spaced, name))
        except LimitExceeded:
            raise
        except InputError as error:
            errors.append(error)
        except yaml.YAMLError as error:
            errors.append(explain_syntax_error(error, spaced, name))
    if not trees:
        raise errors[0]
    if any(tree.to_data() != trees[0].to_data() for tree in trees[1:]):
        tabbed = next(margin for margin in _MARGIN.finditer(text) if "\t" in margin[0])
        raise InputError(
            f"{name}:{line_at(text, tabbed.start())}: tabs and spaces both indent this file, and "
            "its meaning depends on the width of a tab. Indent with spaces only."
        )
    return trees[0]


def _expand_margins(text: str, width: int) -> str:
    """Replace the tabs in each line's indentation by spaces, with tab stops `width` apart."""
    return _MARGIN.sub(lambda margin: margin[0].expandtabs(width), text)
