"""Fixtures that save a text in the many ways that editors do."""

import pytest

RESAVINGS = {
    "as it is": str.encode,
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with a mark": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "UTF-16 little-endian, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-32 with a mark": lambda text: text.encode("utf-32"),
    "UTF-32 big-endian, no mark": lambda text: text.encode("utf-32-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "accents apart": lambda text: text.replace("ö", "o\u0308").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "code fence": lambda text: f"```text\n{text}```\n".encode(),
}


@pytest.fixture(params=RESAVINGS)
def resave(request):
    """Return a function from text to bytes, once for each way that an editor might save it."""
    return RESAVINGS[request.param]


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def save(content, name="f"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save
