"""The physical layer that all stations of a curve share."""

import hashlib
from dataclasses import dataclass

import numpy as np

from netsim.errors import InputError
from phy.arrays import Bits, Samples
from phy.channel.fading import Fading
from phy.codes.code import Code, Decoded
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, llrs
from phy.receivers.receiver import Receiver


@dataclass(frozen=True)
class PhysicalLayer:
    code: Code
    waveform: Waveform
    fading: Fading
    receiver: Receiver
    """For two superposed frames."""
    precoded: bool = False
    selection: str = "decoded"

    @property
    def frame_symbols(self) -> int:
        return self.waveform.symbols(self.code.n)

    def sending_antennas(self, antennas: int) -> int:
        return 2 if self.waveform.alamouti and antennas > 1 else 1

    def modulate(self, code_bits: Bits, antennas: int) -> Samples:
        """The signal of a node that has so many antennas."""
        return self.waveform.modulate(code_bits, self.sending_antennas(antennas))

    def decode(self, observation: Observation) -> Decoded:
        """One sender's payload, or the XOR of two."""
        if len(observation.gains) == 1:
            return self.code.decode(llrs(observation, self.code.n))
        decoded = self.receiver.decode(observation, self.code)
        shape = (len(observation.samples), self.code.payload_bits)
        if not isinstance(decoded, Decoded) or np.shape(decoded.payload) != shape:
            raise InputError(
                f"{type(self.receiver).__name__}.decode must return a netsim.Decoded with a "
                f"payload of shape {shape}. Return code.decode(llrs)."
            )
        return decoded

    @property
    def fingerprint(self) -> str:
        """Tells apart codes that the same keys describe: matrices read from files, or grown."""
        digest = hashlib.sha256()
        if (matrix := getattr(self.code, "matrix", None)) is not None:
            for array in (matrix.starts, matrix.variables, matrix.sent):
                digest.update(array.tobytes())
        return digest.hexdigest()
