"""Finds decimal commas inside [ ] and { }, where YAML would cut a number such as 0,25 in two.

The functions take the events of PyYAML's parser, which know their line and column. A
scalar event's `value` is its text, and its `style` is its kind of quote, if any. `tree` calls them
while it reads a scenario.
"""

import re
from typing import Any

import yaml

from netsim.files.text import quoted

_WHOLE_PART = re.compile(r"[-+−–]?(?:0|[1-9]\d*)")
# Digits with an optional exponent and unit, or digits and then the next number, as in [0,5; 1,5].
_DECIMALS = re.compile(r"(\d+)(?:[eE][-+−]?\d+)?(?: ?([^\W\d_]+|°))?|\d+ ?[; ] ?[-+−–]?\d+")


def splits_a_number(left: Any, right: Any) -> bool:
    """Return whether two parser events look like the two halves of a number such as 0,25."""
    return _joined_by_comma(left, right) and bool(
        _WHOLE_PART.fullmatch(left.value) and _DECIMALS.fullmatch(right.value)
    )


def _joined_by_comma(left: Any, right: Any) -> bool:
    """Return whether two events are unquoted scalars with only a comma between them."""
    return (
        isinstance(left, yaml.ScalarEvent)
        and isinstance(right, yaml.ScalarEvent)
        and not (left.style or right.style)
        and _position(left.end_mark, 1) == _position(right.start_mark, 0)
    )


def _position(mark: Any, shift: int) -> tuple[int, int]:
    """Return the line and column of a parser's mark, moved right by `shift` columns."""
    return mark.line, mark.column + shift


class DecimalCommaDetector:
    """Decides whether a comma in a [ ] list may be a decimal comma.

    A *run* is a sequence of items with only commas between them, and no spaces. [0,2,4] is one run,
    and is taken as three items. [0,5, 1,5] has runs of two beside a comma with a space, so it may
    mean 0.5 and 1.5.
    """

    def __init__(self) -> None:
        self._last: Any = None  # the previous item's event
        self._run_length = 0
        self._longest_run = 0
        self._spaced = False  # whether a run has ended within a line
        self._wrapped = False  # whether a run has ended at the end of a line
        # Pairs of events that could be one number: the latest in this run, the first that is a
        # whole run, and the first that makes no sense as two items.
        self._latest_pair: tuple[Any, Any] | None = None
        self._lone_pair: tuple[Any, Any] | None = None
        self._implausible_pair: tuple[Any, Any] | None = None

    def add_item(self, event: Any) -> None:
        """Take note of the list's next item."""
        last, self._last = self._last, event
        if not _joined_by_comma(last, event):
            self._end_run()
            if last and last.end_mark.line == event.start_mark.line:
                self._spaced = True
            elif last:
                self._wrapped = True
        elif splits_a_number(last, event):
            self._latest_pair = last, event
            if _implausible_as_items(last.value, event.value):
                self._implausible_pair = self._implausible_pair or self._latest_pair
        self._run_length += 1

    def find_ambiguity(self) -> tuple[Any, str] | None:
        """Return the event before an ambiguous comma and a message, or None if there is none.

        Call this after the list's last item.
        """
        self._end_run()
        commas_differ = self._spaced or (self._wrapped and self._longest_run == 2)
        pair = self._implausible_pair
        if pair is None and commas_differ:
            pair = self._lone_pair
        if pair is None:
            return None
        before_comma, after_comma = pair
        left = before_comma.value
        right = re.split("[; ]", after_comma.value)[0]  # the 5 of "5; 1" in [0,5; 1,5]
        return before_comma, (
            f"{quoted(f'{left},{right}')} in a list could be one number or two. "
            f"Write {quoted(f'{left}.{right}')} for one, or {quoted(f'{left}, {right}')} for two."
        )

    def _end_run(self) -> None:
        """Take note of the run that has ended, and start a new one."""
        if self._run_length == 2:
            self._lone_pair = self._lone_pair or self._latest_pair
        self._longest_run = max(self._longest_run, self._run_length)
        self._run_length, self._latest_pair = 0, None


def _implausible_as_items(left: str, right: str) -> bool:
    """Return whether nobody would list these two items: "-0,5", "0,05" or "0,5 dB"."""
    minus_zero = left[0] in "-−–" and left[1:] == "0"
    return minus_zero or bool(re.match(r"0\d|\d+(?: ?(?:d[bB]|deg|°)$|[; ]+[-+−–]?\d)", right))
