"""Reads the bytes of an input file, and decodes them to plain lines of text.

Every reader goes through this module, so all accept the same compression, encodings and line ends.
It also holds the helpers that put a user's text into messages.
"""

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

# UTF-32 comes first, because its little-endian mark starts with the mark of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# The first bytes of files that are not text, each with the end of the message that refuses it.
_NOT_TEXT_SIGNATURES = {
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
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding\s*=\s*["']([\w.-]{1,30})["']""", re.I)
_HIGH_BYTES = re.compile("[\x80-\xff]+")
# A Windows-1252 letter and a quote or space that happen to be valid UTF-8, as at the end of „Gruß“.
_UTF8_BY_CHANCE = re.compile(b"[\xc7-\xdf][\x85\x91-\x94\xa0\xab\xbb]")
_MARKDOWN_FENCE = re.compile(r"\s*+```[\w ]*+(?=\n)")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
_LINE_END = re.compile("\r\r?\n|[\r\x0b\x0c\x85\u2028\u2029]")
# Non-breaking and typographic spaces.
_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
# The soft hyphen, zero-width characters, marks of writing direction, and the byte-order mark.
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# Any character but ASCII and the signs on which the Windows code pages agree.
_CODE_PAGE_DEPENDENT = re.compile("[^\x00-\x7f\xa0°±§©®«»‘’‚“”„–—…•™]")


def read_text(path: FilePath, limit_bytes: int) -> str:
    r"""Return a file's text, with "\n" for every line end and " " for every kind of space."""
    return decode(read_bytes(path, limit_bytes), path)


def decode(data: bytes, path: FilePath) -> str:
    """Decode a file's bytes to normalised text. `path` names the file in messages.

    The encodings are tried in this order: UTF-16 or UTF-32 if the bytes look so, UTF-8, the
    encoding that an XML file declares, and last Windows-1252 with a warning.
    """
    for signature, what in _NOT_TEXT_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this file is {what}.")
    wide = _wide_encoding(data)  # UTF-16, UTF-32 or None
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
            # Refuse a binary file first, because decoding it run by run would be slow.
            _refuse_binary(data.rstrip(b"\x1a").decode("latin-1"), path)
        text = declared or _decode_mixed(data)
    text = normalise_text(text.rstrip("\x1a"))  # DOS ends a file with Ctrl-Z
    _refuse_binary(text, path)
    # Text that was pasted from Markdown may keep its ``` lines. Removing them keeps the line
    # numbers.
    if fence := _MARKDOWN_FENCE.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if guessed:
        _warn_of_guess(text, path)
    return text


def normalise_text(text: str) -> str:
    """Give one form to text that looks the same: its line ends, spaces and accents."""
    text = _LINE_END.sub("\n", text)
    if text.isascii():
        return text
    text = _INVISIBLE.sub("", _SPACE.sub(" ", text))
    if unicodedata.is_normalized("NFC", text):
        return text
    # Normalise in short pieces, because sorting a long run of accents takes quadratic time.
    # NFC is the Unicode normal form in which a letter and its accents are one character.
    return re.sub(".?[^\0-\x7f]{1,200}", lambda run: unicodedata.normalize("NFC", run[0]), text)


def line_at(text: str, offset: int) -> int:
    """Return the number of the line, from 1, that holds the character at `offset`."""
    return text.count("\n", 0, offset) + 1


def quoted(value: object) -> str:
    """Return a user's value in quotes for a message, on one line and cut to 60 characters."""
    text = str(value)
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f'"{shown}{"…" if len(text) > 60 else ""}"'


def node_as_text(node: object) -> str:
    """Return the name of a node that may be any Python object.

    A pair such as (0, 2) gets the same name whether it is a tuple of ints, a tuple of numpy
    numbers, or the list that JSON makes of it.
    """
    if isinstance(node, tuple | list) and all(isinstance(part, Real) for part in node):
        return f"({', '.join(map(str, node))})"
    return str(tuple(node) if isinstance(node, list) else node)


def suffix_of(path: FilePath) -> str:
    """Return a file's suffix in lower case, ignoring a final .gz or .bz2."""
    return PurePath(re.sub(r"\.(?:gz|bz2)$", "", str(path).lower())).suffix


def too_large(path: FilePath, limit_bytes: int, state: str = "") -> InputError:
    """Return the error for a file over its size limit. `state` may be "once unpacked, "."""
    what = f"{state}this file is over the limit of {limit_bytes:,} bytes"
    return InputError(f"{path}: {what}. Is it the right one?")


def read_bytes(path: FilePath, limit_bytes: int) -> bytes:
    """Return a file's bytes, unpacked if it is compressed with gzip or bzip2.

    `limit_bytes` applies both before and after unpacking.
    """
    data = _stored_bytes(path, limit_bytes)
    signature = re.match(b"(?P<gzip>\x1f\x8b)|BZh[1-9]1AY&SY", data)  # of gzip, or of bzip2
    if not signature:
        return data
    is_gzip = bool(signature["gzip"])
    try:
        with gzip.open(io.BytesIO(data)) if is_gzip else bz2.open(io.BytesIO(data)) as file:
            data = file.read(limit_bytes + 1)
    except (OSError, EOFError, zlib.error):
        what = f"this {'gzip' if is_gzip else 'bzip2'} file is damaged or cut short"
        raise InputError(f"{path}: {what}. Fetch or write it again.") from None
    if len(data) > limit_bytes:
        raise too_large(path, limit_bytes, "once unpacked, ")
    return data


def _stored_bytes(path: FilePath, limit_bytes: int) -> bytes:
    """Return the bytes of a file or a pipe as they are stored, or raise InputError."""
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
    """Open a file so that a pipe without a writer reads as empty, instead of blocking for ever."""
    if os.name != "posix":
        return os.open(path, flags)
    descriptor = os.open(path, flags | os.O_NONBLOCK)
    os.set_blocking(descriptor, True)
    return descriptor


def _wide_encoding(data: bytes) -> str | None:
    """Return the codec's name if the data is UTF-16 or UTF-32, and otherwise None.

    Without a byte-order mark, the zero bytes tell: an ASCII character has one in UTF-16 and three
    in UTF-32, and their places give the byte order.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    # Count the zero bytes at each of the four places of a 32-bit word.
    zeros = [head[place::4].count(0) for place in range(4)]
    if not any(zeros):
        return None
    even_zeros, odd_zeros = zeros[0] + zeros[2], zeros[1] + zeros[3]
    order = "le" if odd_zeros > even_zeros else "be"  # little-endian or big-endian
    # In UTF-32 the most significant byte is always zero, and the next one nearly always.
    top, next_to_top = (zeros[3], zeros[2]) if order == "le" else (zeros[0], zeros[1])
    if top == len(head) / 4 and next_to_top > top / 2:
        return f"utf-32-{order}"
    # In UTF-16 the zeros of ASCII characters are all at odd places, or all at even ones.
    lopsided = abs(odd_zeros - even_zeros) > len(head) / 8
    # Text in Chinese may have no ASCII but its line ends.
    line_ends = head.count("\n".encode(f"utf-16-{order}"))
    return f"utf-16-{order}" if lopsided or line_ends > 1 else None


def _decode_as_declared(data: bytes) -> str | None:
    """Decode XML in the 8-bit or legacy encoding that it declares, or return None.

    A declared UTF encoding is ignored: decoding as UTF has already failed, so an editor must have
    saved the file anew and left the declaration as it was.
    """
    if not (declared := _XML_ENCODING.match(data)):
        return None
    try:
        encoding = codecs.lookup(declared[1].decode()).name
        if encoding.startswith("utf") or encoding.endswith("escape"):
            return None
        return data.decode("cp1252" if encoding == "iso8859-1" else encoding)
    except (LookupError, ValueError):
        return None


def _decode_mixed(data: bytes) -> str:
    """Decode as Windows-1252, except for the runs of bytes that are valid UTF-8.

    A file that was saved by two different editors can hold both encodings.
    """
    return _HIGH_BYTES.sub(lambda run: _decode_run(run[0]), data.decode("latin-1"))


@lru_cache(maxsize=1024)
def _decode_run(run: str) -> str:
    """Decode one run of non-ASCII bytes, which is given as Latin-1 text."""
    data = run.encode("latin-1")
    if not _UTF8_BY_CHANCE.fullmatch(data):
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8")
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _refuse_binary(text: str, path: FilePath) -> None:
    """Raise InputError if the text holds a control character."""
    if control := _CONTROL.search(text):
        raise InputError(
            f"{path}:{line_at(text, control.start())}: this is not text: it holds the control "
            f"character {ord(control[0]):#04x}. Save the file as plain UTF-8 text."
        )


def _warn_of_guess(text: str, path: FilePath) -> None:
    """Warn of the first word, outside comments, that another code page would spell differently."""
    text = re.sub(r"(?m)(?:^|[ \t])#.*", "", text)
    if letter := _CODE_PAGE_DEPENDENT.search(text):
        at = letter.start()
        # Find the rest of the word around that letter, up to about 20 characters on each side.
        before = re.split(r"\W", text[max(at - 20, 0) : at])[-1]
        after = re.split(r"\W", text[at + 1 : at + 20])[0]
        warnings.warn(
            f"{path}:{line_at(text, at)}: this file is not UTF-8, so it was read as Windows-1252, "
            f"which gives {quoted(before + letter[0] + after)}. If wrong, save it as UTF-8.",
            InputWarning,
            stacklevel=4,
        )
