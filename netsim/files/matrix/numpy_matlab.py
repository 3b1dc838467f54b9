"""Reads matrices that numpy, scipy or MATLAB saved: .npy, .npz, .mat and MatrixMarket files.

numpy and scipy trust the sizes and types that a file claims. So those are checked first, and a
damaged file gives a message instead of a crash or a huge allocation.

Each `read_…` function loads an array. `@_matrix_reader` then checks it and converts it, so callers
get a `ParityCheck`: a code's sparse parity-check matrix H.
"""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from netsim import limits
from netsim.errors import InputError
from netsim.files.matrix.integers import check_size
from netsim.files.matrix.matrix_file import MatrixFile
from netsim.files.text import quoted, too_large
from phy.structure.matrix import ParityCheck

_MAT_HEADER = 128  # bytes
# The codes of a MAT-file's data types: compressed data, and the integer and floating-point types.
_MAT_COMPRESSED = 15
_MAT_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
# The classes of MATLAB variables that cannot be a matrix of numbers.
_MAT_NOT_NUMBERS = {"cell", "struct", "object", "char", "function", "opaque", "unknown"}


def _matrix_reader(load: Callable[[MatrixFile], Any]) -> Callable[[MatrixFile], ParityCheck]:
    """Turn a function that loads a dense or sparse array into a reader of a `ParityCheck`.

    The reader checks the array, and reports any failure of the library as a damaged file.
    """

    @wraps(load)
    def read(file: MatrixFile) -> ParityCheck:
        try:
            with warnings.catch_warnings(action="ignore"):
                matrix = load(file)
            if isinstance(matrix, np.ndarray):
                return file.from_dense(matrix)
            check_size(file.name, *matrix.shape[::-1], ones=matrix.nnz)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)  # compiled code trusts the indices
            matrix = matrix.tocoo()
            return file.from_entries(matrix.shape, matrix.row, matrix.col, matrix.data)
        except InputError:
            raise
        except Exception as error:  # the libraries raise a dozen kinds for a damaged file
            what = f"this matrix is damaged or cut short ({quoted(error)})"
            raise file.error(f"{what}. Fetch or write it again.") from None

    return read


def _scipy() -> Any:
    """Import scipy.io, and scipy.sparse with it, only when needed, because that is slow."""
    import scipy.io

    return scipy


@_matrix_reader
def read_npy(file: MatrixFile) -> Any:
    """Load a dense array from `numpy.save`."""
    return _parse_npy(file.data, file)


@_matrix_reader
def read_npz(file: MatrixFile) -> Any:
    """Load a sparse matrix from `scipy.sparse.save_npz`, or an array from `numpy.savez`."""
    arrays, bytes_left = {}, limits.DATA_FILE_BYTES
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy") or member.compress_type > zipfile.ZIP_DEFLATED:
                raise file.error(
                    "this is a workbook or a ZIP archive. Save it as CSV, or unpack it."
                )
            with archive.open(member) as stream:
                data = stream.read(bytes_left + 1)
            bytes_left -= len(data)
            if bytes_left < 0:
                raise too_large(file.name, limits.DATA_FILE_BYTES, "once unpacked, ")
            arrays[member.filename.removesuffix(".npy")] = _parse_npy(data, file)
    if arrays.keys() >= {"format", "shape", "data"}:
        return _scipy().sparse.load_npz(io.BytesIO(file.data))
    return arrays[_choose_variable({name: array.shape for name, array in arrays.items()}, file)]


