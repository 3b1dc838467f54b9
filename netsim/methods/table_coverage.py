"""The scenarios that `link_model: table` can represent.

A link table gives a frame's error rate from its signal-to-interference-plus-noise ratio (SINR). It
cannot stand for a reception whose outcome depends on more than that.
"""

from netsim.errors import Unfit
from netsim.link.prediction.outcome_tables import OutcomeTables
from netsim.methods import features
from netsim.protocols.protocol import Protocol

_UNSUPPORTED = (
    features.SOFT_VALUES,
    features.SEVERAL_ANTENNAS,
    features.FADING_WITHIN_FRAME,
    features.FADED_SUPERPOSITION,
    features.ALOHA,
    features.ARRAYS_WITH_QUEUES,
)


def tables_for(protocol: Protocol) -> OutcomeTables:
    """Return the link tables for this protocol. Raise Unfit if tables cannot represent it."""
    senders = 2 if features.meets_superposed_frames(protocol) else 1
    obstacles = [feature.description for feature in _UNSUPPORTED if feature.is_used(protocol)]
    obstacles += protocol.physical.front_end.imperfections(senders)
    if obstacles:
        raise Unfit("link_model", f"table cannot represent {obstacles[0]}. Use bits.")
    return OutcomeTables(protocol.physical)
