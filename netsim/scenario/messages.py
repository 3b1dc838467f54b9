"""Turns pydantic's validation errors into one message that says what is wrong and how to fix it.

The errors are those of a scenario. The message is a `BadKey`: the path of the key at fault, and a
text that continues the key's name. A *section* is a group of keys, declared as a pydantic model.
"""

import re
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, ValidationError

from netsim.errors import BadKey, KeyPath, meaning, suggest
from netsim.files.units import convert, unit_of_key
from netsim.scenario.fields import sections_in, unit_at

# A valid line for each section, shown when that section is missing or has the wrong form.
_EXAMPLES = {
    "topology": "topology: {kind: two_way}",
    "snr": "snr: {esn0_db: [0, 2, 4]}",
    "radio": "radio: {power_dbm: [10, 20]}",
    "stop": "stop: {errors: 100, packets: 10000}",
    "plot": "plot: [{metric: ber}]",
    "flows": "flows: [{from: A, to: B}]",
    "decoder": "decoder: {iterations: 50}",
    "traffic": "traffic: {load: 0.1}",
}
# Common terms for which the key with the nearest spelling would be the wrong suggestion. Each key
# here lists such terms, separated by spaces, and its value completes "Did you mean …".
_MISLEADING_KEYS = {
    "power_dbm tx_power tx_power_dbm transmit_power": (
        '"radio.power_dbm", in place of snr? A node\'s power_db only adds to it.'
    ),
    "channel.k k_factor k_factor_db rician_k rice_k rice_factor": (
        '"channel.k_db", the Rician K in dB, with fading: rician?'
    ),
    "awgn": '"channel.fading: none"? Noise is always added.',
    "bler fer per target_bler target_fer target_per target_ber": (
        '"target", the error rate at which curves are compared, or "plot: {metric: per}"?'
    ),
    "code_rate coderate": '"code.rate"?',
}
# Invalid keys by which users may mean a link's packet loss rate. The valid key is `delivery`.
_SHARES_LOST = ("loss", "losses", "loss_rate", "packet_loss", "erasure", "drop", "drop_rate")
# Our message for each of pydantic's types of error.
_TYPE_MESSAGES = {
    "model_type": "must be a mapping. Write it as {key: value, …}.",
    "dict_type": "must be a mapping. Write it as {key: value, …}.",
    "tuple_type": "must be a list. Write it as [a, b, …].",
    "string_type": "must be text. Put quotes round it.",
    "bool_type": "must be true or false.",
    "bool_parsing": "must be true or false.",
}


def explain_validation_error(error: ValidationError, top: type[BaseModel]) -> BadKey:
    """Return the most useful of pydantic's errors as a BadKey. `top` is the scenario's model."""
    # A mistyped key is reported both as unknown and as missing. The first is the better clue.
    errors = error.errors()
    unknown_keys = [each for each in errors if each["type"] == "extra_forbidden"]
    found = unknown_keys[0] if unknown_keys else errors[0]
    path = tuple(part for part in found["loc"] if part not in _UNION_TAGS)
    if found["type"] == "extra_forbidden":
        return BadKey(path, f"is not a key. {_suggest_key(path, found['input'], top)}")
    return BadKey(path, _describe_problem(path, found["type"], found["msg"], found.get("ctx", {})))


# pydantic puts these into an error's location, but they are not keys of the scenario.
# The first three are the tags by which `network_schema` tells apart the forms of a value.
_UNION_TAGS = ("[list]", "[mapping]", "[value]", "[key]")


def _describe_problem(path: KeyPath, kind: str, message: str, context: dict[str, Any]) -> str:
    """Return the text that follows the key's name, for a pydantic error of type `kind`."""
    match kind:
        case "missing":
            example = _EXAMPLES.get(str(path[0])) if len(path) == 1 else None
            addition = f"a line such as `{example}`" if example else "it"
            return f"is missing. Add {addition}."
        # A whole section, or the first item in its list, is not a mapping.
        case "model_type" if path and path[0] in _EXAMPLES and path[1:] in ((), (0,)):
            return f"must be a mapping. Write it as in `{_EXAMPLES[str(path[0])]}`."
        case "value_error":
            text = str(context["error"])
            # A message in lower case continues the key's name. Any other is a sentence of its own.
            return text if text[:1].islower() else f"is wrong: {text}"
        case "too_short":
            return f"is too short. Give at least {context['min_length']}."
        case "too_long":
            return f"is too long. Give at most {context['max_length']:,}."
        # Our own type of error, from `network_schema`. Its message names the forms allowed.
        case "shape":
            return f"has the wrong shape. Write {message}."
    return _TYPE_MESSAGES.get(kind, f"is wrong: {message}.")


def _key_types(model: type[BaseModel]) -> dict[str, Any]:
    """Return the type of each of a section's keys, by the name that users write."""
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _suggest_key(path: KeyPath, value: Any, top: type[BaseModel]) -> str:
    """Return a sentence that suggests what to write in place of the unknown key at `path`.

    The key may be a synonym, name another unit, belong to another section, or be misspelt. `value`
    is what the user gave it.
    """
    # Walk down to the section that holds the unknown key.
    model = top
    for part in path[:-1]:
        model = next(sections_in(_key_types(model).get(str(part))), model)
    wrong = str(path[-1])
    if "." in wrong:
        return "Nest the keys, as in protocol: {kind: plnc}; dots belong in sweep and --set."
    with_section = ".".join(map(str, path[-2:]))
    for words, meant in _MISLEADING_KEYS.items():
        if wrong in words.split() or with_section in words.split():
            return f"Did you mean {meant}"
    if wrong in _SHARES_LOST and "delivery" in _key_types(model):
        return (
            'Did you mean "loss_db", the path loss in dB, or "delivery", the share of packets that '
            "arrive? A link that loses 20% of its packets has delivery: 0.8."
        )
    if in_another_unit := _suggest_unit(wrong, value, model):
        return in_another_unit
    word = meaning(wrong) or wrong  # netsim's own name, if `wrong` is a synonym
    if word in _key_types(model):
        return suggest(wrong, _key_types(model))
    other_places = [
        f"{name}.{word}"
        for name, annotation in _key_types(top).items()
        if any(word in _key_types(section) for section in sections_in(annotation))
    ]
    if word in _key_types(top):
        return f'Did you mean "{word}" at the top level, with no indent?'
    if len(other_places) == 1:
        return f'Did you mean "{other_places[0]}"?'
    return suggest(wrong, _key_types(model))


def _suggest_unit(wrong: str, value: Any, section: type[BaseModel]) -> str | None:
    """Return the advice for a key such as `frequency_ghz`, which `section` has in another unit.

    The advice shows the value with its unit, since renaming the key alone would change its meaning.
    """
    stem, typed_unit = wrong.rpartition("_")[0], unit_of_key(wrong)
    for key in _key_types(section):
        unit = unit_at(section, (key,))
        same_stem = stem == (key.rpartition("_")[0] if unit_of_key(key) else key)
        if same_stem and typed_unit and unit and convert(Decimal(1), typed_unit, unit) is not None:
            # The example repeats the user's value if that is a plain number, and otherwise shows 2.
            amount = value if re.fullmatch(r"[-+\d.,e]{1,20}", str(value)) else 2
            return f'Did you mean "{key}"? It takes a unit, as in `{key}: {amount} {typed_unit}`.'
    return None
