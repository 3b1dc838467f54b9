"""The types of a scenario's values, and `Section`, the base class of its sections.

Values from a file arrive as text. Each type here converts such text, checks its range, and
describes itself in the JSON Schema. A ValueError's message continues the key's name, as in
"stop.errors" + " is 0. Use a value from …".

A *section* is a group of keys, such as `stop` or `channel`. pydantic calls the two hooks of a type:
`__get_pydantic_core_schema__` to learn how to validate a value, and `__get_pydantic_json_schema__`
for its entry in the JSON Schema, which editors use for completion.
"""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import partial
from numbers import Real
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from netsim import limits
from netsim.errors import InputWarning, KeyPath, suggest
from netsim.files.degrees import degrees, split_coordinates
from netsim.files.numbers import number, whole_number
from netsim.files.units import SHARE, unit_of_key

# The JSON Schema of a number that YAML leaves as a string, such as "3 dB" or "1/4".
_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^\s*[-+−]?[0-9.]"}


class _Converter:
    """Converts a value before pydantic checks its type. Put it in `Annotated`, after any bounds."""

    def read(self, value: Any) -> Any:
        """Return the converted value, or raise ValueError. Each subclass defines this."""
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_before_validator_function(self.read, handler(source))


class Number(_Converter):
    """A number from `low` to `high`, which may be typed as `3 dB`, `1/4` or `1e-3`.

    It may be typed in any unit that converts to the key's own; `netsim.files.units` lists them.
    The key's unit is `unit` if given, or else the end of its name, as in `slot_us` or `speed_kmh`.
    A key without a unit whose range lies within 0 to 1 may be typed as a percentage, such as `90%`.
    """

    def __init__(self, low: float, high: float, unit: str | None = None) -> None:
        self.low, self.high, self.unit = low, high, unit

    def unit_under(self, key: str) -> str | None:
        """Return the unit of this number as a value of `key`, or None if it has no unit."""
        is_share = self.low >= 0 and self.high <= 1
        return self.unit or unit_of_key(key) or (SHARE if is_share else None)

    def convert(self, value: Any) -> float:
        """Convert the value without checking its range."""
        return number(value, self.unit)

    def read(self, value: Any) -> float:
        converted = self.convert(value)
        if not self.low <= converted <= self.high:
            unit = f" {self.unit}" if self.unit not in (None, SHARE) else ""
            raise ValueError(f"is {value}. Use a value from {self.low:,} to {self.high:,}{unit}.")
        return converted

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        for_this_key = copy(self)  # one type may serve several keys
        for_this_key.unit = self.unit_under(handler.field_name or "")
        return core_schema.no_info_before_validator_function(for_this_key.read, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {
            "anyOf": [
                handler(schema) | {"minimum": self.low, "maximum": self.high},
                _NUMBER_AS_TEXT,
            ]
        }


class WholeNumber(Number):
    """An integer from `low` to `high`, which may be typed as `1e6` or `1_000`."""

    def convert(self, value: Any) -> int:
        has_unit = self.unit and isinstance(value, str) and value.strip()[-1:].isalpha()
        return whole_number(number(value, self.unit) if has_unit else value)


class NumberOrWord(Number):
    """A number from `low` to `high`, or the `word` of a subclass in its place."""

    word: str
    json_type = "number"

    def read(self, value: Any) -> Any:
        if str(value).strip().lower() == self.word:
            return self.word
        try:
            return super().read(value)
        except ValueError:
            cure = f"Use a value from {self.low:,} to {self.high:,}, or {self.word}."
            raise ValueError(f"is {value}. {cure}") from None

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        within = {"type": self.json_type, "minimum": self.low, "maximum": self.high}
        return {"anyOf": [within, _NUMBER_AS_TEXT, {"enum": [self.word]}]}


class NumberOrRandom(NumberOrWord):
    """A number from `low` to `high`, or the word "random"."""

    word = "random"


class WholeNumberOrAuto(NumberOrWord, WholeNumber):
    """An integer from `low` to `high`, or the word "auto"."""

    word, json_type = "auto", "integer"


class Keyword(_Converter):
    """One of the words in `choices`, in any letter case.

    `choices` is a string of words, or a collection such as the registry of receivers by name. That
    is consulted each time that a value is read, so it includes plug-ins that were registered later.
    """

    def __init__(self, choices: str | Iterable[str]) -> None:
        self.choices = choices.split() if isinstance(choices, str) else choices

    def read(self, value: Any) -> str:
        word = str(value).strip().lower().replace("-", "_").replace(" ", "_")
        if word not in self.choices:
            raise ValueError(f'cannot be "{value}". {suggest(word, self.choices)}')
        return word

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"enum": list(self.choices)}


