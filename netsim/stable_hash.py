"""Hashes that outlive changes to the source code, for seeds and for the keys of stored counts.

A run stores its counts of packets and errors under such keys, and finds them again when it resumes.

A value is written as canonical JSON. A record (a dataclass or a named tuple) is written as a fixed
tag and those of its fields that differ from their defaults. Renaming or moving a class, or giving
it a further field with a default, therefore changes no hash.
"""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from numbers import Complex, Integral, Real
from typing import Any, TypeVar

Record = TypeVar("Record", bound=type)

# Floats are rounded to this many significant digits, because their last digits can differ between
# machines, for example after a logarithm.
_DIGITS = 12
# For each class with `@tagged`: its tag, and the tags of its renamed fields.
_TAGS: dict[type, tuple[str, dict[str, str]]] = {}


def tagged(tag: str, **field_tags: str) -> Callable[[Record], Record]:
    """Return a class decorator that gives a record its `tag`, which must never change.

    A field's tag is its name. When a field is renamed, pass `new_name="old_name"`.
    """

    def register(record: Record) -> Record:
        _TAGS[record] = tag, field_tags
        return record

    return register


def stable_hash(*values: object) -> str:
    """Return 32 hexadecimal digits that depend only on what the values mean."""
    return hashlib.sha256(json.dumps(_canonical(values)).encode()).hexdigest()[:32]


def stable_seed(*values: object) -> int:
    """Return the `stable_hash` of the values as a number, to seed a random generator."""
    return int(stable_hash(*values), 16)


def to_json(value: object) -> str:
    """Return tuples, tagged records and plain values as text from which `from_json` restores them
    exactly. Unlike a pickle, such text is safe to read from anywhere."""

    def encode(each: Any) -> Any:
        if type(each) in _TAGS:
            tag, field_tags = _TAGS[type(each)]
            # A record becomes {tag: {field: value}}, without the fields at their `usual` default.
            fields = ((name, getattr(each, name), usual) for name, usual in _defaults(each))
            return {tag: {field_tags.get(n, n): encode(v) for n, v, usual in fields if v != usual}}
        if isinstance(each, tuple | list):
            return [encode(item) for item in each]
        return each.item() if hasattr(each, "item") else each  # numpy's numbers

    return json.dumps(encode(value), separators=(",", ":"))


def from_json(text: str) -> Any:
    """Return the value that `to_json` wrote. Raise ValueError if the text is not of that form."""
    records = {tag: (kind, field_tags) for kind, (tag, field_tags) in _TAGS.items()}

    def decode(each: Any) -> Any:
        if isinstance(each, dict):
            ((tag, fields),) = each.items()
            kind, field_tags = records[tag]
            names = {old: new for new, old in field_tags.items()}
            return kind(**{names.get(name, name): decode(item) for name, item in fields.items()})
        return tuple(map(decode, each)) if isinstance(each, list) else each

    try:
        return decode(json.loads(text))
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"no stored record: {error!r}") from error


def _canonical(value: Any) -> Any:
    """Return the value in JSON's own types."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        rounded = float(f"{float(value):.{_DIGITS}g}")
        return int(rounded) if rounded.is_integer() else rounded
    if isinstance(value, Complex):
        real, imaginary = _canonical(value.real), _canonical(value.imag)
        return {"complex": [real, imaginary]} if imaginary else real
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):  # a named tuple has _fields
        return _record(value)
    if isinstance(value, Mapping):
        return {"map": sorted(map(_canonical, value.items()), key=json.dumps)}
    if isinstance(value, set | frozenset):
        return {"set": sorted(map(_canonical, value), key=json.dumps)}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if hasattr(value, "tolist"):  # numpy's arrays and truth values
        return _canonical(value.tolist())
    raise TypeError(f"a {type(value).__name__} has no stable hash")


def _record(record: Any) -> dict[str, Any]:
    """Return {tag: fields} for a record, without the fields that have their default values."""
    # A subclass shares the tag of its nearest tagged base class.
    kind = next((kind for kind in type(record).__mro__ if kind in _TAGS), None)
    if kind is None:
        raise TypeError(f"{type(record).__name__} has no stable hash: decorate it with @tagged")
    tag, field_tags = _TAGS[kind]
    fields = {
        field_tags.get(name, name): _canonical(getattr(record, name))
        for name, default in _defaults(record)
        if default is dataclasses.MISSING or getattr(record, name) != default
    }
    return {tag: dict(sorted(fields.items()))}


def _defaults(record: Any) -> Iterator[tuple[str, Any]]:
    """Yield each field's name and its default, or `MISSING` if it has none."""
    if dataclasses.is_dataclass(record):
        for field in dataclasses.fields(record):
            make = field.default_factory
            yield field.name, field.default if make is dataclasses.MISSING else make()
    else:
        for name in record._fields:
            yield name, record._field_defaults.get(name, dataclasses.MISSING)
