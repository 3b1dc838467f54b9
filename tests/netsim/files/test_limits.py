"""Files past the limits are refused, in a process with little memory and time."""

import bz2
import gzip
import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.io

from netsim import limits
from netsim.errors import InputError
from netsim.files.graph import read_graph
from netsim.files.matrix import read_matrix

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (800_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from netsim.errors import InputError
from netsim.files.{module} import {reader} as read
for path in sys.argv[1:]:
    try:
        read(path)
        print("accepted")
    except InputError as error:
        print(error)
"""


def check_refusals(folder, module, reader, cases):
    """Each case is a file's text, or its size in bytes, and words from its refusal."""
    paths = [folder / str(index) for index in range(len(cases))]
    for path, (content, _) in zip(paths, cases, strict=True):
        path.write_text(content if isinstance(content, str) else "", encoding="utf-8")
        if isinstance(content, int):
            os.truncate(path, content)
    output = subprocess.check_output(
        [sys.executable, "-c", CAPPED.format(module=module, reader=reader), *paths],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        text=True,
        timeout=300,
    )
    for message, (_, words) in zip(output.splitlines(), cases, strict=True):
        assert words in message


def test_scenarios_past_the_limits_are_refused(tmp_path):
    aliases = "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20))
    merges = "".join(f"a{i + 1}: &a{i + 1} {{<<: [{f'*a{i}, ' * 9}]}}\n" for i in range(20))
    cases = [
        (10**10, "4,000,000 bytes"),
        ("[" * 10**6, "limit of 32"),
        ("- " * 10**6, "limit of 32"),
        ("a0: &a0 x\n" + aliases, "1,000,000 values"),
        ("a0: &a0 {x: 1}\n" + merges, "1,000,000 values"),
        (f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 10**5}]", "1,000,000 values"),
        ("[" + ", “a" * 200_000, "a value is missing"),
        ("a" + "\u0301\u0316" * 200_000 + ": [", "cannot stand here"),
    ]
    check_refusals(tmp_path, "yaml", "read_yaml", cases)


def test_matrices_past_the_limits_are_refused(tmp_path):
    cases = [
        (10**10, "64,000,000 bytes"),
        ("2000000000 1000000000\n3 6\n", "limit of 200,000"),
        ("2 1 1000000000\n0 0\n", "limit of 200,000"),
        ("100 50 2000\n" + ("0 " * 100 + "\n") * 50, "limit of 4,000,000"),
        ("4000 2000\n2000 4000\n" + "2000 " * 4000 + "4000 " * 2000, "limit of 4,000,000"),
        ("1\n" * 9 * 10**6, "lines"),
        ("%%MatrixMarket matrix coordinate integer general\n9 9 9000000000\n", "limit of 4,000"),
        ("%%MatrixMarket matrix array integer general\n90000 90000\n1\n", "cut short"),
        ("#" * 10**6, "no numbers"),
        ("9" * 10**6, "too large"),
    ]
    check_refusals(tmp_path, "matrix", "read_matrix", cases)


def test_compressed_files_are_held_to_the_limit_once_unpacked(saved, monkeypatch):
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 10_000)
    np.savez_compressed(npz := io.BytesIO(), H=np.ones((100, 100)))
    scipy.io.savemat(mat := io.BytesIO(), {"H": np.ones((100, 100))}, do_compression=True)
    text = b"1 1 1 1\n" * 2000
    for packed in npz.getvalue(), mat.getvalue(), gzip.compress(text), bz2.compress(text):
        with pytest.raises(InputError, match=r"once unpacked, .*10,000 bytes"):
            read_matrix(saved(packed))


def test_the_files_of_a_topology_share_one_limit_also_once_unpacked(saved, monkeypatch):
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="10,000 bytes in all files"):
        read_graph(*[saved("A B\n" * 1500)] * 2)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", " " * 20_000)
    with pytest.raises(InputError, match=r"once unpacked, .*10,000 bytes"):
        read_graph(saved(packed.getvalue(), "f.kmz"))


def test_topologies_past_the_limits_are_refused(tmp_path):
    entities = "".join(f'<!ENTITY a{i + 1} "{f"&a{i};" * 10}">' for i in range(12))
    nodes = range(limits.NODES + 1)
    cases = [
        (10**10, "64,000,000 bytes"),
        (f'<!DOCTYPE graphml [<!ENTITY a0 "x">{entities}]><graphml>&a12;</graphml>', "entities"),
        ("<graphml>" + "<a>" * 10**6, "limit of 32"),
        (f'<!DOCTYPE kml [<!ENTITY a0 "x">{entities}]><kml>&a12;</kml>', "entities"),
        ("<kml>" + "<Folder>" * 10**5, "limit of 32"),
        ("<!--" * 10**5, "not valid XML"),
        ("<gpx>" + '<wpt lat="1" lon="2"/>' * len(nodes) + "</gpx>", "20,000 nodes"),
        ('{"type": "Feature", "geometry": {"coordinates": ' + "[" * 10**5, "limit of 32"),
        ("[" * 10**6, "limit of 32"),
        ('{"nodes":' * 10**6, "limit of 32"),
        ("graph [ " + "a [ " * 10**6, "limit of 32"),
        ("".join(f"hub n{i}\n" for i in nodes), "20,000 nodes"),
        ("graph [" + "".join(f"node [ id {i} ]" for i in nodes) + "]", "20,000 nodes"),
        (f'{{"nodes": {list(nodes)}}}', "20,000 nodes"),
        ("A B\n" * 3 * limits.LINKS, "lines"),
        ("A," * 10**6, "characters in a line"),
        ("A " + "B" * 2000, "1000 characters"),
    ]
    check_refusals(tmp_path, "graph", "read_graph", cases)
