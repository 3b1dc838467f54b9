"""The physical layer that all stations share: code, waveform, fading, receiver and front end.

A station is a node, or an array of nodes (its members) that act as one. A format is a frame's
modulation and coding scheme. A plan is a protocol's periodic schedule of slots, and a curve is one
variant of a scenario over a range of signal-to-noise ratios (SNRs).
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, reduce
from typing import Any, ClassVar, Protocol, cast

import numpy as np
from scipy.special import j0

from netsim.link.format import Format
from netsim.link.front_end.front_end import FrontEnd, Timing
from netsim.link.schemes import GrayScheme, LatticeScheme, Scheme
from netsim.stable_hash import stable_hash, tagged
from phy.arrays import Bits, Llrs, Samples
from phy.channel.alignment import AlignmentError
from phy.channel.fading import Fading
from phy.channel.tdl import TdlFading
from phy.codes.code import Code, Decoded, decode_copies
from phy.codes.lattice import LatticeCode, LatticeSizes, lattice_blocks
from phy.codes.network import NetworkCode
from phy.codes.nr import NrCode
from phy.codes.turbo import TurboCode
from phy.modem.constellation import Modulation
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation
from phy.receivers.receiver import Receiver
from phy.receivers.squelch import decode_unless_absent

ABSENT_SNR = 1e-6
"""The SNR, as a ratio, that is left of a link in a slot in which the link is erased."""
_LONG_FADE = 0.4
"""The length of a long fade, in units of 1 / Doppler shift. It is the first zero of the fading's
autocorrelation, and about the mean length of a Rayleigh fade to 3 dB below the mean power."""

# A tag is the fixed name under which a record is hashed for stored results, and the keywords give
# renamed fields their old names. `phy` knows nothing of storage, so its records are tagged here.
tagged("fading", other_links="rivals", other_links_db="rival_db")(Fading)
tagged("tdl fading", other_links="rivals", other_links_db="rival_db")(TdlFading)
tagged("waveform")(Waveform)
tagged("alignment error")(AlignmentError)

_waveform = cache(Waveform)  # each frame asks for its waveform, and only a few differ


class PilotedReception(Protocol):
    """A reception, such as a plan's `Receive`, as far as it affects the length of its slot."""

    @property
    def frames(self) -> int:
        """The number of frames in the received samples, each of which needs its own pilots."""


