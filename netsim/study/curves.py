"""The expansion of a scenario into curves, by its keys `compare` and `sweep`.

A curve is one variant of a scenario, and a point is that curve at one signal-to-noise ratio (SNR).
A `Tree` holds a scenario's keys as nested dicts and lists, before they are checked.
"""

import json
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from netsim import limits
from netsim.errors import BadKey, InputWarning, KeyPath, dotted
from netsim.files.numbers import number
from netsim.protocols import PROTOCOLS
from netsim.scenario.fields import expand_range, unit_at
from netsim.scenario.tree import Tree, assign, given_keys, merge, normalise_tree, split_key
from netsim.study.relevance import unmet_need
from netsim.study.scenario import Scenario
from netsim.study.source import ScenarioSource

_WHOLE_RUN = ("compare", "sweep", "plot", "target", "description")
"""The keys that hold for all curves, and so can be neither compared nor swept."""


@dataclass(frozen=True)
class Curve:
    """One curve of the results: one variant of the scenario, measured at each of its SNRs."""

    label: str
    family: str
    """The label without the swept values. The curves of one entry of `compare` share it."""
    swept: dict[str, Any]
    """The value of each swept key on this curve."""
    scenario: Scenario
    """The scenario with this curve's entry of `compare` and its swept values merged in."""

    @property
    def is_capacity_bound(self) -> bool:
        """Whether this is the capacity bound that `netsim compare` adds for each protocol."""
        return self.family == f"{self.scenario.protocol.kind} capacity"


@dataclass(frozen=True)
class Study:
    """All curves of one run, with the scenario that they came from."""

    source: ScenarioSource
    curves: tuple[Curve, ...]

    @contextmanager
    def locating(self, curve: Curve) -> Iterator[None]:
        """Add the file, the line and the curve's label to any error about a key of `curve`."""
        with self.source.locating(curve.family, curve.label if len(self.curves) > 1 else None):
            yield


def expand(source: ScenarioSource, protocols: Sequence[str] = ()) -> Study:
    """Return a study with one curve for each entry of `compare` and each point of `sweep`.

    If `protocols` are given, as by `netsim compare`, they take the place of the entries.
    """
    with source.locating():
        base = {key: item for key, item in source.tree.items() if key not in ("compare", "sweep")}
        entries = _entries(source.tree, protocols)
        sweep = _sweep(source.tree)
        if len(entries) * math.prod(map(len, sweep.values())) > limits.CURVES:
            key = "sweep" if sweep else "compare"
            raise BadKey(key, f"makes over {limits.CURVES:,} curves. Split the scenario.")
    curves: dict[str, Curve] = {}
    points = 0
    for (entry, overrides), values in product(entries.items(), list(product(*sweep.values()))):
        with source.locating(entry):
            tree = merge(base, overrides)
            for key, value in zip(sweep, values, strict=True):
                tree = assign(tree, split_key(key), value)
            curve = _curve(entry, dict(zip(sweep, values, strict=True)), tree, source.folder)
            if curve.label in curves:
                raise BadKey("sweep", f'gives the curve "{curve.label}" twice. Drop the repeat.')
            _, snrs_or_powers = curve.scenario.axis
            points += len(snrs_or_powers)
            if points > limits.POINTS:
                key = "radio" if curve.scenario.radio else "snr"
                raise BadKey(key, f"makes over {limits.POINTS:,} points. Use fewer values.")
        curves[curve.label] = curve
    study = Study(source, tuple(curves.values()))
    _warn_of_unused_keys(study, base, entries, sweep, protocols)
    return study


def _mapping(tree: Tree, key: str, example: str) -> Tree:
    """Return the mapping under a top-level key. `example` shows the right form, for the error."""
    if not isinstance(mapping := tree.get(key) or {}, dict):
        raise BadKey(key, f"must be a mapping. Write it as {example}.")
    return mapping


def _entries(tree: Tree, protocols: Sequence[str]) -> dict[str, Tree]:
    """Return the keys that each entry of `compare`, or each of `protocols`, overrides, by label."""
    entries: dict[str, Tree] = {}
    compare = _mapping(tree, "compare", "{label: {protocol: {kind: xor}}}")
    for label, overrides in compare.items():
        overrides = overrides or {}
        if not label or not isinstance(overrides, dict):
            raise BadKey(("compare", label), "needs a label and keys, as in XOR: {protocol: xor}.")
        if misplaced := [key for key in _WHOLE_RUN if key in overrides]:
            raise BadKey(
                ("compare", label, misplaced[0]), "holds for all curves. Move it to the top."
            )
        entries[label] = overrides
    if protocols:
        entries = {kind: {"protocol": _compared_keys(kind, tree)} for kind in protocols}
        simulates = str(tree.get("method") or "simulate").lower() == "simulate"
        # Under link adaptation, each protocol also gets a curve of its capacity bound.
        if tree.get("link_adaptation") is not None and simulates and _has_capacity(tree):
            for kind in protocols:
                entries[f"{kind} capacity"] = entries[kind] | {"method": "capacity"}
        return entries
    return entries if entries else {"": {}}  # without `compare`: one entry that overrides nothing