@_matrix_reader
def read_mat(file: MatrixFile) -> Any:
    """Load the matrix from a MATLAB file that was saved with -v6 or -v7."""
    if file.data.startswith(b"MATLAB 7.3"):
        raise file.error("MATLAB's 7.3 format is not read. Use save('H.mat', 'H', '-v7').")
    header = file.data[:_MAT_HEADER]
    byte_order = "<" if header.endswith(b"IM") else ">"  # "IM" marks a little-endian file
    variables, bytes_left = {}, limits.DATA_FILE_BYTES
    for kind, body in _mat_elements(file.data[_MAT_HEADER:], byte_order):
        if kind == _MAT_COMPRESSED:
            unpacker = zlib.decompressobj()
            body = unpacker.decompress(body, bytes_left + 1)
            bytes_left -= len(body)
            if bytes_left < 0:
                raise too_large(file.name, limits.DATA_FILE_BYTES, "once unpacked, ")
            if not unpacker.eof:
                raise ValueError("a variable ends early")
            kind, body = next(_mat_elements(body, byte_order))
        # scipy crashes on an unknown data type. So it is given only the variables whose parts are
        # all numeric, each as a file of its own.
        if all(part in _MAT_NUMBERS for part, _ in _mat_elements(body, byte_order)):
            single_variable = io.BytesIO(
                header + struct.pack(f"{byte_order}II", kind, len(body)) + body
            )
            [(name, shape, matlab_class)] = _scipy().io.whosmat(single_variable)
            if matlab_class not in _MAT_NOT_NUMBERS:
                variables[name] = shape, single_variable
    name = _choose_variable({name: shape for name, (shape, _) in variables.items()}, file)
    _, single_variable = variables[name]
    return _scipy().io.loadmat(single_variable)[name]


def _mat_elements(data: bytes, byte_order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type code and the content of each data element (MathWorks, "MAT-File Format")."""
    at = 0
    while at < len(data):
        # An element starts with a tag of 8 bytes: its type code, and its size in bytes.
        kind, size = struct.unpack_from(f"{byte_order}II", data, at)
        if kind >> 16:  # a small element, whose data lies within its 8-byte tag
            kind, size = kind & 0xFFFF, 0
        if at + 8 + size > len(data):
            raise ValueError("a variable ends early")
        yield kind, data[at + 8 : at + 8 + size]
        padding = 0 if kind == _MAT_COMPRESSED else -size % 8  # up to a multiple of 8 bytes
        at += 8 + size + padding


@_matrix_reader
def read_matrix_market(file: MatrixFile) -> Any:
    """Load a MatrixMarket text file, after checking the sizes that its header claims."""
    lines = (line.strip() for line in file.text.split("\n"))
    data = "".join(f"{line}\n" for line in lines if line).encode()
    rows, columns, entries, form, *_ = _scipy().io.mminfo(io.BytesIO(data))
    check_size(file.name, columns, rows, ones=entries if form == "coordinate" else None)
    if entries > len(data):
        raise ValueError(f"it lacks most of its {entries:,} entries")
    file.numbers  # noqa: B018 - refuses 1.5 or "1 x", which scipy would read as 1
    return _scipy().io.mmread(io.BytesIO(data))


def _parse_npy(data: bytes, file: MatrixFile) -> NDArray[Any]:
    """Return the array in the bytes of a .npy file, without ever unpickling."""
    stream = io.BytesIO(data)
    is_version_1 = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
    shape, by_column, dtype = read_header(stream)
    if dtype.hasobject:
        raise file.error(
            "this holds pickled objects, which are never opened since they can run code. Save an "
            "array of numbers, or a sparse matrix with scipy.sparse.save_npz."
        )
    values = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if by_column else "C")


def _choose_variable(shapes: dict[str, tuple[int, ...]], file: MatrixFile) -> str:
    """Return the name of the variable to read: H, or else the file's only matrix."""
    names = [name for name, shape in shapes.items() if len(shape) == 2 and math.prod(shape) > 1]
    names = [name for name in names if name == "H"] or names
    if len(names) != 1:
        found = ", ".join(map(quoted, names[:8])) or "no matrix"
        raise file.error(f"this holds {found}. Save the parity-check matrix under the name H.")
    if names[0] == "G":
        file.warn('"G" is read as a parity-check matrix. If it is a generator, save H instead.')
    return names[0]
