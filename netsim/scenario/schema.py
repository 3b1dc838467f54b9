"""The keys that several parts share. Each docstring is the key's entry in the manual."""

import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from netsim import limits
from netsim.scenario.fields import (
    AxisLimits,
    Keyword,
    Length,
    Number,
    NumberOrRandom,
    OneOrMore,
    PowerValues,
    Section,
    SnrValues,
    Text,
    WholeNumber,
)
from phy.receivers import RECEIVERS

SNR_UNITS = ("esn0_db", "ebn0_db", "inv_sigma2_db")
_METRICS = (
    "ber per outage throughput delay delay_p95 dropped queue_length energy_per_bit "
    "mutual_information throughput_mbps delay_ms"
)
BitCount = Annotated[int, WholeNumber(1, limits.CODE_LENGTH)]
_Count = Annotated[int, WholeNumber(1, 10**15)]
MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")
Modulation = Annotated[str, Keyword(MODULATIONS)]


class OfdmSection(Section):
    carriers: Annotated[int, WholeNumber(1, limits.CARRIERS)]
    """A frame fills the carriers in order, over as many OFDM symbols as it needs."""
    taps: Annotated[int, WholeNumber(1, 1024)] | None = None
    """Independent paths of equal power."""
    profile: Annotated[str, Keyword("tdl_a tdl_b tdl_c tdl_d tdl_e")] | None = None
    """In place of `taps`, those of 3GPP TR 38.901. It needs `radio`, for the bandwidth."""
    delay_spread_ns: Annotated[float, Number(0, 100_000)] = 100.0
    """The RMS delay spread of the `profile`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.taps is None) == (self.profile is None):
            raise ValueError(
                "needs exactly one of taps and profile. Write {carriers: 64, taps: 4}."
            )
        return self


class ChannelSection(Section):
    fading: Annotated[str, Keyword("none rayleigh nakagami rician")] = "none"
    """Of mean power 1, and the same both ways along a link."""
    m: Annotated[float, Number(0.5, 1000)] = 1.0
    """`nakagami`: the shape."""
    k_db: Annotated[float, Number(-100, 100, "dB")] = 0.0
    """`rician`: the power of the direct path over the scattered ones."""
    coherence: Annotated[str, Keyword("cycle symbol")] = "cycle"
    """Fading is drawn anew for each cycle (block fading), or for each symbol (ergodic)."""
    phase: Annotated[str, Keyword("random aligned")] = "random"
    """With `aligned`, senders undo the phase of the fading."""
    path_loss_exponent: Annotated[float, Number(0, 10)] = 3.52
    """Between positions, gain = (distance / `reference_distance`)^(−exponent)."""
    reference_distance: Length = 1.0
    """The length of a link of 0 dB. With `radio`, the metres up to which the loss is that of free
    space; nearer nodes count as that far apart."""
    shadowing_db: Annotated[float, Number(0, 30, "dB")] = 0.0
    """The deviation of a log-normal gain, drawn once for each pair that has no gain given."""
    ofdm: OfdmSection | None = None
    """Multipath block fading, carrier by carrier. Taps are Rayleigh unless `fading` is given."""
    timing_offset: Annotated[float | Literal["random"], NumberOrRandom(0, 1)] = 0.0
    """The share of a symbol by which the second of two superposed frames is late, or `random`:
    uniform, and new for each reception. The listener knows it."""
    frequency_offset: Annotated[float, Number(-0.5, 0.5)] = 0.0
    """The turns a symbol by which the second rotates against the first, known likewise."""


class CodeSection(Section):
    kind: str = "none"
    """The channel code of every frame."""
    k: BitCount | None = None
    """`none` (1000 unless given), `nr` (3000), `protograph`, `turbo`: message bits, with CRC."""
    n: BitCount | None = None
    """`ldpc`, `nr`, `turbo`: bits sent."""
    rate: Annotated[float, Number(0.001, 0.999)] | None = None
    """`ldpc`, `nr` (1/2 unless given), `protograph`: the design rate."""
    path: Text | None = None
    """`file`: a matrix file, relative to the scenario file."""
    crc: Annotated[int, WholeNumber(0, 24)] | None = None
    """0, 16 or 24 of the k bits. Unless given, 16 for `turbo` and `nr` (24 above k = 3840), and 0
    otherwise."""

    @field_validator("crc")
    @classmethod
    def _crc_exists(cls, crc: int) -> int:
        if crc not in (0, 16, 24):
            raise ValueError(f"is {crc}. Use 0, 16 or 24.")
        return crc


class DecoderSection(Section):
    rule: Annotated[str, Keyword("sum_product min_sum")] = "sum_product"
    """The check-node rule for LDPC codes."""
    scale: Annotated[float, Number(0.01, 1)] = 0.8
    """`min_sum`: multiplies the messages from checks."""
    schedule: Annotated[str, Keyword("flooding layered")] = "flooding"
    """`layered` needs about half as many iterations."""
    iterations: Annotated[int, WholeNumber(1, limits.ITERATIONS)] | None = None
    """At most this many; decoding stops early. Unless given, 8 for `turbo` and 50 otherwise."""
    precision: Annotated[str, Keyword("float fixed")] = "float"
    """`fixed`: saturating integers, with min-sum for LDPC codes and max-log for turbo codes."""
    outer_iterations: Annotated[int, WholeNumber(0, 100)] = 4
    """`jncc`: rounds between the turbo decoders and the network decoder."""


def free_value(value: Any) -> Any:
    """Files arrive as text. What reads as a number or a truth value becomes one."""
    if isinstance(value, list | dict):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        read = {key: free_value(item) for key, item in items}
        return read if isinstance(value, dict) else list(read.values())
    for read_as in (int, float, {"true": True, "false": False}.__getitem__):
        with suppress(ValueError, KeyError):
            return read_as(value.lower()) if isinstance(value, str) else value
    return value


class ProtocolSection(Section):
    kind: str = "routing"
    """Who sends what, and when."""
    receiver: Annotated[str, Keyword(RECEIVERS)] = "g_jcnc"
    """`plnc`: how a node gets the XOR of two superposed frames."""
    space_time: Annotated[str, Keyword("none alamouti alamouti_precoded")] = "none"
    """How nodes with two antennas or more send."""
    selection: Annotated[str, Keyword("decoded strongest first max_min")] = "decoded"
    """Which member of an array sends: one that decoded, the one that heard best, the first, or the
    one whose weaker link, in or out, is strongest in this fade."""
    combining: Annotated[str, Keyword("none chase incremental")] = "none"
    """With `chase` a node adds up every copy of a packet that it heard, from any sender or retry.
    With `incremental` each further copy carries new parity (`nr`, `turbo`)."""
    redundancy_versions: (
        Annotated[tuple[Annotated[int, WholeNumber(0, 3)], ...], OneOrMore()] | None
    ) = None
    """`incremental` with `nr`: the versions of TS 38.212 that a packet's copies take in turn, such
    as `[0, 2, 3, 1]`. Unless given, a copy is decodable alone wherever those before it may hold
    nothing."""
    forwarding: Annotated[str, Keyword("differential plain")] = "differential"
    """The rule for opposite flows coded along three hops or more."""
    on_failure: Annotated[str, Keyword("forward silent omit")] | None = None
    """What a relay does with what it did not decode: it forwards its guess, stays silent, or leaves
    that out and sends the rest. Unless given: `omit` for `xor`, but for the own flows of
    `multi_way`; else `silent` on `multi_way` or with `combining`; else `forward`."""
    broadcast: Annotated[str, Keyword("simulated ideal")] = "simulated"
    """With `ideal`, the last hop, from a relay to a destination, never fails."""
    margin_db: Annotated[float, Number(0, 200, "dB")] = 10.0
    """Senders share a slot only if each listener hears what it wants this far above all the
    others together. Unless given, it rises until they cost a reception at most 1% of its frames,
    under the fading too."""
    overhearing_db: Annotated[float, Number(0, 200, "dB")] = 6.0
    """Coding relies on an overheard link only if it is at most this much weaker than the weakest
    hop that it helps."""
    options: dict[Text, Annotated[Any, AfterValidator(free_value)]] = Field(default_factory=dict)
    """Free keys for a protocol or a receiver of your own."""


class LinkAdaptationSection(Section):
    per: Annotated[float, Number(1e-4, 0.5)] = 0.01
    """Each slot gets the shortest format in which every reception fails at most this often."""
    modulations: Annotated[tuple[Modulation, ...], OneOrMore()] = MODULATIONS
    """Those that may be chosen."""


class FrameSection(Section):
    overhead: Annotated[int, WholeNumber(0, 10**6)] = 0
    """Symbols of preamble, header and acknowledgement that every slot costs."""
    pilots: Annotated[int, WholeNumber(1, 4096)] | None = None
    """Known symbols that each sender of a reception has to itself. They lengthen the slot, and
    receivers then know only their estimates. Unless given, receivers know their channels."""


class TrafficSection(Section):
    arrivals: Annotated[str, Keyword("poisson periodic saturated")] = "poisson"
    """How packets arrive at their sources."""
    load: Annotated[float, Number(1e-5, 100)] | None = None
    """Packets a slot for each flow."""
    load_mbps: Annotated[float, Number(1e-9, 1e6)] | None = None
    """With `radio`, in place of `load`: Mb/s of payload for each flow."""
    queue: Annotated[int, WholeNumber(1, 1_000_000)] = 64
    """Packets that a node can hold for each flow."""
    retries: Annotated[int, WholeNumber(0, 1000)] = 0
    """Further attempts on each hop before a packet is dropped."""
    access: Annotated[str, Keyword("tdma max_weight aloha")] = "tdma"
    """Who may send in a slot."""
    probability: Annotated[float, Number(1e-6, 1)] | None = None
    """`aloha`: the chance that a node with a packet sends it."""
    wait: Annotated[float, Number(0, 1e6)] = 0.0
    """`xor`, `plnc`: the slots for which a relay holds a lone packet, in the hope of a partner."""
    slots: Annotated[int, WholeNumber(1, 10**9)] | None = None
    """The counted slots of each replication. Unless given, 2000, 50 cycles or as many as the
    warm-up took, whichever is most; a point's first replications count a share of that."""
    warm_up: Annotated[int, WholeNumber(0, 10**9)] | None = None
    """The uncounted slots before them. Unless given, until the queues have settled."""


