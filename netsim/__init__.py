"""netsim is an event-driven simulator for multi-hop wireless relaying.

`__all__` is the whole public interface; every other module is internal. Start with `netsim.run`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netsim.errors import InputError, InputWarning, Unfit
from netsim.version import __version__

if TYPE_CHECKING:
    from netsim.api.coding import code
    from netsim.api.plotting import plot
    from netsim.api.running import compare, run
    from netsim.api.showing import show
    from netsim.engine.node import Node
    from netsim.engine.word import Word
    from netsim.link.format import Format
    from netsim.plan.steps import Combine, Crossing, Decode, Listen, Plan, Receive, Send, Slot
    from netsim.protocols.protocol import Protocol
    from netsim.protocols.routing import Routing
    from netsim.study.plugins import register
    from netsim.study.scenario import Scenario
    from phy.codes.code import Decoded
    from phy.receivers.receiver import Receiver

__all__ = [
    "Combine",
    "Crossing",
    "Decode",
    "Decoded",
    "Format",
    "InputError",
    "InputWarning",
    "Listen",
    "Node",
    "Plan",
    "Protocol",
    "Receive",
    "Receiver",
    "Routing",
    "Scenario",
    "Send",
    "Slot",
    "Unfit",
    "Word",
    "__version__",
    "code",
    "compare",
    "plot",
    "register",
    "run",
    "show",
]

# Each module is imported when one of its names is first used, so that `netsim --help` need not wait
# for numba, the compiler of the fast inner loops, which is slow to import.
_NAMES_BY_MODULE = {
    "netsim.api.coding": ("code",),
    "netsim.api.plotting": ("plot",),
    "netsim.api.running": ("compare", "run"),
    "netsim.api.showing": ("show",),
    "netsim.plan.steps": (
        "Combine",
        "Crossing",
        "Decode",
        "Listen",
        "Plan",
        "Receive",
        "Send",
        "Slot",
    ),
    "netsim.engine.node": ("Node",),
    "netsim.engine.word": ("Word",),
    "netsim.link.format": ("Format",),
    "netsim.protocols.routing": ("Routing",),
    "netsim.study.plugins": ("register",),
    "netsim.protocols.protocol": ("Protocol",),
    "netsim.study.scenario": ("Scenario",),
    "phy.codes.code": ("Decoded",),
    "phy.receivers.receiver": ("Receiver",),
}


def __dir__() -> list[str]:
    """List the public names for `dir(netsim)`, including those that are not yet imported."""
    return [
        *__all__,
        *(name for name in globals() if name.startswith("__") and name != "__version__"),
    ]


def __getattr__(name: str) -> Any:
    """Import a public name from its module when it is first used."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'netsim' has no attribute '{name}'")
