"""Edits a scenario while it is a *tree*: nested dicts and lists that are not yet validated.

The functions here give keys one spelling, expand shorthands, and apply the overrides of `compare`,
`sweep` and `--set`. The section `compare` maps each curve's label to the keys that differ for it,
`sweep` maps a dotted key to the values that it takes in turn, and the command line's `--set`
overrides one key. A *path* is a tuple of keys and list indices, such as ("flows", 0, "to").
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from netsim import limits
from netsim.errors import BadKey, KeyPath, dotted

Tree = dict[str, Any]

# The keys directly below these paths are the user's own names, so they keep their case and dots.
_USER_NAMED = {("topology", "nodes"), ("topology", "arrays"), ("code", "degrees"), ("compare",)}
# `code: ldpc` is short for `code: {kind: ldpc}`. This gives the key that each such section sets.
_SHORTHAND_KEYS = {"topology": "kind", "protocol": "kind", "code": "kind", "channel": "fading"}
_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def split_key(key: str) -> KeyPath:
    """Split a dotted key such as "code.n" into its path, in lower case.

    The user's own names keep their case. A node's name may also hold dots, as R1.2 does in
    "topology.nodes.R1.2.antennas".
    """
    parts = [part.strip() for part in key.split(".")]
    head = tuple(part.lower() for part in parts[:2])
    if head == ("topology", "nodes") and len(parts) > 3:
        # The name is followed by one key, or by a key and an index, as in "position.0".
        has_index = parts[-2].lower() in ("position", "drawn_at", "lat_lon") and len(parts) > 4
        end = -2 if has_index else -1
        return (*head, ".".join(parts[2:end]), *(part.lower() for part in parts[end:]))
    if head in _USER_NAMED and len(parts) > 2:
        return (*head, ".".join(parts[2:]))
    if head[0] == "compare" and len(parts) > 1:
        # A curve's label is followed by a key of the scenario, as in "compare.LABEL.code.n".
        label, rest = parts[1], parts[2:]
        inner_path = split_key(".".join(rest)) if rest else ()
        return ("compare", label, *inner_path)
    if head[0] == "sweep" and len(parts) > 1:
        # The swept key stays in one piece, as in ("sweep", "code.n").
        return ("sweep", dotted(split_key(".".join(parts[1:]))))
    return tuple(part.lower() for part in parts)


def normalise_tree(value: Any, path: KeyPath = ()) -> Any:
    """Return `value` as plain dicts and lists, with keys in lower case and shorthands expanded.

    `path` is where the value stands in the scenario.
    """
    if len(path) > limits.NESTING:
        raise BadKey(path[:3], f"is nested over {limits.NESTING} deep. Flatten it.")
    # An entry of `compare` is a partial scenario, so the same rules apply below its label.
    # `path[2:]` drops "compare" and the label.
    within_scenario = path[2:] if path[:1] == ("compare",) and len(path) > 1 else path
    value = _expand_shorthand(_to_builtin(value), within_scenario)
    if isinstance(value, list):
        return [normalise_tree(item, (*path, index)) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    tree: Tree = {}
    for key, item in value.items():
        name = str(key).strip()
        if within_scenario == ("sweep",):
            name = dotted(split_key(name))
        elif within_scenario not in _USER_NAMED:
            name = name.lower()
        if name in tree:
            raise BadKey((*path, name), "is given twice. Keep one.")
        if within_scenario == ("sweep",):
            tree[name] = _to_builtin(item)  # `assign` normalises each swept value in its own place
        else:
            tree[name] = normalise_tree(item, (*path, name))
    return tree


def _to_builtin(value: Any) -> Any:
    """Convert a section, a path, a tuple, a range or a numpy value to Python's plain types."""
    if isinstance(value, BaseModel):
        return value.model_dump(by_alias=True, exclude_unset=True)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _expand_shorthand(value: Any, path: KeyPath) -> Any:
    """Return the full form of a shorthand at `path`, or else the value as it is."""
    match path, value:
        case (str(section),), str() if section in _SHORTHAND_KEYS:
            return {_SHORTHAND_KEYS[section]: value}
        # `link_adaptation: true` turns the section on with its defaults, and false removes it.
        case ("link_adaptation",), bool() | str() if str(value).lower() in _TRUTH_WORDS:
            return {} if _TRUTH_WORDS[str(value).lower()] else None
        # Only a networkx graph has the attribute `adj`.
        case (), {"topology": graph, "flows": flows} if hasattr(graph, "adj"):
            return {**value, "flows": _name_nodes(flows, graph)}
        case ("topology",), _ if hasattr(value, "adj"):
            return _graph_as_tree(value)
        # A link may be a bare [A, B], and the nodes may be a plain list of names.
        case ("topology", "links", int()), list():
            return {"between": value}
        case ("topology", "nodes"), list() if not any(isinstance(v, list | dict) for v in value):
            return {name: {} for name in value}
    return value