class SnrSection(Section):
    esn0_db: SnrValues | None = None
    """Es/N0 of one sender, over all its antennas, across a link of 0 dB."""
    ebn0_db: SnrValues | None = None
    """Eb = Es / (message bits a symbol of the source's frame)."""
    inv_sigma2_db: SnrValues | None = None
    """1/σ² = 2 Es/N0."""

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(f"needs exactly one of {', '.join(SNR_UNITS)}. Write {{esn0_db: 3}}.")
        return self

    @property
    def unit(self) -> str:
        return next(iter(self.model_fields_set))

    @property
    def values_db(self) -> tuple[float, ...]:
        return tuple(dict.fromkeys(getattr(self, self.unit)))


class RadioSection(Section):
    power_dbm: PowerValues
    """Each sender's power: a number, list or range. A node's `power_db` adds to it."""
    frequency_mhz: Annotated[float, Number(0.01, 1e6, "MHz")] = 2400.0
    """The carrier, which sets the loss of free space."""
    bandwidth_mhz: Annotated[float, Number(1e-4, 1e5, "MHz")] = 20.0
    """Also the symbol rate."""
    noise_figure_db: Annotated[float, Number(0, 100, "dB")] = 7.0
    """Over thermal noise of −174 dBm/Hz."""
    antenna_gain_db: Annotated[float, Number(-50, 50, "dBi")] = 0.0
    """At each end, in all directions."""

    @property
    def noise_dbm(self) -> float:
        return -174 + self.noise_figure_db + 10 * math.log10(self.bandwidth_mhz * 1e6)

    def esn0_db(self, power_dbm: float) -> float:
        """Across a path that loses nothing."""
        return power_dbm + 2 * self.antenna_gain_db - self.noise_dbm

    def power_at(self, esn0_db: float) -> float:
        """In dBm, as it was typed."""
        return round(esn0_db - self.esn0_db(0), 9) + 0.0


