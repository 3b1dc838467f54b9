"""The sections of a scenario, apart from `topology` and `flows`.

The docstring below each field is that key's description in docs/keys.md and in the JSON Schema, so
it must make sense alone. Codes and protocols add keys of their own; see `part`.

A *section* is a group of keys. In `Annotated`, converters such as `Number(low, high, unit)` and
`Keyword(words)` read the typed text and check it; see `fields`.

The descriptions use these terms (docs/glossary.md has more). A *curve* is one configuration over a
range of signal-to-noise ratios (SNRs), and a *point* is a curve at one SNR. A *cycle* is one period
of the schedule of time slots. *Superposed* frames are sent at once, so a listener gets their sum.
*Soft values* are a frame's undecoded samples, or their log-likelihood ratios.
"""

import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from netsim import limits
from netsim.scenario.csma_schema import CsmaSection
from netsim.scenario.fields import (
    AxisLimits,
    Keyword,
    Length,
    ModulationName,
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
    "transmissions collisions noise_losses "
    "mutual_information throughput_mbps delay_ms gain energy_nj_per_bit"
)
BitCount = Annotated[int, WholeNumber(1, limits.CODE_LENGTH)]
_Count = Annotated[int, WholeNumber(1, 10**15)]
_Milliwatts = Annotated[float, Number(0, 1e9, "mW")]
MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")
Modulation = Annotated[str, ModulationName(MODULATIONS)]


class OfdmSection(Section):
    """Orthogonal frequency-division multiplexing (OFDM) over a multipath channel."""

    carriers: Annotated[int, WholeNumber(1, limits.CARRIERS)]
    """The number of subcarriers. A frame fills them in order, over as many OFDM symbols as it
    needs."""
    taps: Annotated[int, WholeNumber(1, 1024)] | None = None
    """The number of channel taps, which fade independently and have equal mean power."""
    profile: Annotated[str, Keyword("tdl_a tdl_b tdl_c tdl_d tdl_e")] | None = None
    """A tapped delay line (TDL) model of 3GPP TR 38.901, instead of `taps`. It needs `radio`, which
    gives the bandwidth."""
    delay_spread_ns: Annotated[float, Number(0, 100_000)] = 100.0
    """The root-mean-square delay spread of the `profile`, in nanoseconds."""

    @model_validator(mode="after")
    def _check_taps_or_profile(self) -> Self:
        if (self.taps is None) == (self.profile is None):
            raise ValueError(
                "needs exactly one of taps and profile. Write {carriers: 64, taps: 4}."
            )
        return self


class AlignmentErrorSection(Section):
    """The residual errors of two senders that transmit at once."""

    phase_deg: Annotated[float, Number(0, 180)] = 0.0
    """The standard deviation of each sender's phase error, in degrees."""
    gain_db: Annotated[float, Number(0, 10, "dB")] = 0.0
    """The standard deviation of each sender's gain error, in dB."""


