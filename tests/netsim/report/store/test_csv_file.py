import contextlib
import csv
import io
import re
import tempfile
import warnings
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from netsim.errors import InputError
from netsim.report.results.columns import COLUMNS
from netsim.report.results.rows import to_rows
from netsim.report.store.csv_file import read_csv, to_csv
from tests.netsim.report.samples import AWKWARD, waterfall


def read(data):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder, "results.csv")).write_bytes(data)
        return read_csv(path, COLUMNS)


PIECES = [*"=+-@';,\"\\ \t\r\n\0\xa0e\u0301\ud800\U000e0001", "\\u0041", "u005c", "1"]


@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join))
@example("'=1")
@example("a;=1")
@example(" @a")
@example("\\u0041")
@example("e\u0301")
def test_any_label_comes_back_and_none_is_a_formula(label):
    rows = to_rows(waterfall(label)[:1])
    data = to_csv(rows, COLUMNS)
    assert read(data) == rows
    cell = next(csv.DictReader(io.StringIO(data.decode())))["variant"]
    if re.search(r"(^|;)\s*[=+\-@]", cell):
        float(cell)


def test_negative_numbers_and_ordinary_labels_are_written_as_they_are():
    data = to_csv([{"a": -2.5, "b": "flow:A->B", "c": "$\\alpha$", "d": [3, 2]}], "abcd")
    assert data == b'a,b,c,d\n-2.5,flow:A->B,$\\alpha$,"[3, 2]"\n'


@pytest.mark.parametrize(
    ("delimiter", "point", "encoding", "top"),
    [
        (",", ".", "utf-8-sig", ""),
        (";", ",", "cp1252", "sep=;\r\n"),
        ("\t", ",", "utf-16", "Table 1\r\n\r\n"),
        (",", ",", "utf-8", ""),
    ],
)
def test_a_spreadsheets_saving_reads_the_same(delimiter, point, encoding, top):
    rows = to_rows([r for label in AWKWARD for r in waterfall(label, -4.5)])
    header, *table = csv.reader(io.StringIO(to_csv(rows, COLUMNS).decode()))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow([*(name.title() for name in header), "mine"])
    for label, *cells in table:
        writer.writerows([[label, *(c.replace(".", point) for c in cells), "note"], [""] * 5])
    assert read((top + text.getvalue()).encode(encoding)) == rows


def test_percentages_and_grouped_digits_mean_what_they_say():
    (row,) = read(b'variant,scope,per,packets\na,total,2.5%,"10,000"\n')
    assert (row["per"], row["packets"]) == (0.025, 10_000)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a,b\n1,2\n", "no header"),
        (b"variant,scope,ber\na,total,0.1\na,total,#REF!\n", r'csv:3: ber is "#REF!"'),
        (b"variant,scope,ber\na,total,0,1\n", "more cells"),
    ],
)
def test_a_bad_file_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@given(st.integers(0, 900), st.integers(0, 30), st.binary(max_size=6))
def test_a_mangled_file_gives_rows_or_our_own_error(start, cut, patch):
    data = to_csv(to_rows(waterfall("a")), COLUMNS)
    with contextlib.suppress(InputError):
        assert all(
            tuple(row) == COLUMNS for row in read(data[:start] + patch + data[start + cut :])
        )