class StopSection(Section):
    errors: _Count = 100
    """A point ends after this many packet errors,"""
    packets: _Count = 10_000
    """or after this many packets,"""
    seconds: Annotated[float, Number(0.001, 1e9, "s")] | None = None
    """or after this much simulating, whichever comes first."""
    skip_after_zero: bool = False
    """Skips a curve's higher SNRs once a point has reached `packets` without an error."""


class PlotSection(Section):
    metric: Annotated[str, Keyword(_METRICS)]
    """The column on the y axis."""
    scopes: Annotated[tuple[Text, ...], OneOrMore()] = ("total",)
    """A line for each, such as `total`, `flow:A->B` or `node:R`."""
    x: Text | None = None
    """An SNR unit, `power_dbm` or a swept key. Unless given, the SNR as the file has it."""
    style: Annotated[str, Keyword("screen paper")] = "screen"
    """`paper`: one column wide (3.5 in), in 8 pt type, without a title, and readable in grey."""
    x_label: Text | None = None
    """Replaces the name of the x axis."""
    y_label: Text | None = None
    """Replaces the name of the y axis."""
    x_limits: AxisLimits | None = None
    """`[lowest, highest]` on the x axis."""
    y_limits: AxisLimits | None = None
    """`[lowest, highest]` on the y axis."""
    math: bool = False
    """Sets what stands between two `$` as mathematics, in the labels of axes and curves."""

    @field_validator("y_limits")
    @classmethod
    def _logarithm_exists(cls, span: AxisLimits, known: ValidationInfo) -> AxisLimits:
        if known.data.get("metric") in ("ber", "per", "outage") and span[0] <= 0:
            raise ValueError("must be above 0 on a logarithmic axis. Write [1e-5, 1].")
        return span
