"""Rewords the YAML parser's errors as one line that names the place and the cure."""

import re

import yaml

from netsim import limits
from netsim.errors import InputError
from netsim.files.text import quoted

KEY_WITHOUT_SPACE = re.compile(r"(?![A-Za-z]:[\\/]|[\d.]++:[-\d.]++:)([\w.]++):(?!//)(\S++)")
r"""Matches `key:value`, but not the range 0:2:10, the path C:\folder or a URL."""

TOO_DEEP = f"this is nested deeper than the limit of {limits.NESTING}. Check the brackets."

_KEY_WITHOUT_SPACE_IN_LINE = re.compile(r"(?:^[ \t-]*+|[{,] *+)" + KEY_WITHOUT_SPACE.pattern)
_QUOTE = "put the value in quotes"
# Our message for each phrase that the parser's error may hold. The first match counts.
# ("hexdecimal" is how libyaml spells it.)
_CURES = {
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
# For these errors, the useful line is where the construct opens, not where the parser gave up.
_REPORTED_AT_OPENING = ("quoted scalar", "flow sequence", "flow mapping", "simple key")


def missing_space_message(unspaced: re.Match[str]) -> str:
    """Return the message for a match of `KEY_WITHOUT_SPACE`."""
    key, value = unspaced[1], unspaced[2].rstrip(",}")
    typed, meant = quoted(f"{key}:{value}"), quoted(f"{key}: {value}")
    return f"{typed} has no space after its colon. Write {meant}."


def explain_syntax_error(error: yaml.YAMLError, text: str, name: str) -> InputError:
    """Turn the parser's error in `text` into an InputError. `name` stands for the file."""
    problem = getattr(error, "problem", None) or "this is not YAML"
    complaint = f"{getattr(error, 'context', '')} {problem}"
    phrase = next((phrase for phrase in _CURES if phrase in complaint), None)
    mark_name = "context_mark" if phrase in _REPORTED_AT_OPENING else "problem_mark"
    mark = getattr(error, mark_name, None)
    lines = text.rstrip().split("\n")
    at = min(mark.line if mark else 0, len(lines) - 1)  # the error's line, counted from 0
    suspects = [at]
    if phrase == "mapping values":
        # YAML takes "key:value" for text, and fails only at the next key. So also check the nearest
        # line above that is neither empty nor a comment.
        above = (i for i in range(at - 1, -1, -1) if lines[i].strip()[:1] not in ("", "#"))
        suspects.append(next(above, at))
    for suspect in suspects:
        if unspaced := _KEY_WITHOUT_SPACE_IN_LINE.search(lines[suspect]):
            return InputError(f"{name}:{suspect + 1}: {missing_space_message(unspaced)}")
    what = _CURES[phrase] if phrase else f"{problem}. Check the indentation, or {_QUOTE}."
    return InputError(f"{name}:{at + 1}: {what}")
