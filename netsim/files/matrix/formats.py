"""The list of file formats for parity-check matrices, and the reader that chooses among them."""

import re
from collections.abc import Callable

from netsim.files.file_format import FileFormat
from netsim.files.matrix import alist, number_tables, numpy_matlab
from netsim.files.matrix.matrix_file import MatrixFile
from netsim.files.text import FilePath
from phy.structure.matrix import ParityCheck


def _starts_with(signature: bytes) -> Callable[[MatrixFile], bool]:
    return lambda file: file.data.startswith(signature)


def _has_matrix_market_banner(file: MatrixFile) -> object:
    return re.match(r"\s*+%%MatrixMarket", file.text, re.I)


FILE_FORMATS: list[FileFormat[MatrixFile, ParityCheck]] = [
    FileFormat("a numpy array", _starts_with(b"\x93NUMPY"), numpy_matlab.read_npy),
    FileFormat("a numpy or scipy archive", _starts_with(b"PK\x03\x04"), numpy_matlab.read_npz),
    FileFormat("a MATLAB file", _starts_with(b"MATLAB "), numpy_matlab.read_mat),
    FileFormat("a MatrixMarket file", _has_matrix_market_banner, numpy_matlab.read_matrix_market),
    FileFormat("a matrix of 0 and 1", number_tables.is_dense, number_tables.read_dense),
    # An alist (MacKay's format) lists where the ones of each column and each row are.
    FileFormat("an alist with a field size", alist.has_field_size, alist.read_alist),
    FileFormat("a table of shifts", number_tables.is_shifts, number_tables.read_shifts),
    # A .qc (quasi-cyclic) file is a table of shifts below a line of sizes.
    FileFormat("a .qc file", number_tables.is_qc, number_tables.read_qc),
    FileFormat("an alist", lambda file: True, alist.read_alist),
]
"""The formats in the order in which they are tried. The last one takes any file."""


def read_matrix(path: FilePath, lifting: int | None = None) -> ParityCheck:
    """Read a parity-check matrix. The file's content tells its format; its suffix is ignored.

    `lifting` is needed only for a table of cyclic shifts, in which each entry stands for a shifted
    Z × Z identity matrix. It is that size Z.
    """
    file = MatrixFile(path, lifting)
    file_format = next(file_format for file_format in FILE_FORMATS if file_format.matches(file))
    matrix = file_format.read(file)
    if lifting is not None and file_format.read is not number_tables.read_shifts:
        file.warn(f"code.lifting is not used, since this is {file_format.name}. Remove the key.")
    return matrix