def _name_nodes(flows: Any, graph: Any) -> Any:
    """Replace each node of a networkx graph in `flows` by its name as text.

    A node may be a tuple such as (0, 1), which would otherwise be taken for a list of two nodes.
    """
    from netsim.files.text import node_as_text

    if isinstance(flows, Mapping):
        return {key: _name_nodes(item, graph) for key, item in flows.items()}
    if flows in graph and not isinstance(flows, str):
        return node_as_text(flows)
    if isinstance(flows, list | tuple):
        return [_name_nodes(item, graph) for item in flows]
    return flows


def _graph_as_tree(graph: Any) -> Tree:
    """Return the `topology` section that describes a networkx graph."""
    from netsim.files.graph import normalise as normalise_graph

    graph = normalise_graph(graph, "topology")
    links = []
    for a, b, keys in graph.edges(data=True):
        cable = keys.pop("cable_beside", None)
        links += _link_as_items(a, b, keys)
        if cable:
            links += _link_as_items(a, b, cable)
    return {"kind": "custom", "nodes": dict(graph.nodes(data=True)), "links": links}


def _link_as_items(a: str, b: str, keys: Tree) -> list[Tree]:
    """Return the items of `topology.links` that describe a link with these attributes."""
    # "gain_db_from" and "delivery_from" map each end, as the sender, to its direction's value.
    # They become two one-way items, after an item with what both directions share.
    by_sender = {}
    for key in ("gain_db", "delivery"):
        if f"{key}_from" in keys:
            by_sender[key] = keys.pop(f"{key}_from")
    shared = {key: value for key, value in keys.items() if key not in by_sender}
    items = [{"between": [a, b]} | shared]
    medium = {"wired": True} if keys.get("wired") else {}
    for sender, listener in ((a, b), (b, a)) if by_sender else ():
        one_way = {key: values[sender] for key, values in by_sender.items()}
        items.append({"from": sender, "to": listener} | one_way | medium)
    return items


def merge(base: Any, override: Any, path: KeyPath = ()) -> Any:
    """Return `base` with `override` applied to it, key by key. `path` is where both stand.

    Lists and `code.degrees` are replaced as a whole. An SNR in another unit replaces the old SNR.
    """
    if not isinstance(base, dict) or not isinstance(override, dict) or path == ("code", "degrees"):
        return override
    if path == ("snr",) and override:
        base = {unit: values for unit, values in base.items() if unit in override}
    return base | {key: merge(base.get(key), item, (*path, key)) for key, item in override.items()}


def assign(tree: Any, path: KeyPath, value: Any, parent_path: KeyPath = ()) -> Any:
    """Return a copy of `tree` with `value` merged in at `path`.

    A number in the path picks an item of a list. `parent_path` is where `tree` stands in the
    scenario.
    """
    if not path:
        return merge(tree, normalise_tree(value, parent_path), parent_path)
    key = str(path[0])
    if isinstance(tree, list) and key.isdecimal():
        if (index := int(key)) >= len(tree):
            raise BadKey(parent_path, f"has no item {index}. Count its {len(tree)} items from 0.")
        item = assign(tree[index], path[1:], value, (*parent_path, index))
        return [*tree[:index], item, *tree[index + 1 :]]
    # Start a new mapping if there is none here, or if the SNR is given in another unit.
    if not isinstance(tree, dict) or (parent_path == ("snr",) and key not in tree):
        tree = {}
    return tree | {key: assign(tree.get(key), path[1:], value, (*parent_path, key))}


def given_keys(tree: Tree) -> Iterator[KeyPath]:
    """Yield the path of each key that `tree` sets, down to the second level."""
    for section, keys in tree.items():
        if isinstance(keys, dict):
            yield from ((section, key) for key, value in keys.items() if value is not None)
        elif keys is not None:
            yield (section,)
