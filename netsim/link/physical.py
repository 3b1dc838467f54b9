"""The physical layer that all stations of a curve share, in any format."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, cast

import numpy as np

from netsim.errors import InputError
from netsim.link.format import Format
from netsim.link.front_end.front_end import FrontEnd, Timing
from netsim.stable_hash import stable_hash, tagged
from phy.arrays import Bits, Llrs, Samples
from phy.channel.fading import Fading
from phy.channel.tdl import TdlFading
from phy.codes.code import Code, Decoded, decode_copies
from phy.codes.network import NetworkCode
from phy.codes.turbo import TurboCode
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, llrs
from phy.receivers.receiver import Receiver

ABSENT_SNR = 1e-6
"""What is left of a link in a slot in which it is not there."""

# `phy` knows nothing of stored counts, so its records get their tags here.
tagged("fading", other_links="rivals", other_links_db="rival_db")(Fading)
tagged("tdl fading", other_links="rivals", other_links_db="rival_db")(TdlFading)
tagged("waveform")(Waveform)


class PilotedReception(Protocol):
    """What the length of a slot depends on, of one reception in it, such as a plan's `Receive`."""

    @property
    def frames(self) -> int:
        """The number of frames in the received samples, each of which needs its own pilots."""


@dataclass(frozen=True)
class PhysicalLayer:
    adapts: ClassVar[bool] = False
    """Whether link adaptation chooses the formats. See `AdaptivePhysicalLayer`."""

    code: Code
    waveform: Waveform
    fading: Fading
    receiver: Receiver
    """For two superposed frames."""
    precoded: bool = False
    selection: str = "decoded"
    recipes: tuple[str, str] = ("", "")
    """The keys of the code and of the receiver in full, for caches."""
    overhead: int = 0
    pilots: int = 0
    timing_offset: Timing = 0.0
    frequency_offset: float = 0.0
    redundancy_versions: tuple[int, ...] = ()
    """Those of the NR code that a packet's copies take in turn, if the scenario chooses them."""
    _made: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def front_end(self) -> FrontEnd:
        offsets = self.timing_offset, self.frequency_offset
        return FrontEnd(self.fading, self.pilots, *offsets, self.precoded)

    @cached_property
    def format(self) -> Format:
        """That of a frame which has none of its own."""
        return Format(self.waveform.modulation, self.code.n)

    @property
    def frame_symbols(self) -> int:
        return self.waveform.symbols(self.code.n)

    @property
    def time_unit(self) -> float:
        """The symbols of the "slot" in which loads and delays are given."""
        return self.code.k if self.adapts else self.slot_length(self.frame_symbols, ())

    def slot_length(
        self, symbols: float, receives: Sequence[PilotedReception], frames: int = 1
    ) -> float:
        """Of a slot with frames of so many symbols, and these receptions. It holds the pilots of
        the most frames that one of them hears, and of at least `frames`."""
        if self.pilots:
            symbols += self.pilots * max([frames, *(each.frames for each in receives)])
        return symbols + self.overhead

    def plain(self, fading: Fading) -> "PhysicalLayer":
        """Between lone antennas and ideal receivers, under this fading."""
        waveform = replace(self.waveform, alamouti=False)
        ideal = replace(self, pilots=0, timing_offset=0.0, frequency_offset=0.0)
        return replace(ideal, waveform=waveform, fading=fading, precoded=False, _made={})

    def waveform_of(self, format: Format) -> Waveform:
        if format.modulation == self.waveform.modulation:
            return self.waveform
        return Waveform(cast(Any, format.modulation), self.waveform.alamouti)

    def symbols(self, format: Format | None) -> int:
        return self.waveform_of(format).symbols(format.bits) if format else self.frame_symbols

    def code_of(self, format: Format) -> Code:
        """A ValueError says why the code cannot be sent like that."""
        if format is self.format or format == self.format:
            return self.code
        if format not in self._made:
            depth = self.waveform_of(format).bits_per_symbol
            code = self.code.resized(format.mother_bits or format.bits, depth)
            if format.self_decodable:
                code = code.self_decodable(format.bits, depth)
            elif format.first or format.mother_bits:
                code = code.part(format.first, format.bits, depth)
            self._made[format] = code
        return self._made[format]

    def network_code(self, format: Format, packets: int) -> NetworkCode:
        """For an interleaved format."""
        if not isinstance(self.code, TurboCode):
            raise ValueError("joint decoding needs soft values of code bits. Use code.kind turbo")
        if (format, packets) not in self._made:
            self._made[format, packets] = NetworkCode(self.code, packets, format.bits)
        return self._made[format, packets]

    def check(self, format: Format | None, packets: int) -> None:
        """A ValueError says why so many packets cannot be sent like that."""
        if format:
            self.network_code(format, packets) if format.interleaved else self.code_of(format)

    def sending_antennas(self, antennas: int) -> int:
        return 2 if self.waveform.alamouti and antennas > 1 else 1

    def signal(self, payloads: Sequence[Bits], format: Format, antennas: int) -> Samples:
        """What a node with so many antennas sends: one payload, or several interleaved."""
        if format.interleaved:
            bits = self.network_code(format, len(payloads)).relay_word(payloads)
        else:
            bits = self.code_of(format).encode(*payloads)
        return self.waveform_of(format).modulate(bits, self.sending_antennas(antennas))

    def decode(self, observation: Observation, format: Format) -> Decoded:
        """One sender's payload, or the XOR of two."""
        code = self.code_of(format)
        if len(observation.gains) == 1:
            return code.decode(llrs(observation, code.n))
        decoded = self.receiver.decode(self.receiver.view(observation), code)
        shape = (len(observation.samples), code.payload_bits)
        if not isinstance(decoded, Decoded) or np.shape(decoded.payload) != shape:
            raise InputError(
                f"{type(self.receiver).__name__}.decode must return a netsim.Decoded with a "
                f"payload of shape {shape}. Return code.decode(llrs)."
            )
        return decoded

    def decode_copies(self, copies: Sequence[tuple[Format, Llrs]]) -> Decoded:
        """One packet, from all that was heard of it."""
        return decode_copies([(self.code_of(format), values) for format, values in copies])

    @cached_property
    def fingerprint(self) -> str:
        """Tells apart codes that the same keys describe: matrices read from files, or grown."""
        digest = hashlib.sha256(stable_hash(self.recipes[0], self.code.n, self.waveform).encode())
        if (matrix := self.code.matrix) is not None:
            for array in (matrix.starts, matrix.variables, matrix.sent):
                digest.update(array.astype("<i8").tobytes())
        return digest.hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": {}}
