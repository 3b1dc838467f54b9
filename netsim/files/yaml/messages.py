"""The YAML parser's complaints, put as one line with a cure."""

import re

import yaml

from netsim import limits
from netsim.errors import InputError
from netsim.files.text import quoted

KEY_WITHOUT_SPACE = re.compile(r"(?![A-Za-z]:[\\/]|[\d.]++:[-\d.]++:)([\w.]++):(?!//)(\S++)")
"""`key:value`, but neither the range 0:2:10 nor C:\\folder nor a URL."""

TOO_DEEP = f"this is nested deeper than the limit of {limits.NESTING}. Check the brackets."

_KEY_WITHOUT_SPACE_IN_LINE = re.compile(r"(?:^[ \t-]*+|[{,] *+)" + KEY_WITHOUT_SPACE.pattern)
_QUOTE = "put the value in quotes"
_CURES = {  # by words from the parser's complaint; the first that fits
    "nesting depth": TOO_DEEP,
    "escape": "a backslash in double quotes starts an escape. Use single quotes, or / in a path.",
    "hexdecimal": "a backslash in double quotes starts an escape. Use single quotes, or /.",
    "quoted scalar": "a quote opens here and never closes. Close it with the same straight quote.",
    "flow sequence": 'this "[" does not close, or a comma is missing. Write it as [a, b].',
    "flow mapping": 'this "{" does not close, or a comma is missing. Write it as {a: 1, b: 2}.',
    "flow node": "a value is missing in brackets. Remove a spare comma, or close the bracket.",
    "mapping values": (
        f'": " cannot stand here. Line the key up with its neighbours, see that the line above '
        f"has its colon, or {_QUOTE}."
    ),
    "simple key": 'this line has no ": ". Write "key: value", or start a comment with "#".',
    "sequence entries": f'"- " cannot stand here. Start the list on a new line, or {_QUOTE}.',
    "cannot start any token": f"a value cannot start with this character. Remove it, or {_QUOTE}.",
    "block mapping": (
        f"this does not fit the keys above. Line it up with them, check the brackets, or {_QUOTE}."
    ),
    "block collection": 'this does not fit the list above. Line each "-" up with the others.',
}
_AT_THE_START = ("quoted scalar", "flow sequence", "flow mapping", "simple key")


def missing_space_message(unspaced: re.Match[str]) -> str:
    key, value = unspaced[1], unspaced[2].rstrip(",}")
    typed, meant = quoted(f"{key}:{value}"), quoted(f"{key}: {value}")
    return f"{typed} has no space after its colon. Write {meant}."


def explain_syntax_error(error: yaml.YAMLError, text: str, name: str) -> InputError:
    problem = getattr(error, "problem", None) or "this is not YAML"
    complaint = f"{getattr(error, 'context', '')} {problem}"
    words = next((words for words in _CURES if words in complaint), None)
    mark = getattr(error, "context_mark" if words in _AT_THE_START else "problem_mark", None)
    lines = text.rstrip().split("\n")
    at = min(mark.line if mark else 0, len(lines) - 1)
    # A glued key passes for text, so the parser stumbles only at the next key.
    above = (i for i in range(at - 1, -1, -1) if lines[i].strip()[:1] not in ("", "#"))
    for suspect in (at, next(above, at) if words == "mapping values" else at):
        if unspaced := _KEY_WITHOUT_SPACE_IN_LINE.search(lines[suspect]):
            return InputError(f"{name}:{suspect + 1}: {missing_space_message(unspaced)}")
    what = _CURES[words] if words else f"{problem}. Check the indentation, or {_QUOTE}."
    return InputError(f"{name}:{at + 1}: {what}")
