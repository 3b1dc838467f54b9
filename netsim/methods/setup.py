"""The inputs from which a method makes its experiment.

A method is a value of the scenario key `method`, such as `simulate`. Its experiment is the object
that measures the protocol, batch by batch, at any signal-to-noise ratio.
"""

from dataclasses import dataclass

from netsim.link.codes.kind import CodeKind
from netsim.protocols.protocol import Protocol
from netsim.scenario.fields import Section


@dataclass(frozen=True)
class MethodSetup:
    """A planned protocol, and the parts of the scenario that say how to measure it."""

    name: str
    """The value of the key `method`, for messages."""
    protocol: Protocol
    """The protocol, with its network, its physical layer and its planned schedule of slots."""
    code: CodeKind
    """The scenario's choice of channel code and decoder."""
    seed: int
    """The scenario's random seed."""
    tables: bool
    """Whether the outcome of each reception is looked up in a link table, instead of decoded."""
    importance: bool
    """Whether importance sampling draws rare causes of failure, such as deep fades, more often."""
    keys: Section
    """The values of the method's own keys: an instance of its `Method.keys`."""
