"""The decoding of input files: their encodings, and paths that hold no text."""

import os
import subprocess
import sys

import pytest

from netsim.errors import InputError, InputWarning
from netsim.files.text import read_text

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["a", "北京 上海\n上海 一宮\n", "Köln 😀\n"])
def test_wide_text_needs_no_mark(saved, encoding, text):
    assert read_text(saved(text.encode(encoding)), 100) == text


def test_a_guessed_code_page_is_named_with_the_word_that_it_affects(saved):
    with pytest.warns(InputWarning, match='f:2: .*Windows-1252.*"Köln"'):
        assert read_text(saved("A B\nKöln „Gruß“".encode("cp1252")), 100) == "A B\nKöln „Gruß“"


def test_a_code_page_that_affects_only_comments_and_signs_gets_no_warning(saved):
    assert read_text(saved("a: 45° # Köln".encode("cp1252")), 100) == "a: 45° # Köln"


def test_one_stray_byte_leaves_the_rest_of_a_utf8_line_alone(saved):
    with pytest.warns(InputWarning):
        assert read_text(saved(b"K\xf6ln " + "Zürich".encode()), 100) == "Köln Zürich"


def test_the_encoding_that_xml_declares_is_no_guess(saved):
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Тверь</a>'
    assert read_text(saved(text.encode("cp1251")), 100) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "not text"),
        (bytes(64), "not text"),
        (b"PK\x03\x04", "workbook"),
        (b"\x1f\x8b\x08", "gzip"),
        ("abc".encode("utf-16")[:-1], "damaged UTF-16"),
        (b"a" * 257, "limit of 256 bytes"),
    ],
)
def test_what_is_not_text_is_named(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(content), 256)


@pytest.mark.parametrize(
    ("name", "cause"), [("gone", "no such file"), ("", "folder"), ("a\0b", "not a possible name")]
)
def test_a_path_that_is_no_file_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, 100)


@pytest.mark.skipif(os.name != "posix", reason="needs pipes and devices")
def test_neither_a_device_nor_an_idle_pipe_hangs(tmp_path):
    with pytest.raises(InputError, match="device"):
        read_text("/dev/zero", 100)
    os.mkfifo(tmp_path / "pipe")
    assert read_text(tmp_path / "pipe", 100) == ""


@pytest.mark.parametrize(
    ("modules", "heavy"),
    [
        ("netsim.files.yaml, netsim.files.numbers", {"numpy", "networkx"}),
        ("netsim.files.matrix, netsim.files.graph", {"numba", "scipy", "matplotlib"}),
    ],
)
def test_readers_import_nothing_heavy(modules, heavy):
    code = f"import sys, {modules}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
