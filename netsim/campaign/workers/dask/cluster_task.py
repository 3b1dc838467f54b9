"""The task that a Dask worker is sent, as source text.

Dask unpickles a task before it runs it, and a failure there takes the worker down. So a task holds
only text, bytes and built-ins, and this file needs nothing but the standard library.
"""

import pickle
import pkgutil
import socket
import sys


def answer(run: str, release: tuple[str, int], python: str, request: bytes) -> bytes | str:
    """The pickled reply, or else a message that says why this worker cannot give one."""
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
    return f"{sys.version_info.major}.{sys.version_info.minor}"