def _has_capacity(tree: Tree) -> bool:
    """Return whether the sources are saturated and follow a schedule, as `capacity` assumes."""
    if not (traffic := tree.get("traffic")):
        return True
    keys = traffic if isinstance(traffic, dict) else {}
    arrivals, access = (str(keys.get(key) or "").lower() for key in ("arrivals", "access"))
    return arrivals == "saturated" and access in ("", "tdma")


def _compared_keys(kind: str, tree: Tree) -> Tree:
    """Return the keys of `protocol` that `netsim compare` sets for the protocol `kind`.

    A protocol's `compared_with` holds the settings that it gets unless the scenario gives its own.
    """
    section = tree.get("protocol")
    given = section if isinstance(section, dict) else {}
    preferred = PROTOCOLS[kind].compared_with
    return {"kind": kind} | {key: preferred[key] for key in preferred if given.get(key) is None}


def _sweep(tree: Tree) -> dict[str, list[Any]]:
    """Return the values of each swept key, with ranges written out."""
    sweep = {}
    for key, values in _mapping(tree, "sweep", "{decoder.iterations: [10, 50]}").items():
        if split_key(key)[0] in _WHOLE_RUN:
            raise BadKey(("sweep", key), "holds for all curves, and cannot be swept. Remove it.")
        try:
            given = [] if values is None else normalise_tree(values, ("range",))
            sweep[key] = expand_range(given, unit_at(Scenario, split_key(key)))
        except BadKey:
            raise
        except ValueError as error:
            raise BadKey(("sweep", key), f"is no list or range: {error}") from None
        if not sweep[key]:
            raise BadKey(("sweep", key), "is empty. Give a list of values.")
    return sweep


def _curve(entry: str, swept: dict[str, Any], tree: Tree, folder: Path) -> Curve:
    """Check one curve's keys, and give the curve its label."""
    scenario = Scenario(**tree)
    scenario._folder = folder
    swept = {key: _label_value(key, value) for key, value in swept.items()}
    # A label shows only the last name of each swept key, with any list indices that follow it,
    # unless two of those would be equal. So `decoder.iterations` becomes `iterations`.
    short = [re.sub(r"^.*?\.(?=[^.]+(\.\d+)*$)", "", key) for key in swept]
    names = short if len(set(short)) == len(short) else list(swept)
    parts = [f"{name}={value}" for name, value in zip(names, swept.values(), strict=True)]
    label = ", ".join([entry, *parts] if entry else parts) or scenario.protocol.kind
    return Curve(label, entry or scenario.protocol.kind, swept, scenario)


def _label_value(key: str, value: Any) -> Any:
    """Return a swept value as a number in its key's unit if it is one, or else as short text."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str).replace('"', "")
    try:
        amount = number(value, unit_at(Scenario, split_key(key)))
    except ValueError:
        return str(value)
    return int(amount) if amount.is_integer() else amount


def _warn_of_unused_keys(
    study: Study, base: Tree, entries: dict[str, Tree], sweep: Tree, protocols: Sequence[str]
) -> None:
    """Warn of each key that the user gave and that has no effect on any curve.

    A key has none if every curve lacks something that it needs, or if the sweep or every entry of
    `compare` overrides it. `base` is the scenario without those two keys.
    """
    swept = {split_key(key) for key in sweep}
    replaced_by_entry = [_replaced_by(overrides) for overrides in entries.values()]
    replaced = swept | set.intersection(*replaced_by_entry)
    # A key is a path of names. Only its first two count here: the section, and the key in it.
    keys: list[KeyPath] = [*given_keys(base), *(path[:2] for path in swept)]
    keys += [key for overrides in entries.values() for key in given_keys(overrides)]
    if any(flow.load for curve in study.curves for flow in curve.scenario.flows or ()):
        keys.append(("flows", "load"))
    set_at_top = _replaced_by(base)
    if protocols:  # `netsim compare` is meant to replace the protocol, so that needs no warning
        set_at_top.discard(("protocol", "kind"))
    for key in dict.fromkeys(keys):
        needs = [unmet_need(key, curve.scenario) for curve in study.curves]
        if all(needs):
            why = f"it needs {needs[0]}"
        elif key in set_at_top and key in replaced:
            why = "compare or sweep replaces it everywhere"
        else:
            continue
        message = f"{study.source.where(key)}: {dotted(key)} affects no curve: {why}."
        warnings.warn(message, InputWarning, stacklevel=2)


def _replaced_by(tree: Tree) -> set[KeyPath]:
    """Return the keys that `tree` sets outright. A mapping is merged, and so replaces nothing."""
    return {
        key
        for key in given_keys(tree)
        if len(key) == 1 or not isinstance(tree[str(key[0])][key[1]], dict)
    }
