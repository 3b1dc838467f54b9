"""Decimal commas inside [ ] and { }, where YAML would cut one number into two."""

import re
from typing import Any

import yaml

from netsim.files.text import quoted

_BEFORE = re.compile(r"[-+−–]?(?:0|[1-9]\d*)")
_AFTER = re.compile(r"(\d+)(?:[eE][-+−]?\d+)?(?: ?([^\W\d_]+|°))?|\d+ ?[; ] ?[-+−–]?\d+")


def splits_a_number(left: Any, right: Any) -> bool:
    """Whether two of the parser's events look like the halves of 0,25."""
    return _tight(left, right) and bool(
        _BEFORE.fullmatch(left.value) and _AFTER.fullmatch(right.value)
    )


def _tight(left: Any, right: Any) -> bool:
    """Unquoted scalars with a comma between them and nothing else."""
    return (
        isinstance(left, yaml.ScalarEvent)
        and isinstance(right, yaml.ScalarEvent)
        and not (left.style or right.style)
        and _place(left.end_mark, 1) == _place(right.start_mark, 0)
    )


def _place(mark: Any, shift: int) -> tuple[int, int]:
    return mark.line, mark.column + shift


class DecimalCommaDetector:
    """Tells [0,5, 1,5] from [0,2,4], by the runs of items that no space divides."""

    def __init__(self) -> None:
        self._last: Any = None
        self._run = 0
        self._longest_run = 0
        self._spaced = self._wrapped = False
        self._latest_pair: tuple[Any, Any] | None = None
        self._lone_pair: tuple[Any, Any] | None = None
        self._odd_pair: tuple[Any, Any] | None = None

    def see(self, event: Any) -> None:
        last, self._last = self._last, event
        if not _tight(last, event):
            self._end_run()
            if last and last.end_mark.line == event.start_mark.line:
                self._spaced = True
            elif last:
                self._wrapped = True
        elif splits_a_number(last, event):
            self._latest_pair = last, event
            if _odd_as_items(last.value, event.value):
                self._odd_pair = self._odd_pair or self._latest_pair
        self._run += 1

    def suspect(self) -> tuple[Any, str] | None:
        """At the end of the list: where a comma may be a decimal one, and the message."""
        self._end_run()
        mixed = self._spaced or (self._wrapped and self._longest_run == 2)
        if not (pair := self._odd_pair or (self._lone_pair if mixed else None)):
            return None
        left, right = pair[0].value, re.split("[; ]", pair[1].value)[0]
        return pair[0], (
            f"{quoted(f'{left},{right}')} in a list could be one number or two. "
            f"Write {quoted(f'{left}.{right}')} for one, or {quoted(f'{left}, {right}')} for two."
        )

    def _end_run(self) -> None:
        if self._run == 2:
            self._lone_pair = self._lone_pair or self._latest_pair
        self._longest_run = max(self._longest_run, self._run)
        self._run, self._latest_pair = 0, None


def _odd_as_items(left: str, right: str) -> bool:
    """Nobody lists -0, or 05 after 0, or gives only the second number a unit."""
    minus_zero = left[0] in "-−–" and left[1:] == "0"
    return minus_zero or bool(re.match(r"0\d|\d+(?: ?(?:d[bB]|deg|°)$|[; ]+[-+−–]?\d)", right))