class ChannelSection(Section):
    """The radio channel: fading, path loss, and offsets between simultaneous senders."""

    fading: Annotated[str, Keyword("none rayleigh nakagami rician")] = "none"
    """The distribution of the fading. Fading has mean power 1, and is the same in both directions
    of a link. `none` leaves only additive white Gaussian noise (AWGN)."""
    m: Annotated[float, Number(0.5, 1000)] = 1.0
    """For `nakagami` fading: the shape parameter m. With m = 1 it is Rayleigh fading."""
    k_db: Annotated[float, Number(-100, 100, "dB")] = 0.0
    """For `rician` fading: the K-factor in dB, which is the power of the direct path divided by
    that of the scattered paths."""
    coherence: Annotated[str, Keyword("cycle symbol")] = "cycle"
    """How long a fade lasts. `cycle` is block fading, drawn anew for each cycle of the schedule.
    `symbol` is ergodic fading, drawn anew for each symbol."""
    doppler: Annotated[float, Number(0, limits.DOPPLER)] | None = None
    """The largest Doppler shift times the length of a slot, which is the unit of `traffic.load` and
    of delays. Rayleigh or Rician fading then follows Clarke's model through time, in place of
    `coherence`, and holds for a frame. With 0, a fade never changes."""
    speed_kmh: Annotated[float, Number(0, 30_000, "km/h")] | None = None
    """The speed in km/h of one end of every link, instead of `doppler`. It needs `radio`, which
    gives the carrier frequency and the symbol rate."""
    phase: Annotated[str, Keyword("random aligned")] = "random"
    """The phase of the fading. It is uniformly `random`, or `aligned` if the senders know their
    channels and cancel it."""
    path_loss_exponent: Annotated[float, Number(0, 10)] = 3.52
    """The exponent α of the path loss between nodes with positions: gain = (distance /
    `reference_distance`)^(−α)."""
    reference_distance: Length = 1.0
    """The length of a link whose gain is 0 dB. With `radio`, it is the distance in metres up to
    which free-space loss applies; nodes that are closer count as this far apart."""
    shadowing_db: Annotated[float, Number(0, 30, "dB")] = 0.0
    """The standard deviation of log-normal shadowing, in dB. It is drawn once for each pair of
    nodes whose gain is not given."""
    ofdm: OfdmSection | None = None
    """Turns on orthogonal frequency-division multiplexing (OFDM), with multipath block fading that
    is modelled on each subcarrier. The taps have Rayleigh fading unless `fading` is given."""
    timing_offset: Annotated[float | Literal["random"], NumberOrRandom(0, 1)] = 0.0
    """The delay of the second of two superposed frames, as a fraction of a symbol. `random` draws
    it uniformly for each reception. The receiver knows the offset."""
    frequency_offset: Annotated[float, Number(-0.5, 0.5)] = 0.0
    """The carrier frequency offset of the second of two superposed frames, divided by the symbol
    rate: 1 kHz at 10 MHz is 1e-4. The receiver knows the offset."""
    alignment_error: AlignmentErrorSection = AlignmentErrorSection()
    """The errors in phase and gain with which each of two superposed senders arrives. They are
    Gaussian, independent between the senders, and hold for a frame. The receiver knows each error
    as well as it knows the channel, and link adaptation knows only their distribution."""

    @property
    def moves(self) -> bool:
        """Whether a Doppler shift is given, in either unit."""
        return self.doppler is not None or self.speed_kmh is not None


class CodeSection(Section):
    """The channel code. Each kind of code adds its own keys to these."""

    kind: str = "none"
    """The channel code of every frame. `ldpc` constructs a low-density parity-check (LDPC) code,
    `file` reads the parity-check matrix of one, and `protograph` lifts a small base matrix to one.
    `nr` is the LDPC code of 5G New Radio, and `turbo` is the turbo code of UMTS (3G)."""
    k: BitCount | None = None
    """For `none`, `nr`, `protograph` and `turbo`: the number of message bits in a frame, including
    the `crc`. By default it is 1000 for `none` and 3000 for `nr`, which cuts more than 8448 into
    code blocks."""
    n: Annotated[int, WholeNumber(1, limits.FRAME_BITS)] | None = None
    """For `ldpc`, `nr` and `turbo`: the number of code bits that are sent in a frame. For `ldpc`
    it is at most 200,000."""
    rate: Annotated[float, Number(0.001, 0.999)] | None = None
    """For `ldpc`, `nr` and `protograph`: the design code rate k/n. By default it is 1/2 for `nr`.
    """
    path: Text | None = None
    """For `file`: the file of the parity-check matrix, relative to the scenario file."""
    crc: Annotated[int, WholeNumber(0, 24)] | None = None
    """How many of the k message bits are a cyclic redundancy check (CRC): 0, 16 or 24. By default
    it is 16 for `turbo` and `nr` (24 for `nr` above k = 3840), and 0 for other codes."""

    @field_validator("crc")
    @classmethod
    def _check_crc_length(cls, crc: int) -> int:
        if crc not in (0, 16, 24):
            raise ValueError(f"is {crc}. Use 0, 16 or 24.")
        return crc


class DecoderSection(Section):
    """The settings of the channel decoder. With `link_adaptation`, an NR code that is given none of
    them takes a faster decoder with the error rate of these defaults."""

    rule: Annotated[str, Keyword("sum_product min_sum")] = "sum_product"
    """The check-node rule for low-density parity-check (LDPC) codes: exact belief propagation
    (`sum_product`), or its normalised `min_sum` approximation."""
    scale: Annotated[float, Number(0.01, 1)] = 0.8
    """For `min_sum`: the normalisation factor that multiplies the check nodes' messages."""
    schedule: Annotated[str, Keyword("flooding layered")] = "flooding"
    """The order of an LDPC decoder's updates: all check nodes at once (`flooding`), or in turn
    (`layered`). `layered` needs about half as many iterations."""
    iterations: Annotated[int, WholeNumber(1, limits.ITERATIONS)] | None = None
    """The maximum number of iterations; decoding stops early once it succeeds. By default it is 8
    for `turbo`, and 50 for other codes."""
    precision: Annotated[str, Keyword("float fixed")] = "float"
    """The decoder's arithmetic. `fixed` uses saturating integers, with the min-sum rule for LDPC
    codes and max-log decoding for turbo codes."""
    outer_iterations: Annotated[int, WholeNumber(0, 100)] = 4
    """For the protocol `jncc` (joint network and channel coding): the number of iterations between
    the turbo decoders and the network decoder."""


