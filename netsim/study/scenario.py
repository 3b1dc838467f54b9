"""The whole scenario: the shared sections, joined with the keys that codes, protocols and methods
add."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import Field, PrivateAttr, ValidationError, create_model

from netsim import limits
from netsim.errors import BadKey
from netsim.link.codes import CODES
from netsim.methods import METHODS
from netsim.protocols import PROTOCOLS
from netsim.protocols.capabilities import capabilities_of
from netsim.scenario import schema
from netsim.scenario.fields import Keyword, Number, OneOrMore, Section, Text, WholeNumber
from netsim.scenario.messages import explain_validation_error
from netsim.scenario.network_schema import FlowSection, TopologySection
from netsim.scenario.part import Configurable
from netsim.scenario.schema import (
    ChannelSection,
    DecoderSection,
    FrameSection,
    LinkAdaptationSection,
    Modulation,
    PlotSection,
    RadioSection,
    SnrSection,
    StopSection,
    TrafficSection,
)
from netsim.scenario.tree import normalise_tree
from phy.registry import Registry

_Part = TypeVar("_Part", bound=Configurable)


def _joined_section(
    shared: type[Section], added: Iterable[type[Section] | None], **fields: Any
) -> Any:
    """Return a section class that has the keys of `shared` and of each `added` subclass of it."""
    subclasses = [keys for keys in dict.fromkeys(added) if keys not in (None, shared)]
    bases: Any = tuple(reversed(subclasses)) or (shared,)
    return create_model(shared.__name__, __base__=bases, __module__=__name__, **fields)


def _section_of(parts: Registry[type[_Part]], shared: type[Section]) -> Any:
    """Return the section of the codes or the protocols: its `kind` names one of these `parts`."""
    kind = shared.model_fields["kind"]
    described = Field(kind.default, description=kind.description)
    # A part's `Keys` is the subclass of `shared` with the keys that this code or protocol adds.
    added = (part.Keys for part in parts.loaded_built_ins().values())
    return _joined_section(shared, added, kind=(Annotated[str, Keyword(parts)], described))


# A type checker cannot follow classes that are built at run time, so it sees their bases.
if TYPE_CHECKING:
    from netsim.scenario.fields import Section as _MethodKeys
    from netsim.scenario.schema import CodeSection, ProtocolSection
else:
    CodeSection = _section_of(CODES, schema.CodeSection)
    ProtocolSection = _section_of(PROTOCOLS, schema.ProtocolSection)
    _MethodKeys = _joined_section(Section, (METHODS[name].keys for name in METHODS))


_WithPath = TypeVar("_WithPath", TopologySection, CodeSection)


class Scenario(_MethodKeys):
    """A network, its traffic and its radio, and the curves to measure on it."""

    description: str = ""
    """The title of the plots and of the report."""
    seed: Annotated[int, WholeNumber(0, 2**63)] = 1
    """The random seed. The same scenario with the same seed gives the same counts."""
    topology: TopologySection
    """The network's nodes and links."""
    flows: (
        Annotated[tuple[FlowSection, ...], Field(max_length=limits.FLOWS), OneOrMore()] | None
    ) = None
    """Who sends packets to whom. These replace the topology's default flows."""
    channel: ChannelSection = ChannelSection()
    """Fading, path loss, and offsets between simultaneous senders."""
    code: CodeSection = CodeSection()
    """The channel code."""
    modulation: Modulation = "bpsk"
    """The constellation, which is Gray-mapped and has mean energy 1: binary or quadrature
    phase-shift keying, or quadrature amplitude modulation (QAM)."""
    link_adaptation: LinkAdaptationSection | None = None
    """Gives each slot its own modulation and coding scheme (MCS) at each SNR. Write `true`, or give
    this section's keys. The default code is then `nr`."""
    frame: FrameSection = FrameSection()
    """Pilots and other overhead."""
    decoder: DecoderSection = DecoderSection()
    """The settings of the channel decoder."""
    protocol: ProtocolSection = ProtocolSection()
    """The relaying protocol and its receiver."""
    traffic: TrafficSection | None = None
    """Packet arrivals, queues and medium access. Without this section, every source always has a
    packet, and only `anypath` and `more` send a lost packet again."""
    link_model: Annotated[str, Keyword("bits table")] = "bits"
    """With `bits`, every frame is decoded. With `table`, error rates are measured once with the
    real decoder, and then looked up."""
    sampling: Annotated[str, Keyword("plain importance")] = "plain"
    """With `importance` sampling, rare causes of failure such as deep fades are drawn more often,
    and the results are weighted to undo that bias."""
    method: Annotated[str, Keyword(METHODS)] = "simulate"
    """What is computed at each point: a simulation, a bound or an analysis. `pexit` is protograph
    extrinsic information transfer analysis, and `llr_density` is the density of the log-likelihood
    ratios."""
    snr: SnrSection | None = None
    """The signal-to-noise ratios (SNRs) at which each curve has its points. A scenario has either
    this section or `radio`."""
    radio: RadioSection | None = None
    """A link budget in physical units, instead of `snr`. The points are then transmit powers in
    dBm, and positions are in metres or degrees."""
    stop: StopSection = StopSection()
    """When the simulation of each point ends."""
    target: Annotated[float, Number(1e-15, 0.5)] = 1e-3
    """The error rate at which curves are compared: the summary gives the SNR at which each curve
    crosses it."""
    plot: Annotated[tuple[PlotSection, ...], OneOrMore()] | None = None
    """The plots to draw, instead of the default ones."""
    compare: dict[Text, Any] = Field(default_factory=dict)
    """One curve for each entry. An entry maps the curve's label to the keys that override the rest
    of the scenario."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Maps dotted keys, such as `code.n`, to a list or range of values. There is one curve for each
    combination of values."""

    _folder: Path = PrivateAttr(default=Path())

    def __init__(self, /, **keys: Any) -> None:
        """Check the keys of a scenario file, given as dicts and lists. Raise InputError for a
        fault."""
        keys = normalise_tree(keys)
        code = keys.get("code") or {}
        if keys.get("link_adaptation") is not None and isinstance(code, dict):
            keys["code"] = code | {"kind": code.get("kind") or "nr"}
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain_validation_error(error, Scenario) from None
        if not self.traffic and capabilities_of(PROTOCOLS[self.protocol.kind]).needs_traffic:
            vars(self)["traffic"] = schema.with_ample_retries(None)  # the scenario is frozen
        self._check_units()
        self._check_doppler()

    def _check_units(self) -> None:
        """Raise BadKey unless the SNRs and the load are each given once, in a unit that applies."""
        if not self.snr and not self.radio:
            lines = "`snr: {esn0_db: [0, 2, 4]}`, or `radio: {power_dbm: 20}`"
            raise BadKey("snr", f"is missing. Add a line such as {lines}.")
        if self.snr and self.radio:
            raise BadKey("snr", "follows from radio, which is given too. Keep one.")
        if self.traffic and self.traffic.load_mbps and (self.traffic.load or not self.radio):
            problem = "is given beside load. Keep one." if self.radio else "needs radio. Use load."
            raise BadKey("traffic.load_mbps", problem)
        if self.traffic and self.traffic.carrier_sensing and not self.radio:
            problem = "csma needs radio, for its times in µs and its threshold in dBm."
            raise BadKey("traffic.access", f"{problem} Replace snr by `radio: {{power_dbm: 16}}`.")
        if self.link_adaptation and self.snr and self.snr.unit == "ebn0_db":
            problem = "has no meaning where link_adaptation chooses the rate. Use esn0_db."
            raise BadKey("snr.ebn0_db", problem)

    def _check_doppler(self) -> None:
        """Raise BadKey unless the Doppler shift is given at most once, and where it is needed."""
        channel = self.channel
        if channel.speed_kmh is not None and channel.doppler is not None:
            raise BadKey("channel.speed_kmh", "is given beside doppler. Keep one.")
        if channel.speed_kmh is not None and not self.radio:
            problem = "needs radio, for the carrier frequency and the symbol rate. Use doppler."
            raise BadKey("channel.speed_kmh", problem)
        # `moves` says whether the channel has a Doppler shift or a speed.
        if self.protocol.csi_delay and not channel.moves:
            problem = "needs fading that changes with time. Add, say, channel.doppler: 0.01."
            raise BadKey("protocol.csi_delay", problem)

    @property
    def axis(self) -> tuple[str, tuple[float, ...]]:
        """The unit in which the points are given, as the name of a result column, and their
        values."""
        if self.radio:
            return "power_dbm", tuple(dict.fromkeys(self.radio.power_dbm))
        assert self.snr
        return self.snr.unit, self.snr.values_db

    def located(self, section: _WithPath) -> _WithPath:
        """Return a copy of `section` whose `path` leads from the working folder."""
        if isinstance(section.path, tuple):
            paths = tuple(str(self.file(path)) for path in section.path)
            return section.model_copy(update={"path": paths})
        return section.model_copy(update={"path": section.path and str(self.file(section.path))})

    def file(self, path: str) -> Path:
        """Resolve a path from the scenario against the scenario's folder. Backslashes are
        allowed."""
        return self._folder / Path(path.replace("\\", "/")).expanduser()
