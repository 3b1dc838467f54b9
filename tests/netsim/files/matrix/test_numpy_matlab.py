"""Matrices as numpy, scipy and MATLAB write them."""

import io
import pickle

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from netsim.errors import InputError, InputWarning
from netsim.files.graph import read_graph
from netsim.files.matrix import read_matrix

pytestmark = pytest.mark.filterwarnings("error::netsim.errors.InputWarning")

H = (np.random.default_rng(1).random((6, 60)) < 0.3).astype(int)


def written(write, *arguments, **named):
    write(stream := io.BytesIO(), *arguments, **named)
    return stream.getvalue()


WRITTEN = {
    "npy by columns": written(np.save, np.asfortranarray(H, bool)),
    "npz": written(np.savez, H=H, G=H.T, n=60),
    **{
        form: written(sparse.save_npz, sparse.coo_array(H).asformat(form))
        for form in ("coo", "csr", "csc", "bsr", "dia")
    },
    "mat": written(scipy.io.savemat, {"checks": H, "n": 60, "note": "a code", "s": {"a": H}}),
    "sparse mat": written(scipy.io.savemat, {"H": sparse.csc_array(H * 1.0), "G": H}),
    "mtx array": written(scipy.io.mmwrite, H),
    "mtx pattern": written(scipy.io.mmwrite, sparse.coo_array(H), field="pattern"),
    "printed and wrapped": str(H).encode(),
    "repr": repr(H).encode(),
    "JSON": str(H.tolist()).encode(),
    "MATLAB": f"H = [{'; '.join(' '.join(map(str, row)) for row in H)}];".encode(),
    "bit strings": written(np.savetxt, H, fmt="%d", delimiter=""),
}


@pytest.mark.parametrize("form", WRITTEN)
def test_what_the_libraries_write_reads_back(saved, form):
    matrix = read_matrix(saved(WRITTEN[form]))
    assert matrix.columns == 60
    assert [row.tolist() for row in matrix.rows()] == [np.flatnonzero(row).tolist() for row in H]


@pytest.mark.parametrize("form", ["npy by columns", "csr", "mat", "sparse mat", "mtx pattern"])
def test_a_file_cut_short_is_refused(saved, form):
    with pytest.raises(InputError, match="cut short"):
        read_matrix(saved(WRITTEN[form][: len(WRITTEN[form]) // 4]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(np.save, 3 * H), "holds 3"),
        (written(np.save, H[0]), r"shape \(60,\)"),
        (written(np.savez, A=H, B=H), '"A", "B". Save .* name H'),
        (b"%%MatrixMarket matrix coordinate pattern general\n2 3 2\n1 1\n1 1\n", "twice"),
        (b"%%MatrixMarket matrix coordinate integer general\n2 3 1\n1 1 1.5\n", "not a whole"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (
            written(np.savez, format="csr", shape=(1, 3), data=[1], indices=[7], indptr=[0, 1]),
            "damaged",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_binary_matrix_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content))


def test_a_mat_file_with_a_damaged_tag_is_refused(saved):
    content = bytearray(written(scipy.io.savemat, {"H": H}))
    content[-H.nbytes - 8] = 200  # the type of the entries
    with pytest.raises(InputError, match="no matrix"):
        read_matrix(saved(bytes(content)))


def test_nothing_is_unpickled(saved):
    objects = np.array([sparse.coo_array(H)], object)
    for content in written(np.save, objects), written(np.savez, H=objects), pickle.dumps(H):
        with pytest.raises(InputError, match=r"pickle.*never opened"):
            read_matrix(saved(content))
    with pytest.raises(InputError, match=r"pickle.*never opened"):
        read_graph(saved(pickle.dumps({"A": ["B"]})))


def test_a_lifting_size_that_is_not_needed_is_named(saved):
    with pytest.warns(InputWarning, match=r"code.lifting is not used.*0 and 1"):
        assert read_matrix(saved("1 0 1 1\n0 1 1 0"), lifting=4).columns == 4
