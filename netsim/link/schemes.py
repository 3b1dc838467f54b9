"""Transmission schemes: how a payload becomes symbols, and what two superposed frames decode to.

A frame's `Format` names its scheme. Under every scheme, a listener that decodes two superposed
frames gets one payload, their `sum`, which it can forward like any packet. Whoever knows one of the
two gets the other as the `difference`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from netsim.errors import InputError
from phy.arrays import Bits, Samples
from phy.codes.code import Code, Decoded
from phy.codes.lattice import LatticeCode
from phy.modem.lattice import NoisySums, modulate
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, llrs
from phy.receivers.receiver import Receiver


class Scheme(ABC):
    """The encoder, mapper and decoder of one format. Payloads are (frames, payload bits)."""

    @abstractmethod
    def signal(self, payload: Bits, antennas: int) -> Samples:
        """Return (frames, at most `antennas`, symbols): the frames at full power."""

    @abstractmethod
    def decode(self, observation: Observation) -> Decoded:
        """Decode the payload of a single sender, or the `sum` of two superposed ones."""

    @abstractmethod
    def sum(self, a: Bits, b: Bits) -> Bits:
        """Return the payload that superposed frames of `a` and `b` give. Zeros add nothing."""

    @abstractmethod
    def difference(self, total: Bits, term: Bits) -> Bits:
        """Return the other payload of a `sum`, given that `total` and one `term` of it."""


@dataclass(frozen=True)
class GrayScheme(Scheme):
    """One binary code on a Gray-labelled constellation. The sum of two payloads is their XOR."""

    code: Code
    waveform: Waveform
    receiver: Receiver
    """What decodes two superposed frames: the scenario's `protocol.receiver`."""

    def signal(self, payload: Bits, antennas: int) -> Samples:
        return self.waveform.modulate(self.code.encode(payload), antennas)

    def decode(self, observation: Observation) -> Decoded:
        code = self.code
        # There is one gain for each wanted sender. A single sender needs only the ordinary
        # demapper.
        if len(observation.gains) == 1:
            return code.decode(llrs(observation, code.n))
        # `view` reduces two samples per symbol to one, if the receiver cannot use a timing offset.
        decoded = self.receiver.decode(self.receiver.view(observation), code)
        # The receiver may be a user's plug-in, so check what it returns.
        shape = (len(observation.samples), code.payload_bits)
        if not isinstance(decoded, Decoded) or np.shape(decoded.payload) != shape:
            raise InputError(
                f"{type(self.receiver).__name__}.decode must return a netsim.Decoded with a "
                f"payload of shape {shape}. Return code.decode(llrs)."
            )
        return decoded

    def sum(self, a: Bits, b: Bits) -> Bits:
        return a ^ b

    def difference(self, total: Bits, term: Bits) -> Bits:
        return total ^ term


@dataclass(frozen=True)
class LatticeScheme(Scheme):
    """A lattice code on natural labels, sent from one antenna. Payloads add as their codewords do.

    Natural labels number the amplitudes of an axis in order, so the sum of two signals carries the
    sum of their labels. The two senders must arrive with the same complex gain.
    docs/lattice.md describes the scheme.
    """

    code: LatticeCode

    def signal(self, payload: Bits, antennas: int) -> Samples:
        # `levels` is the number of bits on each real axis.
        return modulate(self.code.encode(payload), self.code.sizes.levels)

    def decode(self, observation: Observation) -> Decoded:
        # `NoisySums` holds the samples, scaled so that each is a sum of labels plus noise.
        return self.code.decode(NoisySums.of(observation))

    def sum(self, a: Bits, b: Bits) -> Bits:
        return self.code.add(a, b)

    def difference(self, total: Bits, term: Bits) -> Bits:
        return self.code.subtract(total, term)
