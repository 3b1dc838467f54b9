"""Show text and images in a Jupyter notebook.

The output goes through the shell that is already running, so netsim does not depend on IPython.
"""

import base64
import sys
import uuid
from typing import Any


def _shell() -> Any:
    """Return the running IPython shell, or None if there is none."""
    ipython = sys.modules.get("IPython")
    return ipython.get_ipython() if ipython else None


def in_notebook() -> bool:
    """Return whether this code runs in a Jupyter kernel."""
    return hasattr(_shell(), "kernel")


def display_image(name: str, png: bytes) -> None:
    """Show a PNG image in the cell's output. `name` stands in where images cannot be shown."""
    data = {"image/png": base64.b64encode(png).decode(), "text/plain": f"<{name}>"}
    # `display_pub` is IPython's publisher of output. It takes data and metadata by MIME type.
    _shell().display_pub.publish(data, {"image/png": {"width": 640}})


class NotebookDisplay:
    """One place in a cell's output, whose text can be replaced."""

    def __init__(self) -> None:
        self._place = {"display_id": uuid.uuid4().hex}
        """The identifier by which Jupyter finds the output to replace."""
        self._shown = False

    def show(self, text: str) -> None:
        """Show `text` in place of the text that was shown before."""
        publish = _shell().display_pub.publish
        publish({"text/plain": text}, transient=self._place, update=self._shown)
        self._shown = True
