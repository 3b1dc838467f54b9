"""Parity-check matrices from and to files."""

import re
from collections.abc import Callable

from netsim.files import alist, arrays, number_tables
from netsim.files.alist import write_alist
from netsim.files.layout import Layout
from netsim.files.matrix_file import MatrixFile
from netsim.files.text import FilePath
from phy.structure.matrix import ParityCheck

__all__ = ["LAYOUTS", "read_matrix", "write_alist"]


def _starts(magic: bytes) -> Callable[[MatrixFile], bool]:
    return lambda file: file.data.startswith(magic)


def _has_banner(file: MatrixFile) -> object:
    return re.match(r"\s*+%%MatrixMarket", file.text, re.I)


LAYOUTS: list[Layout[MatrixFile, ParityCheck]] = [
    Layout("a numpy array", _starts(b"\x93NUMPY"), arrays.read_npy),
    Layout("a numpy or scipy archive", _starts(b"PK\x03\x04"), arrays.read_npz),
    Layout("a MATLAB file", _starts(b"MATLAB "), arrays.read_mat),
    Layout("a MatrixMarket file", _has_banner, arrays.read_matrix_market),
    Layout("a matrix of 0 and 1", number_tables.is_dense, number_tables.read_dense),
    Layout("an alist with a field size", alist.has_field_size, alist.read_alist),
    Layout("a table of shifts", number_tables.is_shifts, number_tables.read_shifts),
    Layout("a .qc file", number_tables.is_qc, number_tables.read_qc),
    Layout("an alist", lambda file: True, alist.read_alist),
]


def read_matrix(path: FilePath, lifting: int | None = None) -> ParityCheck:
    """The content tells the layout. `lifting` is the block size for a bare table of shifts."""
    file = MatrixFile(path, lifting)
    layout = next(layout for layout in LAYOUTS if layout.fits(file))
    matrix = layout.read(file)
    if lifting is not None and layout.read is not number_tables.read_shifts:
        file.warn(f"code.lifting is not used, since this is {layout.name}. Remove the key.")
    return matrix