def free_value(value: Any) -> Any:
    """Convert a value of `protocol.options`, which has no declared type.

    Values from a file arrive as text. Text that reads as a number, "true" or "false" becomes that
    value, also inside lists and mappings.
    """
    if isinstance(value, dict):
        return {key: free_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return [free_value(item) for item in value]
    if not isinstance(value, str):
        return value
    for number_type in (int, float):
        with suppress(ValueError):
            return number_type(value)
    return {"true": True, "false": False}.get(value.lower(), value)


class ProtocolSection(Section):
    """The relaying protocol. Some protocols add their own keys to these."""

    kind: str = "routing"
    """The relaying protocol. `direct` uses no relay, and `routing` decodes and forwards. `xor` is
    network coding: a relay decodes packets separately and broadcasts their XOR. `plnc` is
    physical-layer network coding: a relay decodes the XOR of two superposed frames. `amplify` is
    amplify-and-forward, or analogue network coding. `jncc` is joint network and channel coding, for
    `multi_way`. `rlnc` is random linear network coding. `anypath` is opportunistic routing, in
    which the best neighbour that decoded a frame takes the packet, and `more` adds random linear
    coding to that."""
    planner: Annotated[str, Keyword("optimal greedy")] | None = None
    """How the schedule is made. `optimal` chooses routes, coding, simultaneous senders and time
    shares together, by linear programming. `greedy` gives each flow one route, and packs its hops
    into slots. The default is `optimal` with `link_adaptation`, unless `traffic.access` is random,
    and `greedy` otherwise."""
    multipath: bool = True
    """Whether the `optimal` planner may split a flow over several routes."""
    receiver: Annotated[str, Keyword(RECEIVERS)] = "g_jcnc"
    """For `plnc` (physical-layer network coding): how a node decodes the XOR of two superposed
    frames. `g_jcnc` is generalised joint channel decoding and network coding (G-JCNC), which
    decodes pairs of code bits; `g_jcnc_pinned` also breaks the symmetry between the senders.
    `s_jcnc` is the simple form (S-JCNC): one ordinary decoder for the XOR. `separate` decodes each
    sender. `zf` and `mmse` first apply a zero-forcing or minimum mean square error filter, and
    `_sic` adds successive interference cancellation. `lattice` is lattice relaying, which keeps
    its gain at high SNR if the senders arrive in phase; it needs `link_adaptation` and the code
    `nr`. With those, and unless this key is given, each slot gets `lattice` or `g_jcnc`, whichever
    is faster."""
    space_time: Annotated[str, Keyword("none alamouti alamouti_precoded")] = "none"
    """The space-time code of nodes that have two or more antennas. `alamouti_precoded` adds the
    precoder of Fang et al. for two superposed senders, which needs channel state information (CSI)
    at the senders."""
    selection: Annotated[str, Keyword("decoded strongest first max_min")] = "decoded"
    """Relay selection: which member of a virtual antenna array sends. It is one that `decoded`, the
    one with the `strongest` incoming channel, always the `first`, or (`max_min`) the one whose
    weaker link, incoming or outgoing, is strongest in the current fade."""
    csi_delay: Annotated[float, Number(0, 1e6)] = 0.0
    """The age in slots of the channel state information (CSI) on which relay selection acts. It
    needs `channel.doppler` or `channel.speed_kmh`."""
    combining: Annotated[str, Keyword("none chase incremental")] = "none"
    """How a node combines several copies of a packet, as in hybrid automatic repeat request (HARQ).
    With `chase`, it adds the soft values of every copy that it heard, from any sender or retry.
    With `incremental` redundancy, each further copy carries new parity bits; this needs the code
    `nr` or `turbo`."""
    redundancy_versions: (
        Annotated[tuple[Annotated[int, WholeNumber(0, 3)], ...], OneOrMore()] | None
    ) = None
    """For `combining: incremental` with the code `nr`: the redundancy versions of 3GPP TS 38.212
    that successive copies of a packet use, such as `[0, 2, 3, 1]`. By default, a copy is made
    decodable by itself wherever the receiver may have got nothing from the earlier copies."""
    forwarding: Annotated[str, Keyword("differential plain")] = "differential"
    """What relays send when two opposite flows are network-coded along three or more hops. With
    `plain`, each sends the XOR of its neighbours' frames, so one error spoils several packets. With
    `differential`, inner relays also XOR in their own previous frame, so a relay's error costs one
    packet at each end."""
    on_failure: Annotated[str, Keyword("forward silent omit")] | None = None
    """What a relay does when it fails to decode: `forward` its best guess, stay `silent`, or `omit`
    that packet and send the rest. The default is `omit` for `xor`, except with the default flows of
    `multi_way`. Otherwise it is `silent` on `multi_way`, with `combining` or with
    `traffic.retries`, and `forward` elsewhere."""
    broadcast: Annotated[str, Keyword("simulated ideal")] = "simulated"
    """Whether the last hop, from a relay to a destination, is `simulated`, or is `ideal` and never
    fails."""
    margin_db: Annotated[float, Number(0, 200, "dB")] = 10.0
    """The signal-to-interference ratio (SIR) in dB that every receiver must keep for senders to
    share a slot. If the key is not given, the margin rises above its default until interference
    costs a reception at most 1% of its frames, allowing for fading."""
    overhearing_db: Annotated[float, Number(0, 200, "dB")] = 6.0
    """Network coding relies on an overheard link only if that link is at most this many dB weaker
    than the weakest hop that it helps. Link adaptation also plans with links up to 20 dB weaker,
    where the longer frames that they need still pay."""
    options: dict[Text, Annotated[Any, AfterValidator(free_value)]] = Field(default_factory=dict)
    """Any further keys, which are passed to a protocol or a receiver of your own."""


class LinkAdaptationSection(Section):
    """The choice of a modulation and coding scheme (MCS) for each slot."""

    per: Annotated[float, Number(1e-4, 0.5)] = 0.01
    """The target packet error rate. Each slot gets the fastest modulation and coding scheme (MCS)
    with which every reception in it fails at most this often."""
    modulations: Annotated[tuple[Modulation, ...], OneOrMore()] = MODULATIONS
    """The modulations that link adaptation may choose from; all by default."""


class FrameSection(Section):
    """The symbols that a frame needs besides its codeword."""

    overhead: Annotated[int, WholeNumber(0, 10**6)] = 0
    """The number of symbols that every slot spends on preamble, header and acknowledgement."""
    pilots: Annotated[int, WholeNumber(1, 4096)] | None = None
    """The number of pilot symbols for each sender of a reception. Pilots lengthen the slot, and
    receivers estimate their channels from them. By default there are none, and receivers have
    perfect channel state information (CSI)."""


class TrafficSection(Section):
    """Packet arrivals, queues, retries and medium access."""

    arrivals: Annotated[str, Keyword("poisson periodic saturated")] = "poisson"
    """How packets arrive at their sources. A `saturated` source always has a packet."""
    load: Annotated[float, Number(1e-5, 100)] | None = None
    """The offered load of each flow, in packets per slot."""
    load_mbps: Annotated[float, Number(1e-9, 1e6)] | None = None
    """The offered load of each flow in Mb/s of payload, instead of `load`. It needs `radio`."""
    queue: Annotated[int, WholeNumber(1, 1_000_000)] = 64
    """The number of packets that a node can hold for each flow."""
    retries: Annotated[int, WholeNumber(0, 1000)] = 0
    """The number of retransmissions on each hop before a packet is dropped. Under `csma` it is 6
    unless given. Plans give a lossy hop airtime for the attempts that it is expected to need."""
    access: Annotated[str, Keyword("tdma max_weight aloha csma")] = "tdma"
    """The medium access scheme. `tdma` (time-division multiple access) follows the protocol's fixed
    schedule. `max_weight` is back-pressure scheduling by the lengths of the queues. `aloha` is
    slotted random access. `csma` is 802.11's carrier-sense multiple access with collision
    avoidance, in continuous time; it needs `radio`."""
    csma: CsmaSection | None = None
    """For `csma`: its timing, thresholds and options."""
    probability: Annotated[float, Number(1e-6, 1)] | None = None
    """For `aloha`: the probability that a node with a packet sends it in a slot."""
    wait: Annotated[float, Number(0, 1e6)] = 0.0
    """For `xor` and `plnc`: the number of slots for which a relay holds a packet while it waits for
    another to code it with."""
    slots: Annotated[int, WholeNumber(1, 10**9)] | None = None
    """The number of slots that are counted in each replication (an independent run of the queues).
    By default it is the largest of 2000 slots, 50 cycles and the length of the warm-up; a point's
    first replications count only a part of that."""
    warm_up: Annotated[int, WholeNumber(0, 10**9)] | None = None
    """The number of slots at the start of each replication that are not counted. By default, the
    warm-up lasts until the queues have settled."""

    @model_validator(mode="after")
    def _fill_in_for_csma(self) -> Self:
        if self.access == "csma":
            # The section is frozen, and these values must not count as given by the user.
            vars(self)["csma"] = self.csma or CsmaSection()
            if "retries" not in self.model_fields_set:
                vars(self)["retries"] = 6
        return self

    @property
    def carrier_sensing(self) -> CsmaSection | None:
        """The section `csma` if that is the access in use, and otherwise None."""
        return self.csma if self.access == "csma" else None


AMPLE_RETRIES = 31
"""The default retries where a protocol needs queues but has no `traffic` section, and where
protocols are compared on lossy links. A link that delivers a fifth of its frames then loses under
0.1% of its packets."""


def with_ample_retries(traffic: TrafficSection | None) -> TrafficSection:
    """Return `traffic`, or else saturated sources, with `AMPLE_RETRIES` unless it has retries."""
    traffic = traffic or TrafficSection(arrivals="saturated")
    if traffic.retries or "retries" in traffic.model_fields_set:
        return traffic
    return traffic.model_copy(update={"retries": AMPLE_RETRIES})


class SnrSection(Section):
    """The signal-to-noise ratios (SNRs) to simulate, in exactly one of three units."""

    esn0_db: SnrValues | None = None
    """Es/N0 in dB, as a number, list or range. Es is the energy per symbol of one sender, over all
    its antennas, as received across a link of 0 dB. N0 is the noise power spectral density."""
    ebn0_db: SnrValues | None = None
    """Eb/N0 in dB, instead of `esn0_db`. The energy per bit is Eb = Es / (message bits per symbol
    in the source's frame)."""
    inv_sigma2_db: SnrValues | None = None
    """1/σ² = 2 Es/N0 in dB, instead of `esn0_db`. σ² is the noise variance in each real dimension,
    for symbols of energy 1."""

    @model_validator(mode="after")
    def _check_one_unit(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(f"needs exactly one of {', '.join(SNR_UNITS)}. Write {{esn0_db: 3}}.")
        return self

    @property
    def unit(self) -> str:
        """The name of the one key that is given, such as "esn0_db"."""
        return next(iter(self.model_fields_set))

    @property
    def values_db(self) -> tuple[float, ...]:
        """The SNRs in the given unit, in their order and without repeats."""
        return tuple(dict.fromkeys(getattr(self, self.unit)))


class ConsumptionSection(Section):
    """The electrical power that a node draws in each state of its radio."""

    send: _Milliwatts
    """The power in mW while the node sends, whatever its transmit power."""
    receive: _Milliwatts
    """The power in mW while the node receives a frame."""
    idle: _Milliwatts | None = None
    """The power in mW for the rest of the time. By default it is that of `receive`, as for a radio
    that never sleeps."""

    def mean(self, sending: float, receiving: float) -> float:
        """Return the mean power in mW of a node that sends and receives for these shares of
        time."""
        idle_mw = self.receive if self.idle is None else self.idle
        return self.send * sending + self.receive * receiving + idle_mw * (1 - sending - receiving)


class RadioSection(Section):
    """The link budget in physical units, which a scenario may give instead of `snr`."""

    power_dbm: PowerValues
    """The transmit power of every sender in dBm, as a number, list or range. A node's `power_db` is
    added to it."""
    frequency_mhz: Annotated[float, Number(0.01, 1e6, "MHz")] = 2400.0
    """The carrier frequency in MHz, which sets the free-space path loss and the Doppler shift."""
    bandwidth_mhz: Annotated[float, Number(1e-4, 1e5, "MHz")] = 20.0
    """The bandwidth in MHz, which sets the noise power and is also the symbol rate."""
    noise_figure_db: Annotated[float, Number(0, 100, "dB")] = 7.0
    """The receivers' noise figure in dB, which is added to the thermal noise of −174 dBm/Hz."""
    antenna_gain_db: Annotated[float, Number(-50, 50, "dBi")] = 0.0
    """The antenna gain in dBi. It applies at both ends of a link, and in all directions."""
    consumption_mw: ConsumptionSection | None = None
    """What each node draws from its supply. It gives `power_mw` in nodes.csv, and the column
    `energy_nj_per_bit`."""

    @property
    def noise_dbm(self) -> float:
        """The receiver's noise power over the whole bandwidth, in dBm."""
        # Thermal noise at 290 K is −174 dBm/Hz.
        return -174 + self.noise_figure_db + 10 * math.log10(self.bandwidth_mhz * 1e6)

    def esn0_db(self, power_dbm: float) -> float:
        """Return the Es/N0 in dB that this transmit power gives across a path with no loss."""
        return power_dbm + 2 * self.antenna_gain_db - self.noise_dbm

    def power_at(self, esn0_db: float) -> float:
        """Return the transmit power in dBm for this Es/N0: the inverse of `esn0_db`."""
        # Rounding recovers the value that the user typed, and adding 0.0 turns -0.0 into 0.0.
        return round(esn0_db - self.esn0_db(0), 9) + 0.0


class StopSection(Section):
    """When the simulation of a point ends: at the first of these limits that it reaches."""

    errors: _Count = 100
    """A point ends after this many packet errors, unless another limit comes first."""
    packets: _Count = 10_000
    """A point ends after this many packets, unless another limit comes first."""
    seconds: Annotated[float, Number(0.001, 1e9, "s")] | None = None
    """A point ends after this many seconds of computing, unless another limit comes first."""
    skip_after_zero: bool = False
    """Whether to skip a curve's higher SNRs once a point has reached `packets` without an error."""


class PlotSection(Section):
    """One plot of the results."""

    kind: Annotated[str, Keyword("lines heatmap cdf region")] = "lines"
    """`lines` draws the metric against `x`, and `heatmap` over the two swept keys `x` and `y`.
    `cdf` is its cumulative distribution over the values of a swept seed. `region` draws the
    throughputs of two flows against each other, over their swept weights."""
    metric: Annotated[str, Keyword(_METRICS)] | None = None
    """The result column to plot. `ber` and `per` are the bit and packet error rates, and
    `delay_p95` is the 95th percentile of the delay. Lines need one. The other kinds show `gain` if
    the run compares with routing, and otherwise the throughput, as a region always does."""
    scopes: Annotated[tuple[Text, ...], OneOrMore()] = ("total",)
    """The parts of the network that each get a line, such as `total` (the default), `flow:A->B` or
    `node:R`. For a region they are its two flows, which need no naming if there are only two."""
    x: Text | None = None
    """The quantity on the x axis: a key of `snr`, `power_dbm` or a swept key. By default it is the
    SNR in the scenario's unit. A `cdf` or a `region` runs over this swept key, by default the seed
    or the weight."""
    y: Text | None = None
    """For a heat map, the quantity on the y axis, of the same kinds as `x`. Both may be left out if
    only two quantities vary."""
    style: Annotated[str, Keyword("screen paper")] = "screen"
    """The look of the plot. With `paper` it is one column wide (3.5 in), in 8 pt type, has no
    title, and is readable in greyscale."""
    x_label: Text | None = None
    """Your own label for the x axis."""
    y_label: Text | None = None
    """Your own label for the y axis."""
    x_limits: AxisLimits | None = None
    """The range of the x axis, as `[lowest, highest]`."""
    y_limits: AxisLimits | None = None
    """The range of the y axis, as `[lowest, highest]`."""
    math: bool = False
    """Whether text between two `$` signs is typeset as mathematics, in the labels of axes and
    curves."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "lines" and not self.metric:
            raise ValueError('lacks "metric". Write, say, {metric: per}.')
        if self.y and self.kind != "heatmap":
            raise ValueError("has y, which only kind heatmap takes. For the y axis, write metric.")
        if self.kind == "region" and not (self.metric or "throughput").startswith("throughput"):
            raise ValueError(f"is a region, which shows throughput and not {self.metric}.")
        return self

    @field_validator("y_limits")
    @classmethod
    def _check_positive_on_log_axis(cls, span: AxisLimits, known: ValidationInfo) -> AxisLimits:
        is_rate = known.data.get("metric") in ("ber", "per", "outage")
        if is_rate and known.data.get("kind") == "lines" and span[0] <= 0:
            raise ValueError("must be above 0 on a logarithmic axis. Write [1e-5, 1].")
        return span
