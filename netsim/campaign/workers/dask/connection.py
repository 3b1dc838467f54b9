"""Connect to a Dask scheduler, or raise an InputError that says what prevents it.

`cluster.DaskPool` uses this when a run is given `--cluster`.
"""

import json
import re
import ssl
import time
import warnings
from pathlib import Path
from typing import Any

import distributed
from distributed.comm import CommClosedError, get_address_host_port
from distributed.versions import VersionMismatchWarning

from netsim.errors import InputError, InputWarning

CONNECT_SECONDS = 10.0
"""How long to wait for the scheduler, or for its scheduler file to appear."""
SAME_DASK = (
    f"Install the same Python and Dask (here distributed {distributed.__version__}) "
    "on every machine."
)
_ADDRESS_HINT = (
    "Give the address that the scheduler printed, such as tcp://host:8786, or its scheduler file."
)
_VERSION_ROW = re.compile(r"^\|" + r" (.+?) +\|" * 4, re.MULTILINE)
"""A row of the table in Dask's warning about versions: package, client, scheduler, workers."""
_TLS_HINT = "Set ca-file, client.cert and client.key under distributed.comm.tls in Dask's settings."


def find_address(cluster: str) -> str:
    """Return the scheduler's address.

    `cluster` is the address itself, or the file that `dask scheduler --scheduler-file` writes.
    """
    if re.search(r"://|:\d+$", cluster):
        return cluster
    # A batch script starts the scheduler and the run together, so the file may come late.
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            return str(json.loads(Path(cluster).expanduser().read_bytes())["address"])
        except OSError as error:
            problem = error.strerror
        except (ValueError, KeyError, TypeError, RuntimeError):
            problem = 'it is not JSON with an "address"'
        if time.monotonic() > deadline:
            raise InputError(
                f'Cannot read "{cluster}" as a scheduler file: {problem}. {_ADDRESS_HINT}'
            )
        time.sleep(0.05)


class _Client(distributed.Client):
    """A Dask client that closes itself if it fails to start."""

    def start(self, **options: Any) -> None:
        """Connect to the scheduler. Dask's constructor calls this."""
        try:
            super().start(**options)
        except BaseException:
            self.close()  # a half-started client would keep the interpreter from exiting
            raise


def connect(address: str) -> tuple[distributed.Client, str]:
    """Return a client of the scheduler at `address`, and a description of any version mismatch.

    The description is empty if the package `distributed` has the same version everywhere. A
    mismatch in any package gets a warning.
    """
    try:
        get_address_host_port(address)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f'"{address}" is not a Dask address: {error}. {_ADDRESS_HINT}') from error
    security = _security(address)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VersionMismatchWarning)
            client = _Client(
                address, timeout=CONNECT_SECONDS, security=security, set_as_default=False
            )
    except Exception as error:
        raise InputError(_explain(address, error)) from error
    rows = _VERSION_ROW.findall("\n".join(str(warning.message) for warning in caught))
    differences = {}
    for package, here, scheduler, workers in rows:
        if package == "Package":  # the table's header
            continue
        differences[package] = f"{package} is {here} here, {scheduler} on the scheduler"
        if workers != "None":
            differences[package] += f", {workers} on the workers"
    if differences:
        message = f"The cluster's versions differ: {'; '.join(differences.values())}."
        warnings.warn(message, InputWarning, stacklevel=1)
    return client, differences.get("distributed", "")


def _security(address: str) -> distributed.Security:
    """Return Dask's Transport Layer Security (TLS) settings, if they suit `address`."""
    try:
        security = distributed.Security()
        context = security.get_connection_args("client")["ssl_context"]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Dask's TLS settings cannot be used: {error}. {_TLS_HINT}") from error
    if _encrypted(address) and context is None:
        raise InputError(f'"{address}" needs TLS certificates, and none are set. {_TLS_HINT}')
    if security.require_encryption and not _encrypted(address):
        raise InputError(
            f'Dask\'s settings require TLS, which "{address}" does not use. '
            "Give a tls:// address, or turn off distributed.comm.require-encryption."
        )
    return security


def _encrypted(address: str) -> bool:
    """Return whether `address` names a transport that uses TLS."""
    return address.startswith(("tls://", "wss://"))


def _explain(address: str, error: BaseException) -> str:
    """Return the message for a failed connection, with its likely cause and cure."""
    causes = [error]
    while cause := causes[-1].__cause__ or causes[-1].__context__:
        causes.append(cause)
    tls = next((cause for cause in causes if isinstance(cause, ssl.SSLError)), None)
    hung_up = isinstance(error, CommClosedError)
    if tls or (hung_up and _encrypted(address)):
        return (
            f'TLS with "{address}" failed: {tls or "the scheduler closed the connection"}. '
            f"It must use TLS too, with certificates from the same authority. {_TLS_HINT}"
        )
    if hung_up:
        return (
            f'"{address}" answered, and closed the connection. If the scheduler uses TLS, '
            f"give its tls:// address. If not: {SAME_DASK}"
        )
    if isinstance(error, OSError):
        reason = str(error) or "timed out"
        return f'No Dask scheduler answers at "{address}": {reason}. {_ADDRESS_HINT}'
    return f'Cannot work with the Dask scheduler at "{address}": {error!r}. {SAME_DASK}'
