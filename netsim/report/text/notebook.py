"""Output for a Jupyter kernel, through its own shell: netsim does not depend on IPython."""

import base64
import sys
import uuid
from typing import Any


def _shell() -> Any:
    ipython = sys.modules.get("IPython")
    return ipython and ipython.get_ipython()


def in_notebook() -> bool:
    return hasattr(_shell(), "kernel")


def display_image(name: str, png: bytes) -> None:
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": f"<{name}>"}
    _shell().display_pub.publish(data, {"image/png": {"width": 640}})


class NotebookDisplay:
    """One place in a cell's output, whose text can be replaced."""

    def __init__(self) -> None:
        self._place, self._shown = {"display_id": uuid.uuid4().hex}, False

    def show(self, text: str) -> None:
        publish = _shell().display_pub.publish
        publish({"text/plain": text}, transient=self._place, update=self._shown)
        self._shown = True
