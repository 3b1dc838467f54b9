"""A scenario as nested dicts and lists: one spelling for keys, dotted keys, and merging."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from netsim import limits
from netsim.errors import BadKey, KeyPath

Tree = dict[str, Any]

# Keys directly below these are the user's own words, and are left as typed.
_NAMED = {("topology", "nodes"), ("topology", "arrays"), ("code", "degrees"), ("compare",)}
_KINDS = {"topology": "kind", "protocol": "kind", "code": "kind", "channel": "fading"}
_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def split_key(key: str) -> KeyPath:
    """The parts of a dotted key. A node's name may hold dots, as in `nodes.R1.2.antennas`."""
    parts = [part.strip() for part in key.split(".")]
    head = tuple(part.lower() for part in parts[:2])
    if head == ("topology", "nodes") and len(parts) > 3:
        end = (
            -2
            if parts[-2].lower() in ("position", "drawn_at", "lat_lon") and len(parts) > 4
            else -1
        )
        return (*head, ".".join(parts[2:end]), *(part.lower() for part in parts[end:]))
    if head in _NAMED and len(parts) > 2:
        return (*head, ".".join(parts[2:]))
    if head[0] == "compare" and len(parts) > 1:
        return ("compare", parts[1], *(split_key(".".join(parts[2:])) if parts[2:] else ()))
    if head[0] == "sweep" and len(parts) > 1:
        return ("sweep", ".".join(map(str, split_key(".".join(parts[1:])))))
    return tuple(part.lower() for part in parts)


def normalise_tree(value: Any, path: KeyPath = ()) -> Any:
    """Plain dicts and lists with keys in lower case, and every shorthand written out."""
    if len(path) > limits.NESTING:
        raise BadKey(path[:3], f"is nested over {limits.NESTING} deep. Flatten it.")
    here = path[2:] if path[:1] == ("compare",) and len(path) > 1 else path
    value = _written_out(_plain(value), here)
    if isinstance(value, list):
        return [normalise_tree(item, (*path, index)) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    tree: Tree = {}
    for key, item in value.items():
        name = str(key).strip()
        if here == ("sweep",):
            name = ".".join(map(str, split_key(name)))
        elif here not in _NAMED:
            name = name.lower()
        if name in tree:
            raise BadKey((*path, name), "is given twice. Keep one.")
        tree[name] = _plain(item) if here == ("sweep",) else normalise_tree(item, (*path, name))
    return tree


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(by_alias=True, exclude_unset=True)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _written_out(value: Any, path: KeyPath) -> Any:
    match path, value:
        case (str(section),), str() if section in _KINDS:
            return {_KINDS[section]: value}
        case ("link_adaptation",), bool() | str() if (word := str(value).lower()) in _SWITCH:
            return {} if _SWITCH[word] else None
        case (), {"topology": graph, "flows": flows} if hasattr(graph, "adj"):
            return {**value, "flows": _with_names(flows, graph)}
        case ("topology",), _ if hasattr(value, "adj"):
            return _graph_as_tree(value)
        case ("topology", "links", int()), list():
            return {"between": value}
        case ("topology", "nodes"), list() if not any(isinstance(v, list | dict) for v in value):
            return {name: {} for name in value}
    return value


def _with_names(flows: Any, graph: Any) -> Any:
    """A graph's own nodes may be tuples, which would otherwise pass for lists of nodes."""
    from netsim.files.text import node_as_text

    if isinstance(flows, Mapping):
        return {key: _with_names(item, graph) for key, item in flows.items()}
    if flows in graph and not isinstance(flows, str):
        return node_as_text(flows)
    return (
        [_with_names(item, graph) for item in flows] if isinstance(flows, list | tuple) else flows
    )


def _graph_as_tree(graph: Any) -> Tree:
    from netsim.files.graph import normalise as normalise_graph

    graph = normalise_graph(graph, "topology")
    links = []
    for a, b, keys in graph.edges(data=True):
        by_sender = {
            k: keys.pop(f"{k}_from") for k in ("gain_db", "delivery") if f"{k}_from" in keys
        }
        links.append({"between": [a, b]} | {k: v for k, v in keys.items() if k not in by_sender})
        for sender, listener in ((a, b), (b, a)) if by_sender else ():
            one_way = {key: values[sender] for key, values in by_sender.items()}
            links.append({"from": sender, "to": listener} | one_way)
    return {"kind": "custom", "nodes": dict(graph.nodes(data=True)), "links": links}


def merge(base: Any, over: Any, path: KeyPath = ()) -> Any:
    """`over` laid on `base`, key by key. Lists are replaced, and so is the unit of the SNR."""
    if not isinstance(base, dict) or not isinstance(over, dict) or path == ("code", "degrees"):
        return over
    if path == ("snr",) and over:
        base = {unit: values for unit, values in base.items() if unit in over}
    return base | {key: merge(base.get(key), item, (*path, key)) for key, item in over.items()}


def assign(tree: Any, path: KeyPath, value: Any, done: KeyPath = ()) -> Any:
    """A copy of `tree` with `value` merged in at `path`. A number picks an item of a list."""
    if not path:
        return merge(tree, normalise_tree(value, done), done)
    key = str(path[0])
    if isinstance(tree, list) and key.isdecimal():
        if (index := int(key)) >= len(tree):
            raise BadKey(done, f"has no item {index}. Count its {len(tree)} items from 0.")
        item = assign(tree[index], path[1:], value, (*done, index))
        return [*tree[:index], item, *tree[index + 1 :]]
    tree = tree if isinstance(tree, dict) and (done != ("snr",) or key in tree) else {}
    return tree | {key: assign(tree.get(key), path[1:], value, (*done, key))}


def given_keys(tree: Tree) -> Iterator[KeyPath]:
    """The keys that `tree` sets, down to the second level."""
    for section, keys in tree.items():
        if isinstance(keys, dict):
            yield from ((section, key) for key, value in keys.items() if value is not None)
        elif keys is not None:
            yield (section,)
