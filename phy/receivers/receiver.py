"""What every receiver of two superposed frames offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from phy.analysis.mutual_information import xor_information
from phy.arrays import Bits, Floats
from phy.codes.code import Code, Decoded
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, Staggered
from phy.modem.staggered import sampled_once


class Receiver(ABC):
    """Made with no arguments. A subclass needs only `decode`."""

    needs_fading = False
    """Whether it must see the two senders from different directions."""
    filters = False
    """Whether it parts the senders by a linear filter, which an ill-conditioned channel defeats."""
    resolves_timing = False
    """Whether it takes a `Staggered` observation. If not, it gets one sample a symbol."""

    options: Mapping[str, Any] = MappingProxyType({})
    """The scenario's `protocol.options`."""

    @abstractmethod
    def decode(self, observation: Observation, code: Code) -> Decoded:
        """The XOR of the payloads of the observation's two senders."""

    def view(self, observation: Observation) -> Observation:
        """What this receiver is to be given."""
        if isinstance(observation, Staggered) and not self.resolves_timing:
            return sampled_once(observation)
        return observation

    def unfit(self, code: Code, antennas: int) -> str | None:
        """Why this cannot work at a listener with so many antennas, and the cure."""
        return None

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Why this would take too long where a sender has up to so many antennas, and the cure."""
        return None

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """(frames,): the mutual information in bits a symbol, from the code bits that were sent."""
        raise NotImplementedError(f"{type(self).__name__} does not define its mutual information")

    def rate(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """(frames,): the bits a symbol that a code may carry if this is to deliver the XOR."""
        own = type(self).information is not Receiver.information
        return (self.information if own else xor_information)(observation, bits_a, bits_b)

    def imperfect_rate(
        self, believed: Observation, true: Observation, bits_a: Bits, bits_b: Bits
    ) -> Floats:
        """As `rate`, under offsets, and with the `believed` gains in place of the `true` ones."""
        return self.rate(believed, bits_a, bits_b)


def xor_of(a: Decoded, b: Decoded) -> Decoded:
    """The XOR of two decisions, which is sound only if both are."""
    return Decoded(a.payload ^ b.payload, a.ok & b.ok, a.doubt + b.doubt)
