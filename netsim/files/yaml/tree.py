"""Builds a tree of strings from the YAML parser's events, with the line of each value.

No scalar is converted, and no tag is executed. The size and depth of the tree are limited, counting
what aliases (`*name`) repeat.

An *event* is one item of PyYAML's output: a scalar, an alias, or the start or end of a list, a
mapping or a document. Its `start_mark` and `end_mark` count lines from 0. `document` calls
`build_tree` to read a scenario.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import yaml

from netsim import limits
from netsim.errors import InputError
from netsim.files.text import quoted
from netsim.files.yaml.decimal_commas import DecimalCommaDetector, splits_a_number
from netsim.files.yaml.messages import KEY_WITHOUT_SPACE, TOO_DEEP, missing_space_message

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(?:str|int|float|bool|null|seq|map|merge)")
# A long string counts as many values, or else aliases could repeat it without reaching the limit.
_CHARACTERS_PER_VALUE = 100


class LimitExceeded(InputError):
    """The document is too large or too deep, so parsing it in another way would not help."""


@dataclass(slots=True)
class YamlNode:
    """One value of a YAML document: a string, a list, a mapping, or None if it is empty."""

    value: "str | list[YamlNode] | dict[str, YamlNode] | None"
    line: int
    """The line of the value, from 1. For a value in a mapping, it is the line of the key."""

    def to_data(self) -> Any:
        """Return plain dicts, lists and strings. Each use of an alias gets its own copy."""
        if isinstance(self.value, dict):
            return {key: node.to_data() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.to_data() for node in self.value]
        return self.value

    def child(self, step: str | int) -> "YamlNode | None":
        """Return the value under a key (in any letter case) or at a list index, or else None."""
        if isinstance(self.value, dict):
            key = str(step)
            alike = (node for typed, node in self.value.items() if typed.lower() == key.lower())
            return self.value.get(key) or next(alike, None)
        if isinstance(self.value, list) and isinstance(step, int) and 0 <= step < len(self.value):
            return self.value[step]
        return None


def build_tree(text: str, name: str) -> YamlNode:
    """Parse YAML text. Raises yaml.YAMLError for bad syntax, and InputError for other faults."""
    try:
        return _TreeBuilder(text, name).document()
    except UnicodeDecodeError:  # libyaml lets a tag's %-escapes through unchecked
        raise InputError(f'{name}: a tag holds a bad "%" escape. Put it in quotes.') from None


class _TreeBuilder:
    """A recursive-descent reader of the parser's events.

    `depth` is the number of lists and mappings around a value. `in_brackets` is true for YAML's
    flow style, [a, b] or {a: 1}.
    """

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.lines = text.split("\n")
        self.events: Any = yaml.parse(text, _LOADER)
        # For each anchor (`&name`): its node, how many values that holds, and how deep it nests.
        self.anchors: dict[str, tuple[YamlNode, int, int]] = {}
        self.values = 0  # read so far, with aliases expanded
        self.deepest = 0  # the greatest depth within the node being read

    def document(self) -> YamlNode:
        """Return the root of the only document that is not empty."""
        root = YamlNode(None, 1)
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                self.count(event, 1, 0)
                node = self.node(next(self.events), 0)
                if root.value is None:
                    root = node
                elif node.value is not None:
                    raise self.error(event, 'a second document starts here. Remove the "---".')
        return root

    def node(self, event: Any, depth: int) -> YamlNode:
        """Read the value that starts with `event`, and remember it if it has an anchor."""
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return replace(self.alias(event, depth), line=line)
        if event.tag and not _HARMLESS_TAG.fullmatch(event.tag):
            tag = quoted(event.tag.replace("tag:yaml.org,2002:", "!!"))
            raise self.error(event, f"{tag} is read as a tag. Remove it, or put it in quotes.")
        # Measure this node's own size and height, because each alias of it counts them again.
        values_before = self.values
        outer_deepest = self.deepest
        self.deepest = depth
        if isinstance(event, yaml.ScalarEvent):
            self.count(event, 1 + len(event.value) // _CHARACTERS_PER_VALUE, depth)
            # A word such as null is text if it is quoted (has a style) or is tagged !!str.
            null = event.value in _NULLS and not event.style and not str(event.tag).endswith("str")
            node = YamlNode(None if null else event.value, line)
        else:
            self.count(event, 1, depth + 1)
            read = self.mapping if isinstance(event, yaml.MappingStartEvent) else self.sequence
            node = YamlNode(read(event.flow_style, depth + 1), line)
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - values_before, self.deepest - depth
        self.deepest = max(self.deepest, outer_deepest)
        return node

    def alias(self, event: Any, depth: int) -> YamlNode:
        """Return the node that an alias refers to, and count its values once more."""
        if event.anchor not in self.anchors:
            raise self.error(
                event,
                f"{quoted('*' + event.anchor)} refers to no finished anchor. Define it above "
                'with "&", or put it in quotes if it is text.',
            )
        node, values, height = self.anchors[event.anchor]
        self.count(event, values, depth + height)
        return node

    def sequence(self, in_brackets: bool, depth: int) -> list[YamlNode]:
        """Read a list's items, up to its end."""
        items = []
        commas = DecimalCommaDetector()
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth))
            if in_brackets:
                commas.add_item(event)
            elif event.end_mark.line > event.start_mark.line:
                # YAML joins several lines of "key:value" into one text.
                self.refuse_key_without_space(event)
        if ambiguity := commas.find_ambiguity():
            raise self.error(*ambiguity)
        return items

    def mapping(self, in_brackets: bool, depth: int) -> dict[str, YamlNode]:
        """Read a mapping's entries, up to its end. Its own keys override those merged by `<<`."""
        own: dict[str, YamlNode] = {}
        merged: dict[str, YamlNode] = {}
        last: tuple[Any, YamlNode] | None = None  # the previous value's event and node
        while not isinstance(key_event := next(self.events), yaml.MappingEndEvent):
            key = self.key(key_event, depth)
            event = next(self.events)
            node = self.node(event, depth)
            node.line = key_event.start_mark.line + 1
            if in_brackets and node.value is None and not self.has_colon(key_event):
                if last is not None:
                    last_event, last_node = last
                    if splits_a_number(last_event, key_event):
                        # In {rate: 0,25} the 25 cannot be a key, so it belongs to the number.
                        last_node.value = f"{last_node.value},{key}"
                        last = None
                        continue
                self.refuse_key_without_space(key_event)
                raise self.error(
                    key_event,
                    f'{quoted(key)} has no value. Inside {{ }} write "key: value", with a list '
                    "in [ ], and with quotes around text that holds a comma.",
                )
            if not in_brackets and event.start_mark.line > key_event.start_mark.line:
                self.refuse_key_without_space(event)
            if key == "<<" and not getattr(key_event, "style", None):
                self.merge(node, merged, key_event)
            elif key in own:
                raise self.error(
                    key_event,
                    f"{quoted(key)} is given twice, first on line {own[key].line}. Keep one.",
                )
            else:
                own[key] = node
            last = event, node
        return merged | own

    def key(self, event: Any, depth: int) -> str:
        """Read a mapping's key as text."""
        key = self.node(event, depth).value
        if isinstance(event, yaml.ScalarEvent):
            return event.value
        if not isinstance(key, str):
            raise self.error(event, "a key cannot be a list or a mapping. Put it in quotes.")
        return key

    def merge(self, node: YamlNode, entries: dict[str, YamlNode], event: Any) -> None:
        """Add the mappings that `<<` names to `entries`. The first to give a key wins."""
        for source in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(source.value, dict):
                raise self.error(event, '"<<" merges mappings only. Write "<<: *name".')
            for key, value in source.value.items():
                entries.setdefault(key, value)

    def has_colon(self, key_event: Any) -> bool:
        """Return whether a colon follows the key, which tells {a: } from {a}."""
        end = key_event.end_mark
        return bool(re.compile(r"\s*:").match(self.lines[end.line], end.column))

    def refuse_key_without_space(self, event: Any) -> None:
        """Raise InputError if the event is unquoted text of the form `key:value`."""
        unquoted = isinstance(event, yaml.ScalarEvent) and not event.style
        if unquoted and (unspaced := KEY_WITHOUT_SPACE.match(event.value)):
            raise self.error(event, missing_space_message(unspaced))

    def count(self, event: Any, values: int, depth: int) -> None:
        """Count `values` more values at `depth`, and raise LimitExceeded past a limit."""
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            what = TOO_DEEP
        elif self.values > limits.YAML_VALUES:
            what = (
                f"with its aliases expanded, this is over the limit of {limits.YAML_VALUES:,} "
                "values. Put a large topology or matrix in a file of its own."
            )
        else:
            return
        raise LimitExceeded(*self.error(event, what).args)

    def error(self, event: Any, what: str) -> InputError:
        return InputError(f"{self.name}:{event.start_mark.line + 1}: {what}")