class ModulationName(Keyword):
    """The name of a modulation, which may also be typed as `16-QAM`, `qam16` or `4qam`."""

    def read(self, value: Any) -> str:
        word = re.sub(r"[-_ ]", "", str(value).lower())
        if not (named := re.fullmatch(r"(\d+)(qam|psk)|(qam|psk)(\d+)", word)):
            return super().read(value)
        # The order comes first (groups 1 and 2, as in "16qam") or last (3 and 4, as in "qam16").
        order, family = named[1] or named[4], named[2] or named[3]
        name = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}.get(order + family, order + family)
        if name not in self.choices:  # the nearest spelling would be another modulation
            raise ValueError(f'cannot be "{value}". Use one of: {", ".join(self.choices)}.')
        return name


class OneOrMore(_Converter):
    """A list that is not empty. A single value stands for a list of one."""

    def read(self, value: Any) -> Any:
        values = _as_list(value)
        if not values:
            raise ValueError("is empty. Give at least one value.")
        return values

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        several = handler(schema)
        return {"anyOf": [several, several["items"]]}


class MatrixRows(_Converter):
    """A matrix, given as a list of rows or as text such as "1 0 1; 0 1 1"."""

    def read(self, rows: Any) -> Any:
        if isinstance(rows, str):
            rows = rows.replace(";", "\n").strip().splitlines()
        if isinstance(rows, list | tuple):
            return [row.replace(",", " ").split() if isinstance(row, str) else row for row in rows]
        return rows

    def check(self, rows: tuple[tuple[int, ...], ...]) -> Any:
        row_lengths = {len(row) for row in rows}
        has_nonzero_entry = any(any(row) for row in rows)
        if len(row_lengths) != 1 or not has_nonzero_entry:
            raise ValueError("must have rows of one length, and not only zeros. Check each row.")
        return rows

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        read = super().__get_pydantic_core_schema__(source, handler)
        return core_schema.no_info_after_validator_function(self.check, read)


def _to_text(value: Any) -> str:
    if not isinstance(value, str | Real) or not str(value).strip():
        raise ValueError("must be a name or a line of text. Put quotes round it.")
    return str(value).strip()


Text = Annotated[str, BeforeValidator(_to_text), WithJsonSchema({"type": ["string", "number"]})]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def expand_range(value: Any, unit: str | None = None) -> list[Any]:
    """Return the values of a range, a list or a single value, as a list.

    A range is `{from, to, step}` or the text `from:step:to`, and includes both ends.
    """
    if isinstance(value, str) and value.count(":") == 2:
        first, stride, last = value.split(":")
        start, step, end = number(first, unit), _step(stride, unit), number(last, unit)
        values = _range_values(start, end, step)
        if len(values) < 2 or not math.isclose(values[-1], end, abs_tol=1e-9):
            raise ValueError(
                f'"{value}" does not reach its end when read as from:step:to. '
                "Write {from: 0, to: 10, step: 2}."
            )
        return values
    if isinstance(value, Mapping):
        if set(value) != {"from", "to", "step"}:
            raise ValueError("needs all three keys of a range, as in {from: 0, to: 10, step: 2}.")
        start, end = number(value["from"], unit), number(value["to"], unit)
        return _range_values(start, end, _step(value["step"], unit))
    # "2,5" is read with a decimal comma, but may have been meant as two values.
    if isinstance(value, str) and (pair := re.fullmatch(r"(-?\d+),(\d+)", value.strip())):
        one, two = pair.groups()
        message = f'"{value}" is read as {one}.{two}. For two values, write [{one}, {two}].'
        warnings.warn(message, InputWarning, stacklevel=2)
    return list(_as_list(value))


def _step(value: Any, unit: str | None) -> float:
    """Convert the step of a range. Between powers in dBm it is a ratio, so it cannot be watts."""
    if unit == "dBm":
        return number(re.sub("(?i)dbm", "dB", value) if isinstance(value, str) else value, "dB")
    return number(value, unit)


