"""What a method is given."""

from dataclasses import dataclass
from typing import Any

from netsim.link.codes.kind import CodeKind
from netsim.protocols.protocol import Protocol


@dataclass(frozen=True)
class MethodSetup:
    name: str
    protocol: Protocol
    code: CodeKind
    seed: int
    tables: bool
    """Whether receptions are looked up."""
    importance: bool
    """Whether deep fades are drawn more often."""
    keys: Any = None
    """The method's own `Keys`."""
