"""The whole scenario: the shared sections, with the keys that each part brings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import Field, PrivateAttr, ValidationError, create_model

from netsim import limits
from netsim.errors import BadKey
from netsim.link.codes import CODES
from netsim.methods import METHODS
from netsim.protocols import PROTOCOLS
from netsim.scenario import schema
from netsim.scenario.fields import Keyword, Number, OneOrMore, Section, Text, WholeNumber
from netsim.scenario.messages import explain_validation_error
from netsim.scenario.network_schema import FlowSection, TopologySection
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


def _with_keys_of(parts: Registry[Any], shared: type[Section]) -> Any:
    """`shared`, the `Keys` of each part, and the parts' names as the choices of `kind`."""
    fields: dict[str, Any] = {}
    if kind := shared.model_fields.get("kind"):
        described = Field(kind.default, description=kind.description)
        fields["kind"] = Annotated[str, Keyword(parts)], described
    own = dict.fromkeys(
        part.Keys for part in parts.loaded_built_ins().values() if getattr(part, "Keys", None)
    )
    bases = (*reversed(own), *([] if own else [shared]))
    return create_model(shared.__name__, __base__=bases, __module__=__name__, **fields)


if TYPE_CHECKING:
    from netsim.scenario.fields import Section as _MethodKeys
    from netsim.scenario.schema import CodeSection, ProtocolSection
else:
    CodeSection, ProtocolSection = (
        _with_keys_of(CODES, schema.CodeSection),
        _with_keys_of(PROTOCOLS, schema.ProtocolSection),
    )
    _MethodKeys = _with_keys_of(METHODS, Section)


_WithPath = TypeVar("_WithPath", TopologySection, CodeSection)


class Scenario(_MethodKeys):
    """A network, its traffic and its radio, and the curves to measure on it."""

    description: str = ""
    """The title of plots and of the report."""
    seed: Annotated[int, WholeNumber(0, 2**63)] = 1
    """The same seed gives the same counts."""
    topology: TopologySection
    flows: (
        Annotated[tuple[FlowSection, ...], Field(max_length=limits.FLOWS), OneOrMore()] | None
    ) = None
    """Replaces the flows that come with the topology."""
    channel: ChannelSection = ChannelSection()
    code: CodeSection = CodeSection()
    modulation: Modulation = "bpsk"
    """Gray-mapped, of mean energy 1."""
    link_adaptation: LinkAdaptationSection | None = None
    """`true`, or these keys: each slot gets its own modulation and code rate, at each SNR. The code
    is then `nr` unless given."""
    frame: FrameSection = FrameSection()
    decoder: DecoderSection = DecoderSection()
    protocol: ProtocolSection = ProtocolSection()
    traffic: TrafficSection | None = None
    """Queues and arrivals. Without it, every source always has a packet."""
    link_model: Annotated[str, Keyword("bits table")] = "bits"
    """With `table`, error rates are measured once from bits and then looked up."""
    sampling: Annotated[str, Keyword("plain importance")] = "plain"
    """With `importance`, rare causes of failure are drawn more often, and weighted back."""
    method: Annotated[str, Keyword(METHODS)] = "simulate"
    """What is computed at each point."""
    snr: SnrSection | None = None
    """The points of each curve. A scenario has either this or `radio`."""
    radio: RadioSection | None = None
    """Real units: the points are powers in dBm, and places are in metres or degrees."""
    stop: StopSection = StopSection()
    target: Annotated[float, Number(1e-15, 0.5)] = 1e-3
    """The summary gives the SNR at which each curve crosses this error rate."""
    plot: Annotated[tuple[PlotSection, ...], OneOrMore()] | None = None
    """Replaces the usual plots."""
    compare: dict[Text, Any] = Field(default_factory=dict)
    """Label → a partial scenario, merged over the rest. One curve each."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Dotted key → a list or range of values. One curve for each combination."""

    _folder: Path = PrivateAttr(default=Path())

    def __init__(self, /, **keys: Any) -> None:
        """Takes the keys of a file, as dicts and lists. A fault raises InputError."""
        keys = normalise_tree(keys)
        if keys.get("link_adaptation") is not None and isinstance(
            code := keys.get("code") or {}, dict
        ):
            keys["code"] = code | {"kind": code.get("kind") or "nr"}
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise explain_validation_error(error, Scenario) from None
        self._check_units()

    def _check_units(self) -> None:
        if not self.snr and not self.radio:
            lines = "`snr: {esn0_db: [0, 2, 4]}`, or `radio: {power_dbm: 20}`"
            raise BadKey("snr", f"is missing. Add a line such as {lines}.")
        if self.snr and self.radio:
            raise BadKey("snr", "follows from radio, which is given too. Keep one.")
        if self.traffic and self.traffic.load_mbps and (self.traffic.load or not self.radio):
            problem = "is given beside load. Keep one." if self.radio else "needs radio. Use load."
            raise BadKey("traffic.load_mbps", problem)
        if self.link_adaptation and self.snr and self.snr.unit == "ebn0_db":
            problem = "has no meaning where link_adaptation chooses the rate. Use esn0_db."
            raise BadKey("snr.ebn0_db", problem)

    @property
    def axis(self) -> tuple[str, tuple[float, ...]]:
        """The column that tells a curve's points apart, and their values."""
        if self.radio:
            return "power_dbm", tuple(dict.fromkeys(self.radio.power_dbm))
        assert self.snr
        return self.snr.unit, self.snr.values_db

    def located(self, section: _WithPath) -> _WithPath:
        """With its path as it leads from the working folder."""
        path = section.path and str(self.file(section.path))
        return section.model_copy(update={"path": path})

    def file(self, path: str) -> Path:
        """A path as the scenario gives it, perhaps with Windows' separators."""
        return self._folder / Path(path.replace("\\", "/")).expanduser()
