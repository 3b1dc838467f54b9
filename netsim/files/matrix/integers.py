"""A matrix file as a stream of whole numbers, each of which can name its line."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim import limits
from netsim.errors import InputError
from netsim.files.numbers import FAILED_CELL
from netsim.files.text import line_at, quoted

IntArray = NDArray[np.int64]

_COMMENT = re.compile(rf"(?!{FAILED_CELL})(?:[#%]|//).*")
_SEPARATORS = str.maketrans(',;\t"[]−–', "      --")
_TITLE = re.compile(r"(?:\s*+[^\W\d](?!.*(?: -?\d++){4} *+\n).*\n){0,5}")  # not "H: 1 0 0 1"
_BRACKETS = re.compile(r"\s*+(?:\w++ *+= *+)?(?:[\w.]++\()?(\[(\s*+\[)?.*\])[\s);]*+", re.S)
_BIT_STRINGS = re.compile(r"\s*+(?:[01]{3,}+[ \t]*+(?:\n\s*+|\Z))++")
# MATLAB and numpy write 3 as 3.000e+00.
_NOT_A_NUMBER = re.compile(
    r"(?<![^ \n])(?![-+]?[0-9]{1,18}+(?:\.[0-9]*+)?(?:[eE]\+?0?[0-9])?(?![^ \n]))[^ \n]+"
)
_LINES = 2 * (limits.MATRIX_ONES + limits.CODE_LENGTH + 2)  # one for each number of an alist
FORMATS_HINT = (
    'A matrix file is an alist ("columns rows" first), a .qc file ("columns rows size" first), a '
    "table of 0 and 1 or of shifts, MatrixMarket, .npy, .npz or .mat."
)


class IntegerStream:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        text = _in_rows(_COMMENT.sub("", text)).translate(_SEPARATORS)
        if title := _TITLE.match(text):
            text = "\n" * title[0].count("\n") + text[title.end() :]
        if re.search("[^0-9 \n]", text) and (word := _NOT_A_NUMBER.search(text)):
            where = f"{name}:{line_at(text, word.start())}"
            raise InputError(f"{where}: {quoted(word[0])} is not a whole number. {FORMATS_HINT}")
        if not text.strip():
            raise InputError(f"{name}: there are no numbers in this file. {FORMATS_HINT}")

        characters = np.frombuffer(f" {text}\n".encode(), np.uint8)
        ink = characters > ord(" ")
        starts = ink[1:] & ~ink[:-1]
        ends = characters[1:] == ord("\n")
        self._is_number = starts[starts | ends]  # numbers and line ends, in the file's order
        padded = np.concatenate([[False], self._is_number])
        changes = padded[1:] != padded[:-1]
        if np.count_nonzero(changes) > 2 * _LINES:
            raise InputError(f"{name}: this is over the limit of {_LINES:,} lines. {FORMATS_HINT}")
        edges = np.flatnonzero(changes)
        self.line_lengths: IntArray = edges[1::2] - edges[::2]
        """How many numbers each line holds, without the empty lines."""
        del characters, ink, starts, ends, padded, changes, edges

        self.values: NDArray[Any] = np.fromstring(text, float, sep=" ")
        self.require(
            self.values == np.rint(self.values), 0, f"is not a whole number. {FORMATS_HINT}"
        )
        if not (small := abs(self.values) < 2**31).all():
            raise self.error(int(small.argmin()), "a number is too large. Is this the right file?")
        self.values = self.values.astype(np.int64)

    def where(self, index: int) -> str:
        """The file and line of the number with this index, or of the last one."""
        places = np.flatnonzero(self._is_number)
        index = min(index, len(places) - 1)
        return f"{self.name}:{places[index] - index + 1}"

    def error(self, index: int, what: str) -> InputError:
        return InputError(f"{self.where(index)}: {what}")

    def require(self, fine: NDArray[np.bool_], start: int, complaint: str) -> None:
        """Refuse the first number, of those from `start` on, that is not fine."""
        if not fine.all():
            index = start + int(fine.argmin())
            raise self.error(index, f"{self.values[index]:.12g} {complaint}")

    def check_size(self, columns: int, rows: int, ones: int | None = None) -> None:
        check_size(self.name, columns, rows, ones=ones)


def check_size(name: str, columns: int, rows: int, *, ones: int | None = None) -> None:
    if max(columns, rows) > limits.CODE_LENGTH:
        raise InputError(
            f"{name}: a matrix of {rows:,} by {columns:,} is over the limit of "
            f"{limits.CODE_LENGTH:,} rows or columns. Use a shorter code."
        )
    if ones == 0:
        raise InputError(f"{name}: this matrix has no ones. For no coding, use the code kind none.")
    if ones and ones > limits.MATRIX_ONES:
        what = f"{ones:,} ones are over the limit of {limits.MATRIX_ONES:,}"
        raise InputError(f"{name}: {what}. Use a sparser code.")


def _in_rows(text: str) -> str:
    """One row a line, from [[1 0] [0 1]], which numpy may wrap, from [1 0; 0 1], or from 1011."""
    if _BIT_STRINGS.fullmatch(text):
        return text.replace("0", "0 ").replace("1", "1 ")
    if not (match := _BRACKETS.fullmatch(text)):
        return re.sub(r"[\[\]]", "?", text)  # brackets that do not close: no numbers, then
    if match[2]:
        return match[1].replace("\n", " ").replace("]", "\n")
    return re.sub(r";(?! *+\n)", "\n", match[1])
