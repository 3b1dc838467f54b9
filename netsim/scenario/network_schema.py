"""The `topology` and `flows` sections. Each docstring is the key's entry in the manual."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from netsim import limits
from netsim.scenario.fields import (
    Gain,
    Keyword,
    Length,
    Number,
    OneOrMore,
    Position,
    Section,
    Text,
    WholeNumber,
)

_KINDS = "custom link two_way triangle chain vaa_chain multi_way x butterfly cross grid random file"
_Members = Annotated[int, WholeNumber(1, limits.ARRAY_MEMBERS)]
_LatLon = tuple[
    Annotated[float, Number(-90, 90, "deg")], Annotated[float, Number(-360, 360, "deg")]
]


def _shape(value: Any) -> str:
    # Tags are in brackets, so that messages can tell them from keys.
    if isinstance(value, list | tuple):
        return "[list]"
    return "[mapping]" if isinstance(value, dict) else "[value]"


_Array = Annotated[
    Annotated[_Members, Tag("[value]")]
    | Annotated[
        tuple[Text, ...], Field(min_length=1, max_length=limits.ARRAY_MEMBERS), Tag("[list]")
    ],
    Discriminator(
        _shape, custom_error_type="shape", custom_error_message="a size or a list of nodes"
    ),
]
_Arrays = Annotated[
    Annotated[tuple[_Members, ...], Tag("[list]")]
    | Annotated[dict[Text, _Array], Tag("[mapping]")],
    Discriminator(_shape, custom_error_type="shape", custom_error_message="[3, 3, 2] or {R: 3}"),
]


class NodeSection(Section):
    antennas: Annotated[int, WholeNumber(1, limits.ANTENNAS)] | None = None
    """Receive antennas; 1 unless given. A node sends on its first, or on two under Alamouti."""
    position: Position | None = None
    """`[x, y]` or `[x, y, z]`, in the unit of `channel.reference_distance`; metres with `radio`."""
    lat_lon: _LatLon | None = None
    """`[latitude, longitude]` in degrees, in place of `position`."""
    power_db: Gain | None = None
    """Transmit power, relative to the Es of `snr` or to `radio.power_dbm`; 0 unless given."""
    drawn_at: Position | None = None
    """Where the node is drawn, with no effect on gains."""


class LinkSection(Section):
    between: Annotated[tuple[Text, ...], Field(min_length=2, max_length=2)] | None = None
    """The two ends. A bare `[A, B]` is a link too. An array's name stands for all its members."""
    source: Text | None = Field(None, alias="from")
    """With `to`, in place of `between`: gain and delivery are those of this direction. The way
    back has the same, unless it is given too."""
    to: Text | None = None
    """The listener of that direction."""
    gain_db: Gain | None = None
    """Power gain; with `radio`, of the whole path between the antennas. Unless given it follows
    from positions, or else is 0."""
    loss_db: Annotated[float, Number(-100, 300, "dB")] | None = None
    """Minus `gain_db`, in its place."""
    delivery: Annotated[float, Number(0, 1)] | None = None
    """The chance that the link is there, drawn for each slot and direction; 1 unless given."""
    wired: bool | None = None
    """A cable or tunnel. Unless it has a gain, it is simulated as the best radio link."""
    phase_deg: Annotated[float, Number(-3600, 3600, "deg")] | None = None
    """Carrier phase; 0 unless given."""
    cost: Annotated[float, Number(1e-30, 1e30)] | None = None
    """Steers routes only; unless given, 1 + the gain of the flow's bottleneck over the link's.
    At a fixed rate, a route over a link with a cost is kept at every SNR."""

    @model_validator(mode="after")
    def _one_way_to_say_it(self) -> Self:
        if not (self.source is None) == (self.to is None) != (self.between is None):
            raise ValueError("needs its two ends. Write {between: [A, B]} or {from: A, to: B}.")
        if self.gain_db is not None and self.loss_db is not None:
            raise ValueError("has both gain_db and loss_db. Keep one.")
        return self

    @property
    def ends(self) -> tuple[str, ...]:
        return self.between or (str(self.source), str(self.to))

    @property
    def values(self) -> dict[str, Any]:
        """Those that are given, with a loss as a gain."""
        values = self.model_dump(exclude_none=True, exclude={"between", "source", "to", "loss_db"})
        return values if self.loss_db is None else values | {"gain_db": 0 - self.loss_db}


