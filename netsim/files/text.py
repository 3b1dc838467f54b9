"""The one place where input is decoded: whatever an editor saved becomes plain lines of text."""

import bz2
import codecs
import gzip
import io
import os
import re
import stat
import unicodedata
import warnings
import zlib
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from os import PathLike
from pathlib import PurePath

from netsim.errors import InputError, InputWarning

FilePath = str | PathLike[str]

_WIDE_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PACKED = {
    b"PK\x03\x04": "a workbook or a ZIP archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV or plain text",
    b"\x1f\x8b": "compressed twice. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"],
        "a Python pickle, which is never opened since it can run code. Save it as text",
    ),
    b"{\\rtf": "rich text. Save it as plain text",
    b"%PDF": "a PDF. Save it as plain text",
    b"version https://git-lfs": 'a Git LFS pointer. Fetch the file with "git lfs pull"',
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding\s*=\s*["']([\w.-]{1,30})["']""", re.I)
_HIGH_BYTES = re.compile("[\x80-\xff]+")
_UTF8_BY_CHANCE = re.compile(b"[\xc7-\xdf][\x85\x91-\x94\xa0\xab\xbb]")  # as in „Gruß“
_FENCE = re.compile(r"\s*+```[\w ]*+(?=\n)")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
_LINE_END = re.compile("\r\r?\n|[\r\x0b\x0c\x85\u2028\u2029]")
_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# Windows code pages agree on these signs; they differ in their letters.
_GUESSED = re.compile("[^\x00-\x7f\xa0°±§©®«»‘’‚“”„–—…•™]")


def read_text(path: FilePath, limit_bytes: int) -> str:
    """The file's text, with "\\n" for every line end and " " for every kind of space."""
    return decode(read_bytes(path, limit_bytes), path)


def decode(data: bytes, path: FilePath) -> str:
    for magic, what in _PACKED.items():
        if data.startswith(magic):
            raise InputError(f"{path}: this file is {what}.")
    wide = _wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
        guessed = False
    except UnicodeDecodeError:
        if wide:
            raise InputError(
                f"{path}: this file is binary, or damaged {wide.upper()}. Save it as UTF-8 text."
            ) from None
        declared = _decode_as_declared(data)
        guessed = declared is None
        if guessed:
            _refuse_binary(data.rstrip(b"\x1a").decode("latin-1"), path)  # before the slow way
        text = declared or _decode_mixed(data)
    text = normalise_text(text.rstrip("\x1a"))  # DOS ends a file with Ctrl-Z
    _refuse_binary(text, path)
    if fence := _FENCE.match(text):  # pasted from a README; the lines keep their numbers
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if guessed:
        _warn_of_guess(text, path)
    return text


def normalise_text(text: str) -> str:
    """Text that looks the same made the same: line ends, spaces and accents."""
    text = _LINE_END.sub("\n", text)
    if text.isascii():
        return text
    text = _INVISIBLE.sub("", _SPACE.sub(" ", text))
    if unicodedata.is_normalized("NFC", text):
        return text
    # In short pieces, since sorting a long run of accents takes quadratic time.
    return re.sub(".?[^\0-\x7f]{1,200}", lambda run: unicodedata.normalize("NFC", run[0]), text)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def quoted(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    text = str(value)
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f'"{shown}{"…" if len(text) > 60 else ""}"'


def node_as_text(node: object) -> str:
    """A tuple reads the same from Python, from numpy and from JSON, which makes it a list."""
    if isinstance(node, tuple | list) and all(isinstance(part, Real) for part in node):
        return f"({', '.join(map(str, node))})"
    return str(tuple(node) if isinstance(node, list) else node)


def suffix_of(path: FilePath) -> str:
    return PurePath(re.sub(r"\.(?:gz|bz2)$", "", str(path).lower())).suffix


def too_large(path: FilePath, limit_bytes: int, state: str = "") -> InputError:
    what = f"{state}this file is over the limit of {limit_bytes:,} bytes"
    return InputError(f"{path}: {what}. Is it the right one?")


def read_bytes(path: FilePath, limit_bytes: int) -> bytes:
    """Unpacked, if the file is compressed with gzip or bzip2. The limit holds for both."""
    data = _stored_bytes(path, limit_bytes)
    if not (packed := re.match(b"(\x1f\x8b)|BZh[1-9]1AY&SY", data)):
        return data
    try:
        with gzip.open(io.BytesIO(data)) if packed[1] else bz2.open(io.BytesIO(data)) as file:
            data = file.read(limit_bytes + 1)
    except (OSError, EOFError, zlib.error):
        what = f"this {'gzip' if packed[1] else 'bzip2'} file is damaged or cut short"
        raise InputError(f"{path}: {what}. Fetch or write it again.") from None
    if len(data) > limit_bytes:
        raise too_large(path, limit_bytes, "once unpacked, ")
    return data


def _stored_bytes(path: FilePath, limit_bytes: int) -> bytes:
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise OSError(0, "it is a device, not a file")
        with open(path, "rb", opener=_open_without_waiting) as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{quoted(path)} is not a possible name for a file.") from None
    if len(data) > limit_bytes:
        raise too_large(path, limit_bytes)
    return data


def _open_without_waiting(path: str, flags: int) -> int:
    """A pipe that nobody writes to is then empty, where a plain open would wait for ever."""
    if os.name != "posix":
        return os.open(path, flags)
    descriptor = os.open(path, flags | os.O_NONBLOCK)
    os.set_blocking(descriptor, True)
    return descriptor


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the mark or else from where the zero bytes of ASCII fall."""
    for mark, encoding in _WIDE_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = [head[place::4].count(0) for place in range(4)]
    if not any(zeros):
        return None
    order = "le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "be"
    top, next_to_top = (zeros[3], zeros[2]) if order == "le" else (zeros[0], zeros[1])
    if top == len(head) / 4 and next_to_top > top / 2:
        return f"utf-32-{order}"
    lopsided = abs(zeros[1] + zeros[3] - zeros[0] - zeros[2]) > len(head) / 8
    line_ends = head.count("\n".encode(f"utf-16-{order}"))  # all the ASCII that Chinese may have
    return f"utf-16-{order}" if lopsided or line_ends > 1 else None


def _decode_as_declared(data: bytes) -> str | None:
    """XML names its encoding, though an editor that saves it again leaves the name as it was."""
    if not (declared := _DECLARED.match(data)):
        return None
    try:
        encoding = codecs.lookup(declared[1].decode()).name
        if encoding.startswith("utf") or encoding.endswith("escape"):
            return None
        return data.decode("cp1252" if encoding == "iso8859-1" else encoding)
    except (LookupError, ValueError):
        return None


def _decode_mixed(data: bytes) -> str:
    """Windows-1252, but for what is UTF-8: a file that met two editors can hold both."""
    return _HIGH_BYTES.sub(lambda run: _decode_run(run[0]), data.decode("latin-1"))


@lru_cache(maxsize=1024)
def _decode_run(run: str) -> str:
    data = run.encode("latin-1")
    if not _UTF8_BY_CHANCE.fullmatch(data):
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8")
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _refuse_binary(text: str, path: FilePath) -> None:
    if control := _CONTROL.search(text):
        raise InputError(
            f"{path}:{line_at(text, control.start())}: this is not text: it holds the control "
            f"character {ord(control[0]):#04x}. Save the file as plain UTF-8 text."
        )


def _warn_of_guess(text: str, path: FilePath) -> None:
    text = re.sub(r"(?m)(?:^|[ \t])#.*", "", text)
    if letter := _GUESSED.search(text):
        at = letter.start()
        before = re.split(r"\W", text[max(at - 20, 0) : at])[-1]
        after = re.split(r"\W", text[at + 1 : at + 20])[0]
        warnings.warn(
            f"{path}:{line_at(text, at)}: this file is not UTF-8, so it was read as Windows-1252, "
            f"which gives {quoted(before + letter[0] + after)}. If wrong, save it as UTF-8.",
            InputWarning,
            stacklevel=4,
        )
