"""The scenario keys that methods add. They stand apart from the methods, which are slow to load."""

from typing import Annotated

from netsim.scenario.fields import Keyword, Section


class OutageBoundKeys(Section):
    """The keys of `method: outage_bound`."""

    bound_input: Annotated[str, Keyword("constellation gaussian")] = "constellation"
    """For `method: outage_bound`: the channel input whose capacity is used. It is the frame's
    constellation, or Gaussian symbols at the same rate."""