@dataclass(frozen=True)
class PhysicalLayer:
    """Encodes, modulates and decodes frames in any format, and gives their lengths.

    One instance serves all SNRs of a curve. A method that takes a `Format` derives that format's
    code and waveform from `code` and `waveform`.
    """

    adapts: ClassVar[bool] = False
    """Whether link adaptation chooses the formats. See `AdaptivePhysicalLayer`."""

    code: Code
    """The channel code, at the length that the scenario gives."""
    waveform: Waveform
    """The scenario's modulation, and whether Alamouti's space-time code is used."""
    fading: Fading
    receiver: Receiver
    """The receiver that decodes the XOR of two superposed frames."""
    precoded: bool = False
    """Whether two superposed Alamouti senders precode, as in `space_time: alamouti_precoded`."""
    selection: str = "decoded"
    """The rule that selects the sending member of an array: `protocol.selection`."""
    recipes: tuple[str, str] = ("", "")
    """Texts that identify the code with its decoder, and the receiver, in that order. They are part
    of the keys of caches and stored counts."""
    overhead: int = 0
    """The symbols that each slot takes besides its frames and pilots."""
    pilots: int = 0
    """The pilot symbols per frame. With 0, receivers have perfect channel state information."""
    timing_offset: Timing = 0.0
    """The delay of the second of two superposed frames, in symbols, or "random"."""
    frequency_offset: float = 0.0
    """The frequency offset of the second of two superposed frames, in cycles per symbol."""
    alignment_error: AlignmentError = field(default_factory=AlignmentError)
    """The errors in phase and gain of each of two superposed senders."""
    redundancy_versions: tuple[int, ...] = ()
    """The 5G New Radio redundancy versions that a packet's copies take in turn, if any are set."""
    doppler: float | None = None
    """The largest Doppler shift in cycles per symbol, or None if fading has no memory."""
    csi_delay: float = 0.0
    """The age in symbols of the channel state information (CSI) on which relay selection acts."""
    access_overhead: int = 0
    """Under carrier sensing, the mean symbols that a hop spends on backoff, preamble and control
    frames. Routes and coding are chosen with them, but they are no part of `time_unit`."""
    control_sinr: float = 0.0
    """Under carrier sensing, the signal-to-interference-plus-noise ratio that a preamble or a
    control frame needs, as a ratio. It is 0 where acknowledgements are free."""
    _codes: dict[Format, Code] = field(default_factory=dict, compare=False, repr=False)
    """The codes that have been built for other formats than the default one."""
    _network_codes: dict[tuple[Format, int], NetworkCode] = field(
        default_factory=dict, compare=False, repr=False
    )
    """The joint network-channel codes that have been built, by format and number of packets."""
    _lattices: dict[Format, LatticeScheme] = field(default_factory=dict, compare=False, repr=False)
    """The schemes that have been built for lattice formats."""

    @cached_property
    def front_end(self) -> FrontEnd:
        """The receiver front end, with this layer's pilots and offsets."""
        offsets = self.timing_offset, self.frequency_offset
        return FrontEnd(self.fading, self.pilots, *offsets, self.precoded, self.alignment_error)

    @cached_property
    def format(self) -> Format:
        """The default format, for a frame to which the plan gives none."""
        return Format(self.waveform.modulation, self.code.n)

    @property
    def frame_symbols(self) -> int:
        """The length of a frame in the default format, in symbols, without pilots or overhead."""
        return self.waveform.symbols(self.code.n)

    @property
    def time_unit(self) -> float:
        """The length, in symbols, of the nominal slot in which loads and delays are given.

        Under link adaptation slots differ in length, and the unit is k symbols.
        """
        return self.code.k if self.adapts else self.frame_symbols + self.pilots + self.overhead

    @property
    def csi_correlation(self) -> float:
        """The correlation J0(2π f τ) between the gains that selection sees and a frame's gains."""
        return float(j0(2 * np.pi * (self.doppler or 0) * self.csi_delay))

    def cycles_in_fade(self, cycle_symbols: float) -> float:
        """Return how many cycles of a plan one deep fade may spoil: 1 without a Doppler shift."""
        if self.doppler is None:
            return 1
        return 1 + _LONG_FADE / max(self.doppler * cycle_symbols, 1e-12)

    def slot_length(
        self, symbols: float, receives: Sequence[PilotedReception], frames: int = 1
    ) -> float:
        """Return the length of a slot in symbols: its frames' `symbols`, pilots and overhead.

        The slot has a set of pilots for each frame of the fullest reception in `receives`, and at
        least `frames` sets.
        """
        if self.pilots:
            symbols += self.pilots * max([frames, *(each.frames for each in receives)])
        return symbols + self.overhead + self.access_overhead

    def idealised(self, fading: Fading) -> "PhysicalLayer":
        """Return this layer under `fading`, with an ideal front end and no space-time code."""
        waveform = replace(self.waveform, alamouti=False)
        ideal = replace(self, pilots=0, timing_offset=0.0, frequency_offset=0.0)
        ideal = replace(ideal, alignment_error=AlignmentError(), doppler=None, csi_delay=0.0)
        return replace(ideal, waveform=waveform, fading=fading, precoded=False, _codes={})

    def waveform_of(self, format: Format) -> Waveform:
        """Return the waveform with the modulation of `format`."""
        if format.modulation == self.waveform.modulation:
            return self.waveform
        return _waveform(cast(Modulation, format.modulation), self.waveform.alamouti)

    def symbols(self, format: Format | None) -> int:
        """Return a frame's length in symbols. None stands for the default format."""
        return self.waveform_of(format).symbols(format.bits) if format else self.frame_symbols

    def code_of(self, format: Format) -> Code:
        """Return the code, rate-matched to `format`. Raise ValueError if it cannot be."""
        if format is self.format or format == self.format:
            return self.code
        if format not in self._codes:
            bits_per_symbol = self.waveform_of(format).bits_per_symbol
            code = self.code.resized(format.mother_bits or format.bits, bits_per_symbol)
            # A further copy of a packet takes its bits from the mother code, which is the code at
            # the length of the first frame: the message with other parity, or a run from bit
            # `first` on.
            if format.self_decodable:
                code = code.self_decodable(format.bits, bits_per_symbol)
            elif format.first or format.mother_bits:
                code = code.part(format.first, format.bits, bits_per_symbol)
            self._codes[format] = code
        return self._codes[format]

    def scheme_of(self, format: Format) -> Scheme:
        """Return the transmission scheme that `format` names. Raise ValueError if there is none."""
        if not format.is_lattice:
            return GrayScheme(self.code_of(format), self.waveform_of(format), self.receiver)
        if (format := format.at_full_power) not in self._lattices:
            if not isinstance(self.code, NrCode):
                raise ValueError("lattice frames are built on the NR code. Use code.kind nr")
            self._lattices[format] = LatticeScheme(
                LatticeCode(self.lattice_sizes(format), self.code)
            )
        return self._lattices[format]

    def lattice_sizes(self, format: Format) -> LatticeSizes:
        """Return the dimensions of the code of a lattice format.

        A lattice frame is coded so that the arithmetic sum of two frames can be decoded. Each of
        its blocks has `axes` real dimensions with `levels` bits each, and can correct `slips`
        wrongly rounded sums. See docs/lattice.md.
        """
        levels, payload_bits = self.waveform_of(format).bits_per_symbol // 2, self.code.payload_bits
        axes = format.bits // (levels * lattice_blocks(payload_bits))
        return LatticeSizes(payload_bits, levels, axes, format.slips)

    def code_blocks(self, format: Format) -> int:
        """Return the number of code blocks in a frame of `format`. It fails if any of them does."""
        if format.is_lattice:
            return lattice_blocks(self.code.payload_bits)
        # Only a rate-compatible code can be resized. Any other has the same blocks in all formats.
        if not self.code.rate_compatible:
            return len(self.code.blocks)
        # The length of a packet's first frame fixes the base graph, and so the blocks.
        return len(self.code.resized(max(format.mother_bits or format.bits, self.code.k)).blocks)

    def network_code(self, format: Format, packets: int) -> NetworkCode:
        """Return the joint network-channel code of this many packets in an interleaved format."""
        if not isinstance(self.code, TurboCode):
            raise ValueError("joint decoding needs soft values of code bits. Use code.kind turbo")
        if (format, packets) not in self._network_codes:
            self._network_codes[format, packets] = NetworkCode(self.code, packets, format.bits)
        return self._network_codes[format, packets]

    def check(self, format: Format | None, packets: int) -> None:
        """Raise ValueError, with the reason, if `format` cannot carry this many packets at once."""
        if not format:
            return
        if format.interleaved:
            self.network_code(format, packets)
        else:
            self.scheme_of(format)

    def sending_antennas(self, antennas: int) -> int:
        """Return how many of a node's `antennas` transmit: 2 with Alamouti's code, else 1."""
        return 2 if self.waveform.alamouti and antennas > 1 else 1

    def signal(self, payloads: Sequence[Bits], format: Format, antennas: int) -> Samples:
        """Encode and modulate a frame for a node with this many antennas.

        `payloads` has one array (frames, payload_bits), or several if the format is interleaved.
        The result has shape (frames, sending antennas, symbols).
        """
        antennas = self.sending_antennas(antennas)
        if format.interleaved:
            # `relay_word` encodes each packet with its own interleaver, and XORs their code bits.
            bits = self.network_code(format, len(payloads)).relay_word(payloads)
            return self.waveform_of(format).modulate(bits, antennas)
        (payload,) = payloads
        return self.scheme_of(format).signal(payload, antennas)

    def decode(self, observation: Observation, format: Format) -> Decoded:
        """Decode the payload of a single sender, or the `superposition` of two payloads."""
        return decode_unless_absent(self.scheme_of(format).decode, observation, self.code)

    def superposition(self, payloads: Sequence[Bits], format: Format) -> Bits:
        """Return what frames of these payloads decode to when they are sent at once in `format`.

        That is their XOR, or their sum in the lattice of a lattice format.
        """
        return reduce(self.scheme_of(format).sum if format.is_lattice else np.bitwise_xor, payloads)

    def decode_copies(self, copies: Sequence[tuple[Format, Llrs]]) -> Decoded:
        """Decode one packet from the format and log-likelihood ratios (LLRs) of each copy."""
        return decode_copies([(self.code_of(format), values) for format, values in copies])

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the code, its decoder and the waveform, for cache keys.

        It covers the parity-check matrix itself, since the same scenario keys can describe
        different matrices, as when a matrix file is edited.
        """
        code_recipe, _ = self.recipes
        digest = hashlib.sha256(stable_hash(code_recipe, self.code.n, self.waveform).encode())
        if (matrix := self.code.matrix) is not None:
            # These are the matrix in compressed sparse rows, and which of its columns are sent.
            for array in (matrix.starts, matrix.variables, matrix.sent):
                digest.update(array.astype("<i8").tobytes())
        return digest.hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        """Leave the derived codes out of a pickle. A worker builds them again."""
        return vars(self) | {"_codes": {}, "_network_codes": {}, "_lattices": {}}
