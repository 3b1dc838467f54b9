"""Splits CSV, or text in columns, into rows of cells, and finds the separator by itself.

This is the first step in reading a topology from a table. The readers in `tables` then work out
what the cells mean. `builder` is passed around only to make errors that name the file.
"""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from netsim import limits
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.numbers import FAILED_CELL, NUMBER

SAMPLE_LINES = 50
"""The number of lines at the top in which the separator and the header are looked for."""

NOT_GIVEN = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
"""The cells, in lower case, that stand for a missing value."""

_MAX_LINE_LENGTH = 100_000
_MAX_CELLS = 8 * limits.LINKS
_FILLED_LINE = re.compile(r"(?m)^.+")
# Excel's first line, as in "sep=;".
_DECLARED_SEPARATOR = re.compile(r'\s*+"?sep=([^\w\n"])"?[,;\t ]*$', re.I | re.M)
_COMMENT = re.compile(r"[ \t]*+(?:[#%]|//)")
# One cell of text in columns. The groups are quoted text, a comment, a dict of attributes as
# networkx writes it, and a plain word or a tuple such as (0, 1).
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(#.*)|(\{.*)|(\([^()]*+\)(?!\S)|\S+)')
# A line that is a single quoted cell.
_ONE_CELL = re.compile(r' *+"(?:[^"]|"")*+"[ \t,;]*+')
_TRAILING_COMMENT = re.compile(r'\s# [^"#]*+$')
_ARROWS = {"-", "--", "->", "<->", "–", "—", "→", "↔"}
# Two numbers with only spaces between them, at the start of a line or after a tab.
_TWO_NUMBERS = re.compile(rf"(?:^|\t) *+{NUMBER.pattern} ++{NUMBER.pattern}(?!\S)")
# A row of the Rocketfuel maps, whose names hold commas: "Paris,+France Rome,+Italy 2.5".
_COMMAS_IN_NAMES = re.compile(rf"(?:[^\s,]++,[^\s\d]\S*+ ++){{2}}{NUMBER.pattern}")


class TableRow(NamedTuple):
    """One row of a table, with its line in the file."""

    line: int
    cells: list[str]
    """The cells, without any empty ones at the end of the row."""
    padded: bool = False
    """Whether the row ended in an empty cell."""


class TextTable(NamedTuple):
    """A file's rows, and the separator of their cells. A separator " " means any white space."""

    rows: list[TableRow]
    comments: list[TableRow]
    """The comment lines above the first row. numpy writes a table's header as such a comment."""
    separator: str


def split_table(text: str, builder: GraphBuilder) -> TextTable:
    """Split text into a table. `builder` only supplies the file's name to error messages."""
    separator = None
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines: list[tuple[int, str]] = []
    comments = []
    for number, line in _filled_lines(text, builder):
        if not _COMMENT.match(line):
            lines.append((number, line))
        elif re.match(FAILED_CELL, line):
            raise builder.error(number, "this row starts with a formula that failed. Mend it.")
        elif not lines:
            comments.append((number, line.lstrip("#%/ \t")))
    # A spreadsheet that did not split the rows saves each as one quoted cell. Unquote those.
    if all(_ONE_CELL.fullmatch(line) for _, line in lines):
        lines = [(number, line.strip(" \t,;")[1:-1].replace('""', '"')) for number, line in lines]
    sample = [line for _, line in lines[:SAMPLE_LINES]]
    if not separator or not any(separator in line for line in sample):
        separator = _guess_separator(sample)
    rows = list(_split_lines(lines, separator, builder))
    comment_rows = [_split_comment(number, line) for number, line in comments[-SAMPLE_LINES:]]
    return TextTable(rows, comment_rows, separator)


def _split_comment(number: int, line: str) -> TableRow:
    """Split a comment, which may be a header, at its commas, semicolons and tabs, or at spaces."""
    separator = r"[,;\t]" if re.search(r"[,;\t]", line) else " +"
    return TableRow(number, re.split(separator, line.strip()))


def _filled_lines(text: str, builder: GraphBuilder) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line that holds more than separators."""
    lines_over_limit = islice(_FILLED_LINE.finditer(text), MAX_RECORDS, None)
    if next(lines_over_limit, None):
        raise builder.too_many(None, MAX_RECORDS, "lines")
    number, offset = 1, 0
    for match in _FILLED_LINE.finditer(text):
        number += text.count("\n", offset, match.start())
        offset, line = match.start(), match[0]
        if len(line) > _MAX_LINE_LENGTH:
            raise builder.too_many(number, _MAX_LINE_LENGTH, "characters in a line")
        if line.strip(' \t,;"'):
            yield number, line


def _guess_separator(sample: list[str]) -> str:
    """Return the separator that most of the sample's lines hold, or " " for white space.

    The candidates are tried in the order semicolon, "|", tab and comma.
    """
    # Mask quoted text, comments, dicts and tuples, since their punctuation separates no cells.
    bare = [re.sub(r'"[^"]*"|\s[#{].*|\([^()]*\)', "_", line).strip(" \t,;") for line in sample]
    # A line of one word tells nothing about the separator.
    bare = [line for line in bare if not re.fullmatch(r"[\w.-]*", line)] or bare

    def in_most_lines(sign: str) -> bool:
        # Titles stand at the top, so the last and the middle line are typical rows.
        typical = sign in bare[-1] or sign in bare[len(bare) // 2]
        return typical and 2 * sum(sign in line for line in bare) >= len(bare)

    lines_with_commas_in_names = [line for line in bare if _COMMAS_IN_NAMES.fullmatch(line)]
    if 2 * len(lines_with_commas_in_names) >= len(bare):
        return " "
    for sign in ";|":
        if in_most_lines(sign):
            return sign
    # The commas may be decimal commas, if in the last rows they occur only within numbers.
    in_columns = [line.split() for line in bare if "," in line]
    decimal_commas = all(
        len(words) > 1 and all(NUMBER.fullmatch(word) for word in words if "," in word)
        for words in in_columns[-3:]
    )
    # A tab beside a comma only pads a table whose separator is the comma.
    if in_most_lines("\t") and not re.search(r",\t|\t,", bare[-1]):
        # If spaces separate some of the cells, the tabs are only more white space.
        mixed = "\t" not in bare[-1] or any(map(_TWO_NUMBERS.search, bare))
        return " " if mixed else "\t"
    # "Node 1,2" is a name and a number, but "A B 1,2" is a link with a decimal comma.
    if in_most_lines(",") and not (decimal_commas and _numbers_stand_alone(in_columns[-1])):
        return ","
    return " "


def _numbers_stand_alone(words: list[str]) -> bool:
    """Return whether a line that was split at its spaces already makes a whole row."""
    return len(words) > 2 or all(map(NUMBER.fullmatch, words))


def _split_lines(
    lines: list[tuple[int, str]], separator: str, builder: GraphBuilder
) -> Iterator[TableRow]:
    """Yield the rows that are not empty, without their trailing empty cells."""
    rows = _split_at_spaces(lines) if separator == " " else _split_csv(lines, separator, builder)
    total = 0
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        total += len(row.cells)
        if total > _MAX_CELLS:
            raise builder.too_many(row.line, _MAX_CELLS, "cells")
        if row.cells:
            yield row


def _split_at_spaces(lines: list[tuple[int, str]]) -> Iterator[TableRow]:
    """Split lines at white space, and drop the arrow of a row such as "A -> B"."""
    top = lines[0][1].split() if lines else []
    # In a square matrix, a "-" in the second column means "no link", and is not an arrow.
    square = _ARROWS.isdisjoint(top) and all(len(line.split()) == len(lines) for _, line in lines)
    for number, line in lines:
        words = _WORD.findall(line.rstrip(" \t,;"))
        # Each match fills only one of the four groups, so joining them gives the cell's text.
        cells = [
            in_quotes.replace('""', '"') + attributes + word
            for in_quotes, comment, attributes, word in words
            if not comment
        ]
        if len(cells) > 2 and cells[1] in _ARROWS and not (square and cells[1] == "-"):
            del cells[1]
        yield TableRow(number, cells)


def _split_csv(
    lines: list[tuple[int, str]], sign: str, builder: GraphBuilder
) -> Iterator[TableRow]:
    """Split lines at the separator `sign`, by CSV's rules for quotes."""
    # The csv module refuses spaces after a closing quote, so remove those, and any comment.
    after_quote = re.compile(rf'(?<=") ++(?={re.escape(sign)}|$)')
    tidied = (after_quote.sub("", _TRAILING_COMMENT.sub("", line)) + "\n" for _, line in lines)
    start = 0  # the index in `lines` at which the next row starts; a quoted cell may span lines
    try:
        reader = csv.reader(tidied, delimiter=sign, skipinitialspace=True, strict=True)
        for cells in reader:
            line_number, _ = lines[start]
            stripped = [cell.strip() for cell in cells]
            yield TableRow(line_number, stripped, not stripped[-1])
            start = reader.line_num
    except csv.Error:
        raise builder.error(
            lines[start][0],
            "the quotes in this row do not pair up. Put quotes around a whole cell, and double "
            "any inside it.",
        ) from None
