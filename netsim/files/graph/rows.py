"""Cuts CSV, or text in columns, into rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from netsim import limits
from netsim.files.graph.builder import MAX_RECORDS, GraphBuilder
from netsim.files.numbers import FAILED_CELL, NUMBER

SAMPLE_LINES = 50
"""The lines at the top in which the separator and the header are looked for."""

NOT_GIVEN = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}

_WIDEST_LINE = 100_000
_CELLS = 8 * limits.LINKS
_FILLED_LINE = re.compile(r"(?m)^.+")
_SEP = re.compile(r'\s*+"?sep=([^\w\n"])"?[,;\t ]*$', re.I | re.M)
_COMMENT = re.compile(r"[ \t]*+(?:[#%]|//)")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(#.*)|(\{.*)|(\([^()]*+\)(?!\S)|\S+)')
_ONE_CELL = re.compile(r' *+"(?:[^"]|"")*+"[ \t,;]*+')
_NOTE = re.compile(r'\s# [^"#]*+$')
_ARROWS = {"-", "--", "->", "<->", "–", "—", "→", "↔"}
_TWO_NUMBERS = re.compile(rf"(?:^|\t) *+{NUMBER.pattern} ++{NUMBER.pattern}(?!\S)")
_COMMAS_IN_NAMES = re.compile(rf"(?:[^\s,]++,[^\s\d]\S*+ ++){{2}}{NUMBER.pattern}")  # Rocketfuel


class TableRow(NamedTuple):
    line: int
    cells: list[str]
    """Without the empty ones at the end."""
    padded: bool = False
    """Whether there were such."""


class TextTable(NamedTuple):
    rows: list[TableRow]
    comments: list[TableRow]
    """Those above the first row, since numpy writes its header as one."""
    separator: str


def split_table(text: str, builder: GraphBuilder) -> TextTable:
    separator = None
    if declared := _SEP.match(text):
        separator = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines: list[tuple[int, str]] = []
    comments = []
    for number, line in _lines(text, builder):
        if not _COMMENT.match(line):
            lines.append((number, line))
        elif re.match(FAILED_CELL, line):
            raise builder.error(number, "this row starts with a formula that failed. Mend it.")
        elif not lines:
            comments.append((number, line.lstrip("#%/ \t")))
    if all(_ONE_CELL.fullmatch(line) for _, line in lines):  # a spreadsheet kept each row whole
        lines = [(number, line.strip(" \t,;")[1:-1].replace('""', '"')) for number, line in lines]
    sample = [line for _, line in lines[:SAMPLE_LINES]]
    if not separator or not any(separator in line for line in sample):
        separator = _separator(sample)
    return TextTable(
        list(_rows(lines, separator, builder)),
        [
            TableRow(
                number, re.split(r"[,;\t]" if re.search(r"[,;\t]", line) else " +", line.strip())
            )
            for number, line in comments[-SAMPLE_LINES:]
        ],
        separator,
    )


def _lines(text: str, builder: GraphBuilder) -> Iterator[tuple[int, str]]:
    if next(islice(_FILLED_LINE.finditer(text), MAX_RECORDS, None), None):
        raise builder.too_many(None, MAX_RECORDS, "lines")
    number, offset = 1, 0
    for match in _FILLED_LINE.finditer(text):
        number += text.count("\n", offset, match.start())
        offset, line = match.start(), match[0]
        if len(line) > _WIDEST_LINE:
            raise builder.too_many(number, _WIDEST_LINE, "characters in a line")
        if line.strip(' \t,;"'):
            yield number, line


def _separator(sample: list[str]) -> str:
    """The first sign that most lines hold outside quotes, or else " " for any white space."""
    bare = [re.sub(r'"[^"]*"|\s[#{].*|\([^()]*\)', "_", line).strip(" \t,;") for line in sample]
    bare = [
        line for line in bare if not re.fullmatch(r"[\w.-]*", line)
    ] or bare  # one cell tells nothing

    def in_most(sign: str) -> bool:
        typical = sign in bare[-1] or sign in bare[len(bare) // 2]  # titles are at the top
        return typical and 2 * sum(sign in line for line in bare) >= len(bare)

    if 2 * sum(bool(_COMMAS_IN_NAMES.fullmatch(line)) for line in bare) >= len(bare):
        return " "
    for sign in ";|":
        if in_most(sign):
            return sign
    in_columns = [line.split() for line in bare if "," in line]
    decimal_commas = all(
        len(words) > 1 and all(NUMBER.fullmatch(word) for word in words if "," in word)
        for words in in_columns[-3:]
    )
    if in_most("\t") and not re.search(r",\t|\t,", bare[-1]):
        mixed = "\t" not in bare[-1] or any(map(_TWO_NUMBERS.search, bare))
        return " " if mixed else "\t"
    # "Node 1,2" is a name and a number, but "A B 1,2" is a link with a decimal comma.
    if in_most(",") and not (decimal_commas and _numbers_stand_alone(in_columns[-1])):
        return ","
    return " "


def _numbers_stand_alone(words: list[str]) -> bool:
    return len(words) > 2 or all(map(NUMBER.fullmatch, words))


def _rows(
    lines: list[tuple[int, str]], separator: str, builder: GraphBuilder
) -> Iterator[TableRow]:
    total = 0
    for row in _in_columns(lines) if separator == " " else _delimited(lines, separator, builder):
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        total += len(row.cells)
        if total > _CELLS:
            raise builder.too_many(row.line, _CELLS, "cells")
        if row.cells:
            yield row


def _in_columns(lines: list[tuple[int, str]]) -> Iterator[TableRow]:
    top = lines[0][1].split() if lines else []
    square = _ARROWS.isdisjoint(top) and all(len(line.split()) == len(lines) for _, line in lines)
    for number, line in lines:
        words = _WORD.findall(line.rstrip(" \t,;"))
        cells = [
            text.replace('""', '"') + data + word for text, note, data, word in words if not note
        ]
        if len(cells) > 2 and cells[1] in _ARROWS and not (square and cells[1] == "-"):
            del cells[1]
        yield TableRow(number, cells)


def _delimited(
    lines: list[tuple[int, str]], sign: str, builder: GraphBuilder
) -> Iterator[TableRow]:
    after_quote = re.compile(rf'(?<=") ++(?={re.escape(sign)}|$)')
    tidied = (after_quote.sub("", _NOTE.sub("", line)) + "\n" for _, line in lines)
    start = 0
    try:
        reader = csv.reader(tidied, delimiter=sign, skipinitialspace=True, strict=True)
        for cells in reader:
            yield TableRow(lines[start][0], [cell.strip() for cell in cells], not cells[-1].strip())
            start = reader.line_num
    except csv.Error:
        raise builder.error(
            lines[start][0],
            "the quotes in this row do not pair up. Put quotes around a whole cell, and double "
            "any inside it.",
        ) from None
