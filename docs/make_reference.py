"""Write keys.md and scenario.schema.json from the scenario's schema: `make reference`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from netsim.scenario.fields import Keyword, Number, NumberOrWord, WholeNumber, sections_in
from netsim.study.scenario import Scenario

HERE = Path(__file__).parent
OPENING = """# Scenario keys

`make reference` writes this page from the schema. [Scenarios](scenarios.md) explains how the keys
work together.
"""


def _readers(annotation: Any) -> Iterator[Any]:
    """The constraints on a plain value, or on one that may be left out."""
    for option in get_args(annotation) if type(None) in get_args(annotation) else ():
        yield from getattr(option, "__metadata__", ())


def _values(field: FieldInfo) -> str:
    for reader in (*field.metadata, *_readers(field.annotation)):
        if isinstance(reader, Keyword):
            return ", ".join(f"`{choice}`" for choice in reader.choices)
        if isinstance(reader, Number):
            style = "," if isinstance(reader, WholeNumber) else "g"
            word = f", or `{reader.word}`" if isinstance(reader, NumberOrWord) else ""
            return f"{reader.low:{style}} to {reader.high:{style}}{word}"
    return ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, str | int | float) and field.default != "":
        return f"`{str(field.default).lower().removesuffix('.0')}`"
    return ""


def _tables(model: type[BaseModel], path: str) -> Iterator[str]:
    yield f"\n## {f'`{path}`' if path else 'Top level'}\n"
    yield "| key | values | default | meaning |\n|---|---|---|---|"
    nested = []
    for name, field in model.model_fields.items():
        key, meaning = field.alias or name, " ".join((field.description or "").split())
        inner = next(sections_in(field.annotation), None)
        nested += [(inner, f"{path}.{key}".lstrip("."))] if inner else []
        values = "see below" if inner else _values(field)
        yield f"| `{key}` | {values} | {_default(field)} | {meaning} |"
    for inner, inner_path in nested:
        yield from _tables(inner, inner_path)


def keys_page() -> str:
    return OPENING + "\n".join(_tables(Scenario, "")) + "\n"


def json_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    top, models = schema["properties"], schema["$defs"]
    # Any key may come from `compare` or `sweep`, and the shorthands are not part of the models.
    del schema["required"]
    top["compare"]["additionalProperties"] = {"$ref": "#"}
    for section, key in (
        ("topology", "kind"),
        ("protocol", "kind"),
        ("code", "kind"),
        ("channel", "fading"),
    ):
        model = f"{section.title()}Section"
        words = models[model]["properties"][key]["enum"]
        top[section] = {"anyOf": [{"$ref": f"#/$defs/{model}"}, {"enum": words}]}
    top["link_adaptation"]["anyOf"].append({"type": "boolean"})
    topology = models["TopologySection"]["properties"]
    topology["links"]["items"] = {"anyOf": [topology["links"]["items"], {"type": "array"}]}
    topology["nodes"]["type"] = ["object", "array"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


if __name__ == "__main__":
    (HERE / "keys.md").write_text(keys_page(), "utf-8")
    text = json.dumps(json_schema(), indent=1, ensure_ascii=False)
    (HERE / "scenario.schema.json").write_text(text + "\n", "utf-8")
