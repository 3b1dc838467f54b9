"""Parity-check matrices from and to files."""

from netsim import limits
from netsim.files.alist import COLUMNS_FIRST, parse_alist, write_alist
from netsim.files.integers import Integers
from netsim.files.quasi_cyclic import parse_quasi_cyclic
from netsim.files.text import FilePath, read_text
from phy.structure.matrix import ParityCheck

__all__ = ["read_matrix", "write_alist"]


def read_matrix(path: FilePath) -> ParityCheck:
    """An alist or a quasi-cyclic file, told apart by the first line and not by the suffix."""
    text = read_text(path, limits.DATA_FILE_BYTES)
    file = Integers(text, str(path))
    if file.line_lengths[0] == 3:
        return parse_quasi_cyclic(file)
    return parse_alist(file, columns_first=COLUMNS_FIRST in text)
