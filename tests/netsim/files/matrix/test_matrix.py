"""Parity-check matrices in the alist and .qc formats."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from netsim.errors import InputError, InputWarning
from netsim.files.matrix import read_matrix, write_alist
from phy.codes.encoder import Encoder
from phy.structure.matrix import ParityCheck
from tests.netsim.files.samples import ALIST, QC

pytestmark = pytest.mark.filterwarnings("error::netsim.errors.InputWarning")

ROWS = [[0, 1], [1, 2, 3], [3, 4]]
PADDED = "5 3\n2 3\n1 2 1 2 1\n2 3 2\n1 0\n1 2\n2 0\n2 3\n3 0\n1 2 0\n2 3 4\n4 5 0\n"


def rows(matrix):
    return [row.tolist() for row in matrix.rows()]


def test_an_alist_survives_being_saved_again(saved, resave):
    assert rows(read_matrix(saved(resave(ALIST)))) == ROWS


def test_a_qc_file_survives_being_saved_again(saved, resave):
    matrix = read_matrix(saved(resave(QC)))
    assert rows(matrix) == [[0, 4], [1, 5], [2, 3], [2, 7], [0, 8], [1, 6]]
    assert matrix.sent.tolist() == [True] * 6 + [False] * 3


@pytest.mark.parametrize(
    "text",
    [
        PADDED,
        ALIST.replace("2 3 4", "4 2 3"),
        ALIST.replace("\n", " # 7\n"),
        ALIST.replace("\n", " "),
        ALIST.replace(" ", ";"),
        "Code 1 of 2\n" + ALIST,
        ALIST.replace("5", "5.000e+00"),
        "3 5\n3 2\n2 3 2\n1 2 1 2 1\n1 2\n2 3 4\n4 5\n1\n1 2\n2\n2 3\n3\n",  # transposed
        "5 3\n2 3\n1 2 1 2 1\n2 3 2\n0\n0 1\n1\n1 2\n2\n0 1\n1 2 3\n3 4\n",  # counted from 0
    ],
)
def test_every_dialect_of_alist_gives_the_same_matrix(saved, text):
    assert rows(read_matrix(saved(text))) == ROWS


def test_an_alist_with_only_its_first_half_is_read_with_a_warning(saved):
    with pytest.warns(InputWarning, match="lists by row are missing"):
        assert rows(read_matrix(saved(ALIST.removesuffix("1 2\n2 3 4\n4 5\n")))) == ROWS


def test_a_puncturing_line_of_the_wrong_length_sends_every_column(saved):
    with pytest.warns(InputWarning, match="f:6: .*2 flags for 3 block columns"):
        assert read_matrix(saved(QC.replace("1 1 0", "1 0"))).sent.all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no numbers"),
        ("#DIV/0!,0,1,1\n0,1,1,0\n", 'f:1: "#DIV/0!" is not a whole'),
        ("0 7\n", "f:1: this is not a known matrix format"),
        ("1 0 1 1\n0 1 1\n", "f:2: this row has 3 entries"),
        ("1,,1,1\n1,1,,1\n", "f:1: a cell is empty"),
        ("H: 1 0 1 1\n0 1 1 0\n", '"H:" is not a whole'),
        ("[[1 0 ... 1]\n [0 1 ... 1]]", '"..." is not a whole'),
        ("[[1 0 1 1]\n [0 1 1 1]\n [1 1", "not a whole"),
        ("0 2 -1 1\n3 -1 0 0\n", "code.lifting"),
        (ALIST.replace("5 3", "5 3 64"), r"GF\(64\)"),
        (ALIST.replace("4 5", "4 x"), 'f:12: "x" is not a whole'),
        (ALIST.replace("4 5", "4 4.5"), "f:12: 4.5 is not a whole"),
        (ALIST.replace("4 5", "4 6"), "f:12: there is no column 6"),
        (ALIST.replace("4 5", "4 1"), "f:9: column 5 lists row 3, but that row does not"),
        (ALIST.replace("1\n1 2\n", "1\n1 1\n"), "f:6: column 2 lists row 1 twice"),
        (ALIST.replace("2 3 2", "2 3 3"), "f:3: .*add up to 7"),
        (ALIST[:-4], "f:11: .*14 entries, but the lists hold 12"),
        (ALIST[:12], "f:3: .*among the weights"),
        ("200001 3\n2 3\n", "limit of 200,000"),
        (QC.replace("2 -1 4", "2 -1"), "f:4: this row has 2 shifts"),
        (QC.replace("2 -1 4", "2 -2 4"), "f:4: -2 is not a shift"),
        (QC.replace("3 2 3", "3 1 3"), "f:4: .*number of rows"),
        (QC.replace("3 2 3", "3 4 3"), "after 3 of its 4 rows"),
        (QC.replace("1 1 0", "0 0 0"), "f:6: every column is punctured"),
        ("2 1 4\n-1 -1\n", "no ones"),
    ],
)
def test_a_damaged_matrix_is_refused_at_its_line(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(text))


def test_a_written_alist_is_padded_with_zeros(tmp_path):
    write_alist(ParityCheck.from_rows(ROWS, 5), tmp_path / "h")
    assert (tmp_path / "h").read_text() == PADDED


def test_writing_warns_that_puncturing_is_lost(saved):
    with pytest.warns(InputWarning, match="3 of the 9 columns are punctured"):
        write_alist(read_matrix(saved(QC)), saved(""))


def test_writing_into_a_missing_folder_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_alist(ParityCheck.from_rows(ROWS, 5), tmp_path / "gone" / "h")


@given(arrays(np.uint8, array_shapes(min_dims=2, max_dims=2), elements=st.integers(0, 1)))
def test_a_matrix_of_any_shape_reads_back(saved, dense):
    dense[0, 0] = 1
    write_alist(ParityCheck.from_dense(dense), path := saved(""))
    matrix = read_matrix(path)
    assert matrix.columns == dense.shape[1]
    assert rows(matrix) == [np.flatnonzero(row).tolist() for row in dense]


def test_published_matrices_have_their_listed_sizes(reference):
    with open(reference / "matrices" / "INDEX.csv") as index:
        listed = list(csv.DictReader(index))
    with pytest.warns(InputWarning, match="NR_2_0_64.qc:46: .*19 flags for 52") as caught:
        read = {row["file"]: read_matrix(reference / "matrices" / row["file"]) for row in listed}
    assert len(caught) == 1
    for row in listed:
        matrix = read[row["file"]]
        found = [matrix.columns, matrix.checks, len(matrix.variables), Encoder(matrix).k]
        assert found == [int(row[key]) for key in ("n", "rows", "ones", "k")], row["file"]
        assert (~matrix.sent).sum() == (2048 if row["file"].startswith("AR4JA") else 0)
