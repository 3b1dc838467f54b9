"""The base class of the receivers that decode the XOR of two superposed frames.

An `Observation` is the received samples with the senders' channel gains and the noise power. A
`Decoded` has each frame's payload, its error check, and a doubt that ranks failed decodings.
"""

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
    """A relay's receiver for physical-layer network coding, with two senders A and B.

    A receiver is constructed without arguments. A subclass needs to define only `decode`.
    """

    needs_fading = False
    """Whether the senders' channels must differ across the antennas, as fading makes them do."""
    filters = False
    """Whether a linear filter separates the senders. That fails on an ill-conditioned channel."""
    resolves_timing = False
    """Whether `decode` accepts a `Staggered` observation, of senders with a timing offset.

    If not, it is given one sample per symbol.
    """
    defines_information: bool | None = None
    """Whether `information` is implemented. None leaves that to `has_information` to infer."""

    options: Mapping[str, Any] = MappingProxyType({})
    """Settings for a plug-in receiver, from the scenario's `protocol.options`."""

    @abstractmethod
    def decode(self, observation: Observation, code: Code) -> Decoded:
        """Return the decoded XOR of the payloads of the observation's two senders."""

    def view(self, observation: Observation) -> Observation:
        """Return the observation in the form that this receiver accepts: see `resolves_timing`."""
        if isinstance(observation, Staggered) and not self.resolves_timing:
            return sampled_once(observation)
        return observation

    def unfit(self, code: Code, antennas: int) -> str | None:
        """Return why the receiver cannot work with this code and this number of receive antennas.

        The message also gives the remedy. None means that the receiver can work.
        """
        return None

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Return why decoding would take too long, and the remedy, or None if it would not.

        `sending_antennas` is the larger of the two senders' numbers of antennas.
        """
        return None

    @property
    def has_information(self) -> bool:
        """Whether `information` may be called.

        For a class that does not declare it, such as a plug-in, it may if the class overrides it.
        """
        if self.defines_information is None:
            return type(self).information is not Receiver.information
        return self.defines_information

    def information(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return this receiver's mutual information in bits per symbol, of shape (frames,).

        `bits_a` and `bits_b` are the code bits that were sent, each of shape (frames, n).
        """
        raise NotImplementedError(f"{type(self).__name__} does not define its mutual information")

    def rate(self, observation: Observation, bits_a: Bits, bits_b: Bits) -> Floats:
        """Return the highest rate at which the XOR decodes, in bits per symbol, as (frames,).

        Link adaptation relies on this. By default it is `information`, or the mutual information of
        the XOR if the subclass does not define that.
        """
        if not self.has_information:
            return xor_information(observation, bits_a, bits_b)
        return self.information(observation, bits_a, bits_b)

    def imperfect_rate(
        self, estimated: Observation, true: Observation, bits_a: Bits, bits_b: Bits
    ) -> Floats:
        """Return `rate` under timing or frequency offsets, or with estimated gains.

        `estimated` holds the gains that the receiver works with, and `true` the real ones.
        """
        return self.rate(estimated, bits_a, bits_b)


def xor_of(a: Decoded, b: Decoded) -> Decoded:
    """Return the XOR of two decoded frames. It passes the error check only where both do."""
    return Decoded(a.payload ^ b.payload, a.ok & b.ok, a.doubt + b.doubt)
