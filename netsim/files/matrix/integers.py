"""Reads the text of a matrix file as one stream of integers, and finds the line of each.

The matrix is the parity-check matrix of a code. `alist` and `number_tables` interpret the stream.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim import limits
from netsim.errors import InputError
from netsim.files.numbers import FAILED_CELL
from netsim.files.text import line_at, quoted

IntArray = NDArray[np.int64]

# A comment runs from #, % or // to the end of the line. What a spreadsheet writes for a failed
# formula, such as #REF!, is no comment: it is kept, so that it is refused as not a number.
_COMMENT = re.compile(rf"(?!{FAILED_CELL})(?:[#%]|//).*")
# Separators, quotes and brackets become spaces, and typographic minus signs become "-".
_SEPARATORS = str.maketrans(',;\t"[]−–', "      --")
# Up to five lines at the top that start with a letter. A line such as "H: 1 0 0 1" is data.
_TITLE = re.compile(r"(?:\s*+[^\W\d](?!.*(?: -?\d++){4} *+\n).*\n){0,5}")
# A matrix in brackets, as in "H = [1 0; 0 1];" or "array([[1 0] [0 1]])". Group 1 is the matrix,
# and group 2 matches if its rows have brackets too.
_BRACKETS = re.compile(r"\s*+(?:\w++ *+= *+)?(?:[\w.]++\()?(\[(\s*+\[)?.*\])[\s);]*+", re.S)
# Rows without separators, such as 1011.
_BIT_STRINGS = re.compile(r"\s*+(?:[01]{3,}+[ \t]*+(?:\n\s*+|\Z))++")
# A word that cannot be an integer. Decimals pass here, as MATLAB and numpy write 3 as 3.000e+00.
_NOT_A_NUMBER = re.compile(
    r"(?<![^ \n])"  # At the start of a word,
    r"(?![-+]?[0-9]{1,18}+(?:\.[0-9]*+)?"  # unless there are up to 18 digits, perhaps decimals,
    r"(?:[eE]\+?0?[0-9])?"  # perhaps an exponent up to 9 (no matrix needs larger numbers),
    r"(?![^ \n]))"  # and then the word's end:
    r"[^ \n]+"  # the whole word.
)
# Enough for the largest alist, even with each number on a line of its own.
_MAX_LINES = 2 * (limits.MATRIX_ONES + limits.CODE_LENGTH + 2)
FORMATS_HINT = (
    'A matrix file is an alist ("columns rows" first), a .qc file ("columns rows size" first), a '
    "table of 0 and 1 or of shifts, MatrixMarket, .npy, .npz or .mat."
)


class IntegerStream:
    """All the integers of a text, without its comments, title and separators.

    `values` holds them in the order of the file. `name` stands for the file in messages.
    """

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        text = _one_row_per_line(_COMMENT.sub("", text)).translate(_SEPARATORS)
        if title := _TITLE.match(text):
            text = "\n" * title[0].count("\n") + text[title.end() :]
        if re.search("[^0-9 \n]", text) and (word := _NOT_A_NUMBER.search(text)):
            where = f"{name}:{line_at(text, word.start())}"
            raise InputError(f"{where}: {quoted(word[0])} is not a whole number. {FORMATS_HINT}")
        if not text.strip():
            raise InputError(f"{name}: there are no numbers in this file. {FORMATS_HINT}")

        # Find the line structure with numpy, because a file may hold millions of numbers.
        characters = np.frombuffer(f" {text}\n".encode(), np.uint8)
        visible = characters > ord(" ")
        starts = visible[1:] & ~visible[:-1]  # True at the first character of each number
        ends = characters[1:] == ord("\n")  # True at each line end
        # One entry for each number (True) and each line end (False), in the order of the file.
        self._is_number = starts[starts | ends]
        padded = np.concatenate([[False], self._is_number])
        changes = padded[1:] != padded[:-1]
        if np.count_nonzero(changes) > 2 * _MAX_LINES:
            raise InputError(
                f"{name}: this is over the limit of {_MAX_LINES:,} lines. {FORMATS_HINT}"
            )
        # Each run of True is one line, and the edges alternate between its start and its end.
        edges = np.flatnonzero(changes)
        self.line_lengths: IntArray = edges[1::2] - edges[::2]
        """How many numbers each line holds. Empty lines are left out."""
        del characters, visible, starts, ends, padded, changes, edges  # free memory before parsing

        self.values: NDArray[Any] = np.fromstring(text, float, sep=" ")
        self.require(
            self.values == np.rint(self.values), 0, f"is not a whole number. {FORMATS_HINT}"
        )
        small = abs(self.values) < 2**31
        if not small.all():
            raise self.error(int(small.argmin()), "a number is too large. Is this the right file?")
        self.values = self.values.astype(np.int64)

    def where(self, index: int) -> str:
        """Return "file:line" for the number at `index`, or for the last one if there are fewer."""
        places = np.flatnonzero(self._is_number)
        index = min(index, len(places) - 1)
        # Of the entries before this number, `index` are numbers and the others are line ends.
        line_ends_before = places[index] - index
        return f"{self.name}:{line_ends_before + 1}"

    def error(self, index: int, what: str) -> InputError:
        """Return an error that names the line of the number at `index`."""
        return InputError(f"{self.where(index)}: {what}")

    def require(self, valid: NDArray[np.bool_], start: int, complaint: str) -> None:
        """Raise InputError for the first number that is not `valid`.

        `valid[i]` judges `values[start + i]`. The message is that number followed by `complaint`.
        """
        if not valid.all():
            index = start + int(valid.argmin())
            raise self.error(index, f"{self.values[index]:.12g} {complaint}")

    def check_size(self, columns: int, rows: int, ones: int | None = None) -> None:
        """Apply the module's `check_size` to this file's matrix."""
        check_size(self.name, columns, rows, ones=ones)


def check_size(name: str, columns: int, rows: int, *, ones: int | None = None) -> None:
    """Raise InputError if a matrix is over the size limits, or has no ones."""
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


def _one_row_per_line(text: str) -> str:
    """Rewrite [[1 0] [0 1]], [1 0; 0 1] or rows such as 1011 with one row on each line.

    numpy wraps long rows when it prints them, so within nested brackets only "]" ends a row.
    """
    if _BIT_STRINGS.fullmatch(text):
        return text.replace("0", "0 ").replace("1", "1 ")
    if not (match := _BRACKETS.fullmatch(text)):
        # Any brackets here do not close. As "?" they are refused for not being numbers.
        return re.sub(r"[\[\]]", "?", text)
    matrix, rows_have_brackets = match.groups()
    if rows_have_brackets:
        return matrix.replace("\n", " ").replace("]", "\n")
    return re.sub(r";(?! *+\n)", "\n", matrix)
