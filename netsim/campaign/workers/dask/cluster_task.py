"""The task that is sent to a Dask worker, as source text.

Dask unpickles a task before it runs it, and a failure at that stage kills the worker. So a task
holds only text, bytes and built-in functions, and this file imports only the standard library.
"""

import pickle
import pkgutil
import socket
import sys


def answer(run: str, release: tuple[str, int], python: str, request: bytes) -> bytes | str:
    """Check that this worker matches the run, and then run the pickled `request`.

    `run` identifies the run. `release` is its netsim version and its model version (a number that
    rises whenever simulated counts change), and `python` its Python version. The result is the
    pickled reply, or else a message (a str) that says why this worker cannot serve the run.
    """
    worker = f"A Dask worker ({sys.executable} on {socket.gethostname()})"
    try:
        version = pkgutil.resolve_name("netsim.version")
        own = version.__version__, version.MODEL_VERSION
    except (ImportError, AttributeError) as error:
        return (
            f"{worker} cannot import netsim: {error}. Install netsim {release[0]} on every worker."
        )
    if own != release:
        return (
            f"{worker} has netsim {own[0]} with model version {own[1]}, and this run has "
            f"{release[0]} with model version {release[1]}. Install the same release everywhere, "
            "and restart the workers."
        )
    # cloudpickle sends users' classes as bytecode, which another Python may crash on.
    if python != this_python() and b"cloudpickle" in request:
        return (
            f"{worker} has Python {this_python()}, and this run's own classes are compiled for "
            f"{python}. Use the same Python everywhere."
        )
    try:
        serve = pkgutil.resolve_name("netsim.campaign.workers.dask.cluster_worker:answer")
        return serve(run, pickle.loads(request))
    except ImportError as error:
        return (
            f"{worker} lacks something that this run imports: {error}. "
            "Install it on every worker, or put it on their PYTHONPATH."
        )


def this_python() -> str:
    """Return this interpreter's version, such as "3.11"."""
    return f"{sys.version_info.major}.{sys.version_info.minor}"