class TopologySection(Section):
    kind: Annotated[str, Keyword(_KINDS)] = "custom"
    """The graph to start from."""
    hops: Annotated[int, WholeNumber(1, 1000)] | None = None
    """`chain`: the number of links from A to B."""
    arrays: _Arrays | None = None
    """`vaa_chain`: the size of each stage. Any kind: `{R: 3}` turns node R into an array of
    three, and `{R: [P, Q]}` groups existing nodes."""
    terminals: Annotated[int, WholeNumber(2, 8)] = 3
    """`multi_way`: the terminals round the relay."""
    size: (
        Annotated[tuple[Annotated[int, WholeNumber(1, limits.NODES)], ...], OneOrMore()] | None
    ) = None
    """`grid`: `[rows, columns]`, or one number for a square. Neighbours stand 1 apart."""
    count: Annotated[int, WholeNumber(2, limits.NODES)] | None = None
    """`random`: the number of nodes."""
    side: Length = 1.0
    """`random`: the side of the square on which they are scattered."""
    seed: Annotated[int, WholeNumber(0, 2**63)] | None = None
    """Draws `random`'s positions, shadowing and random flows; unless given, the scenario's."""
    coordinates: Annotated[str, Keyword("length lat_lon lon_lat")] | None = None
    """What x and y are. Unless given, values that look like degrees serve only for drawing."""
    range: Length | None = None
    """Links all nodes with positions that are at most this far apart."""
    interference_range: Length | None = None
    """Nodes this near hear each other even beyond `range`, but routes do not use such links.
    With `radio` it has no limit unless given."""
    path: Text | None = None
    """`file`: the graph, relative to the scenario file."""
    nodes: dict[Text, NodeSection] = Field(default_factory=dict)
    """Adds or amends nodes, by name. A list of names adds plain ones."""
    links: tuple[LinkSection, ...] = ()
    """Adds or amends links."""

    @field_validator("nodes", mode="before")
    @classmethod
    def _nodes_without_keys(cls, nodes: Any) -> Any:
        if isinstance(nodes, dict):
            return {name: {} if node is None else node for name, node in nodes.items()}
        return nodes


class FlowSection(Section):
    source: Text | None = Field(None, alias="from")
    """The node that has the packets."""
    to: Annotated[tuple[Text, ...], OneOrMore()] | None = None
    """The node that wants them, or a list of such nodes."""
    via: Annotated[tuple[Text, ...], OneOrMore()] | None = None
    """Every relay of the route, in order. Unless given, each SNR has its own route."""
    load: Annotated[float, Number(1e-5, 100)] | None = None
    """Packets a slot for this flow, in place of `traffic.load`."""
    pairs: Annotated[int, WholeNumber(1, limits.FLOWS // 2)] | None = None
    """In place of `from` and `to`: so many random pairs of nodes, with a flow each way."""
    gateway: Text | None = None
    """Likewise: every node to and from this one; with `pairs`, so many random nodes."""
    seed: Annotated[int, WholeNumber(0, 2**63)] | None = None
    """Draws the `pairs`; `topology.seed` unless given."""

    @model_validator(mode="after")
    def _listed_or_drawn(self) -> Self:
        if self.pairs or self.gateway:
            if self.source or self.to or self.via:
                raise ValueError("has pairs or gateway beside from, to or via. Make it two items.")
        elif not (self.source and self.to):
            missing = "to" if self.source else "from"
            raise ValueError(
                f'lacks "{missing}". Write {{from: A, to: B}}, {{pairs: 3}} or {{gateway: A}}.'
            )
        if self.seed is not None and not self.pairs:
            raise ValueError("has a seed, but no pairs to draw. Add pairs, or remove it.")
        return self
