"""The physical layer under link adaptation, at one signal-to-noise ratio (SNR).

A format is a frame's modulation and coding scheme. A curve is one variant of a scenario, and a
point is that curve at one signal-to-noise ratio (SNR).
"""

from dataclasses import dataclass, fields
from typing import ClassVar

from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.mcs_selection import McsSelection


@dataclass(frozen=True, kw_only=True)
class AdaptivePhysicalLayer(PhysicalLayer):
    """A physical layer with what a planner needs to choose each slot's format at one SNR."""

    adapts: ClassVar[bool] = True

    rates: McsSelection
    """The selection of the modulation and coding scheme (MCS), shared by a curve's points."""
    noise_power: float
    """The noise power N0 at this SNR, for a symbol energy Es of 1."""

    @classmethod
    def at(cls, rates: McsSelection, esn0_db: float) -> "AdaptivePhysicalLayer":
        """Return the physical layer on which `rates` is built, set to adapt at this Es/N0."""
        shared = {each.name: getattr(rates.physical, each.name) for each in fields(PhysicalLayer)}
        return cls(**shared, rates=rates, noise_power=10 ** (-esn0_db / 10))