def _range_values(start: float, end: float, step: float) -> list[float]:
    """Return start, start + step, and so on, up to and including `end`."""
    if step == 0 or (end - start) / step < 0:
        raise ValueError(
            f"never gets from {start:g} to {end:g} in steps of {step:g}. Mend the step."
        )
    steps = (end - start) / step
    if steps >= limits.POINTS:
        raise ValueError(f"has over {limits.POINTS:,} values. Use a larger step.")
    count = math.floor(steps + 1e-6) + 1  # the 1e-6 keeps `end` if the division fell just short
    # Rounding removes floating-point residue, and adding 0.0 turns -0.0 into 0.0.
    return [round(start + i * step, 10) + 0.0 for i in range(count)]


_NUMBER = {"anyOf": [{"type": "number"}, _NUMBER_AS_TEXT]}
_RANGE = {
    "type": "object",
    "properties": dict.fromkeys(("from", "to", "step"), _NUMBER),
    "required": ["from", "to", "step"],
    "additionalProperties": False,
}
# Signal-to-noise ratios in dB, given as a number, a list or a range. `PowerValues` is alike in dBm.
SnrValues = Annotated[
    tuple[Annotated[float, Number(-100, 200, "dB")], ...],
    Field(min_length=1),
    BeforeValidator(partial(expand_range, unit="dB")),
    WithJsonSchema({"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}, _RANGE]}),
]
PowerValues = Annotated[
    tuple[Annotated[float, Number(-100, 100, "dBm")], ...],
    Field(min_length=1),
    BeforeValidator(partial(expand_range, unit="dBm")),
    WithJsonSchema({"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}, _RANGE]}),
]
Gain = Annotated[float, Number(-200, 100, "dB")]
Length = Annotated[float, Number(1e-9, 1e9, "m")]
Position = Annotated[
    tuple[Annotated[float, Number(-1e9, 1e9, "m")], ...], Field(min_length=2, max_length=3)
]


def _read_lat_lon(value: Any) -> tuple[float, ...]:
    """Convert a list, or text such as "46°12'N 7°18'E", to a place in degrees and metres."""
    parts = split_coordinates(value) if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) not in (2, 3):
        raise ValueError("must be [latitude, longitude], with perhaps a height, as in [46.2, 7.3].")
    latitude, longitude = degrees(parts[0], "latitude"), degrees(parts[1], "longitude")
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError("is off the globe. Give the latitude first, from -90 to 90.")
    return (latitude, longitude, *parts[2:])


LatLon = Annotated[
    Position,
    BeforeValidator(_read_lat_lon),
    WithJsonSchema({"type": ["array", "string"], "minItems": 2, "maxItems": 3}),
]


def _check_rising(span: tuple[float, ...]) -> tuple[float, ...]:
    if span[0] >= span[1]:
        raise ValueError("must rise. Write [lowest, highest].")
    return span


AxisLimits = Annotated[
    tuple[Annotated[float, Number(-1e15, 1e15)], ...],
    Field(min_length=2, max_length=2),
    AfterValidator(_check_rising),
]


class Section(BaseModel):
    """One section of a scenario. It cannot be changed, and it refuses unknown keys.

    A key with an empty value takes its default. The docstring below each field is that key's
    description in docs/keys.md and in the JSON Schema.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_values(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = {field.alias or name for name, field in cls.model_fields.items()}
            return {key: item for key, item in data.items() if item is not None or key not in known}
        return data


def _parts_of(annotation: Any) -> Iterator[Any]:
    """Yield a type, and all the types and converters that are nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from _parts_of(argument)


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the sections that occur in a field's type, such as in `tuple[FlowSection, ...]`."""
    for part in _parts_of(annotation):
        if isinstance(part, type) and issubclass(part, BaseModel):
            yield part


def unit_at(section: type[BaseModel], path: KeyPath) -> str | None:
    """Return the unit of the key that `path` leads to from `section`, or None if it has none."""
    for key in map(str, path):
        if not (field := section.model_fields.get(key)):
            continue  # an index into a list, or the name of a node
        for part in (*field.metadata, *_parts_of(field.annotation)):
            if isinstance(part, Number):
                return part.unit_under(key)
        section = next(sections_in(field.annotation), section)
    return None
