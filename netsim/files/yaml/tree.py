"""From the YAML parser's events to a tree of text. Nothing is converted, and no tag is run."""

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
_CHARACTERS_A_VALUE = 100  # a long text counts as many values, or its aliases would come free


class LimitExceeded(InputError):
    """Too large or too deep, however the rest is read."""


@dataclass(slots=True)
class YamlNode:
    value: "str | list[YamlNode] | dict[str, YamlNode] | None"
    line: int
    """In a mapping, the line of the key."""

    def to_data(self) -> Any:
        """A fresh copy, so that changing what one alias gave leaves the others alone."""
        if isinstance(self.value, dict):
            return {key: node.to_data() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.to_data() for node in self.value]
        return self.value

    def child(self, step: str | int) -> "YamlNode | None":
        if isinstance(self.value, dict):
            key = str(step)
            alike = (node for typed, node in self.value.items() if typed.lower() == key.lower())
            return self.value.get(key) or next(alike, None)
        if isinstance(self.value, list) and isinstance(step, int) and 0 <= step < len(self.value):
            return self.value[step]
        return None


def build_tree(text: str, name: str) -> YamlNode:
    """Raises yaml.YAMLError for bad syntax, and InputError for all else."""
    try:
        return _Builder(text, name).document()
    except UnicodeDecodeError:  # libyaml lets a tag's %-escapes through unchecked
        raise InputError(f'{name}: a tag holds a bad "%" escape. Put it in quotes.') from None


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.lines = text.split("\n")
        self.events: Any = yaml.parse(text, _LOADER)
        self.anchors: dict[
            str, tuple[YamlNode, int, int]
        ] = {}  # each with its values and its height
        self.values = 0
        self.deepest = 0

    def document(self) -> YamlNode:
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
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return replace(self.alias(event, depth), line=line)
        if event.tag and not _HARMLESS_TAG.fullmatch(event.tag):
            tag = quoted(event.tag.replace("tag:yaml.org,2002:", "!!"))
            raise self.error(event, f"{tag} is read as a tag. Remove it, or put it in quotes.")
        values, outer_deepest, self.deepest = self.values, self.deepest, depth
        if isinstance(event, yaml.ScalarEvent):
            self.count(event, 1 + len(event.value) // _CHARACTERS_A_VALUE, depth)
            null = event.value in _NULLS and not event.style and not str(event.tag).endswith("str")
            node = YamlNode(None if null else event.value, line)
        else:
            self.count(event, 1, depth + 1)
            read = self.mapping if isinstance(event, yaml.MappingStartEvent) else self.sequence
            node = YamlNode(read(event.flow_style, depth + 1), line)
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - values, self.deepest - depth
        self.deepest = max(self.deepest, outer_deepest)
        return node

    def alias(self, event: Any, depth: int) -> YamlNode:
        if event.anchor not in self.anchors:
            raise self.error(
                event,
                f"{quoted('*' + event.anchor)} refers to no finished anchor. Define it above "
                'with "&", or put it in quotes if it is text.',
            )
        node, values, height = self.anchors[event.anchor]
        self.count(event, values, depth + height)
        return node

    def sequence(self, flow: bool, depth: int) -> list[YamlNode]:
        items = []
        commas = DecimalCommaDetector()
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth))
            if flow:
                commas.see(event)
            elif event.end_mark.line > event.start_mark.line:
                self.refuse_key_without_space(event)
        if suspect := commas.suspect():
            raise self.error(*suspect)
        return items

    def mapping(self, flow: bool, depth: int) -> dict[str, YamlNode]:
        own: dict[str, YamlNode] = {}
        merged: dict[str, YamlNode] = {}
        last: tuple[Any, YamlNode] | None = None
        while not isinstance(key_event := next(self.events), yaml.MappingEndEvent):
            key = self.key(key_event, depth)
            event = next(self.events)
            node = self.node(event, depth)
            node.line = key_event.start_mark.line + 1
            if flow and node.value is None and not self.has_colon(key_event):
                if last and splits_a_number(last[0], key_event):
                    # In {rate: 0,25} the 25 cannot be a key, so it belongs to the number.
                    last[1].value = f"{last[1].value},{key}"
                    last = None
                    continue
                self.refuse_key_without_space(key_event)
                raise self.error(
                    key_event,
                    f'{quoted(key)} has no value. Inside {{ }} write "key: value", with a list '
                    "in [ ], and with quotes around text that holds a comma.",
                )
            if not flow and event.start_mark.line > key_event.start_mark.line:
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
        key = self.node(event, depth).value
        if isinstance(event, yaml.ScalarEvent):
            return event.value
        if not isinstance(key, str):
            raise self.error(event, "a key cannot be a list or a mapping. Put it in quotes.")
        return key

    def merge(self, node: YamlNode, entries: dict[str, YamlNode], event: Any) -> None:
        for source in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(source.value, dict):
                raise self.error(event, '"<<" merges mappings only. Write "<<: *name".')
            for key, value in source.value.items():
                entries.setdefault(key, value)

    def has_colon(self, key_event: Any) -> bool:
        end = key_event.end_mark
        return bool(re.compile(r"\s*:").match(self.lines[end.line], end.column))

    def refuse_key_without_space(self, event: Any) -> None:
        unquoted = isinstance(event, yaml.ScalarEvent) and not event.style
        if unquoted and (unspaced := KEY_WITHOUT_SPACE.match(event.value)):
            raise self.error(event, missing_space_message(unspaced))

    def count(self, event: Any, values: int, depth: int) -> None:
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
