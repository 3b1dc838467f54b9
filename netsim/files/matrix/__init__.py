"""Reads and writes the parity-check matrices of low-density parity-check (LDPC) codes.

`formats` recognises a file's format by its content, and calls the reader in `alist`,
`number_tables` or `numpy_matlab`. All readers take a `MatrixFile` and return a `ParityCheck`.
"""

from netsim.files.matrix.alist import write_alist
from netsim.files.matrix.formats import read_matrix

__all__ = ["read_matrix", "write_alist"]
