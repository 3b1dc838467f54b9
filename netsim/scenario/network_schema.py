"""The `topology` and `flows` sections of a scenario.

The docstring below each field is that key's description in docs/keys.md and in the JSON Schema.
In `Annotated`, converters such as `Number(low, high, unit)` and `Keyword(words)` read the typed
text and check it; see `fields`. A *flow* is a stream of packets from one source.
"""

import re
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from netsim import limits
from netsim.files.numbers import NUMBER
from netsim.files.text import quoted
from netsim.scenario.fields import (
    Gain,
    Keyword,
    LatLon,
    Length,
    Number,
    OneOrMore,
    Position,
    Section,
    Text,
    WholeNumber,
)

_KINDS = "custom link two_way triangle chain vaa_chain multi_way x butterfly cross grid random file"
_ArraySize = Annotated[int, WholeNumber(1, limits.ARRAY_MEMBERS)]


def _shape(value: Any) -> str:
    """Return the tag by which pydantic chooses among the forms that a value may take."""
    # Tags are in brackets, so that messages can tell them from keys.
    if isinstance(value, list | tuple):
        return "[list]"
    return "[mapping]" if isinstance(value, dict) else "[value]"


# One virtual antenna array (nodes that act as one relay): its size, or the names of its members.
_Array = Annotated[
    Annotated[_ArraySize, Tag("[value]")]
    | Annotated[
        tuple[Text, ...], Field(min_length=1, max_length=limits.ARRAY_MEMBERS), Tag("[list]")
    ],
    Discriminator(
        _shape, custom_error_type="shape", custom_error_message="a size or a list of nodes"
    ),
]
# All the arrays: a list of their sizes along a chain, or a mapping from each one's name.
_Arrays = Annotated[
    Annotated[tuple[_ArraySize, ...], Tag("[list]")]
    | Annotated[dict[Text, _Array], Tag("[mapping]")],
    Discriminator(_shape, custom_error_type="shape", custom_error_message="[3, 3, 2] or {R: 3}"),
]
_Paths = Annotated[
    Annotated[Text, Tag("[value]")]
    | Annotated[
        tuple[Text, ...], Field(min_length=1, max_length=limits.TOPOLOGY_FILES), Tag("[list]")
    ],
    Discriminator(
        _shape, custom_error_type="shape", custom_error_message="a file or a list of files"
    ),
]
_BitRate = Annotated[float, Number(1e-6, 1e9)]


class NodeSection(Section):
    """The properties of one node."""

    antennas: Annotated[int, WholeNumber(1, limits.ANTENNAS)] | None = None
    """The number of receive antennas; 1 by default. A node sends on its first antenna, or on two
    with Alamouti coding (`protocol.space_time`)."""
    position: Position | None = None
    """The node's position, `[x, y]` or `[x, y, z]`, in the same unit as
    `channel.reference_distance`. With `radio`, the unit is metres."""
    lat_lon: LatLon | None = None
    """The node's `[latitude, longitude]` in degrees, instead of `position`. A third number is its
    height in metres."""
    power_db: Gain | None = None
    """The node's transmit power in dB, relative to the symbol energy Es of `snr` or to
    `radio.power_dbm`; 0 by default."""
    drawn_at: Position | None = None
    """Where the node is drawn in pictures, as `[x, y]`. This has no effect on gains."""


class LinkSection(Section):
    """The properties of one link, or of one direction of a link."""

    between: Annotated[tuple[Text, ...], Field(min_length=2, max_length=2)] | None = None
    """The two nodes that the link joins. A bare `[A, B]` in the list of links means the same. An
    array's name stands for all its members."""
    source: Text | None = Field(None, alias="from")
    """The sending node, to describe one direction with `from` and `to` instead of `between`. The
    gain and delivery ratio then apply to this direction. The reverse direction gets the same
    values, unless it is listed too."""
    to: Text | None = None
    """The receiving node of the direction that starts at `from`."""
    gain_db: Gain | None = None
    """The link's power gain in dB. With `radio`, it is the gain of the whole path between the
    antennas. By default it follows from the nodes' positions, and is 0 without them."""
    loss_db: Annotated[float, Number(-100, 300, "dB")] | None = None
    """The link's path loss in dB, instead of `gain_db`: loss = −gain."""
    delivery: Annotated[float, Number(0, 1)] | None = None
    """The link's packet delivery ratio, modelled as an independent erasure in each slot and
    direction; 1 by default."""
    wired: bool | None = None
    """Whether the link is a cable or tunnel. To give two nodes both a cable and a radio link, list
    them twice, once with `wired: true`."""
    rate_mbps: _BitRate | None = None
    """For a wired link: its bit rate each way in Mb/s, instead of `topology.wired_mbps`."""
    phase_deg: Annotated[float, Number(-3600, 3600, "deg")] | None = None
    """The carrier phase of the link's channel, in degrees; 0 by default."""
    cost: Annotated[float, Number(1e-30, 1e30)] | None = None
    """The link's routing metric, which affects only the choice of routes. By default it is 1 +
    g/gain, where g is the gain of the weakest link that the flow cannot avoid. At a fixed rate, a
    route over a link with a given cost is kept at every SNR."""
    etx: Annotated[float, Number(1e-30, 1e30)] | None = None
    """The link's expected transmission count (ETX), instead of `cost`. It already counts the lost
    packets, so routes do not divide it by `delivery`."""

    @model_validator(mode="before")
    @classmethod
    def _check_form(cls, link: Any) -> Any:
        """Say how to write a link that is typed as text, such as `A-B`, or with a third item."""
        ends = link.get("between") if isinstance(link, dict) else link
        if isinstance(ends, str):
            # Split at a dash, an arrow such as "->" or "<->", a comma or a space.
            names = re.split(r"\s*(?:<?-+>?|[–—→↔,]|\s)\s*", ends[:100].strip())
            a, b = names if len(names) == 2 and all(names) else ("A", "B")
            raise ValueError(
                f"is {quoted(ends)}, which is not a pair of nodes. Write [{a}, {b}], or with a "
                f"gain {{between: [{a}, {b}], gain_db: -3}}."
            )
        if isinstance(ends, list) and len(ends) > 2:
            a, b, third = (str(item)[:60] for item in ends[:3])
            if len(ends) == 3 and NUMBER.match(third):
                raise ValueError(
                    f"has a third item, {third}. Say what it is, as in {{between: [{a}, {b}], "
                    f"gain_db: {third}}}, or with loss_db, delivery or cost."
                )
            raise ValueError(
                f"has {len(ends)} ends. Write each link, as [{a}, {b}], [{b}, {third}]."
            )
        return link

    @model_validator(mode="after")
    def _check_ends_and_gain(self) -> Self:
        two_way = self.between is not None and self.source is None and self.to is None
        one_way = self.between is None and self.source is not None and self.to is not None
        if not (two_way or one_way):
            raise ValueError("needs its two ends. Write {between: [A, B]} or {from: A, to: B}.")
        if self.gain_db is not None and self.loss_db is not None:
            raise ValueError("has both gain_db and loss_db. Keep one.")
        if self.cost and self.etx:
            raise ValueError("has both cost and etx. Keep one.")
        return self

    @property
    def ends(self) -> tuple[str, ...]:
        """The names of the link's two nodes, with the sender first if it has a direction."""
        return self.between or (str(self.source), str(self.to))

    @property
    def values(self) -> dict[str, Any]:
        """The link's numbers that are given, by key, with `loss_db` converted to `gain_db`."""
        not_values = {"between", "source", "to", "wired", "loss_db"}
        values = self.model_dump(exclude_none=True, exclude=not_values)
        # Subtracting from 0 avoids a gain of -0.0.
        return values if self.loss_db is None else values | {"gain_db": 0 - self.loss_db}


class TopologySection(Section):
    """The network: its nodes and links."""

    kind: Annotated[str, Keyword(_KINDS)] = "custom"
    """The kind of network to start from. `two_way` is the two-way relay channel, and `vaa_chain` is
    a chain of virtual antenna arrays (VAAs). `nodes`, `links` and `arrays` add to any kind."""
    hops: Annotated[int, WholeNumber(1, 1000)] | None = None
    """For `chain`: the number of links from A to B."""
    arrays: _Arrays | None = None
    """Virtual antenna arrays: groups of nodes that act as one relay. For `vaa_chain`, a list of the
    stages' sizes. For any kind, `{R: 3}` turns node R into an array of three members, and `{R: [P,
    Q]}` groups the existing nodes P and Q."""
    terminals: Annotated[int, WholeNumber(2, 8)] = 3
    """For `multi_way`: the number of terminals around the relay."""
    size: (
        Annotated[tuple[Annotated[int, WholeNumber(1, limits.NODES)], ...], OneOrMore()] | None
    ) = None
    """For `grid`: `[rows, columns]`, or one number for a square grid. Neighbours are a distance of
    1 apart."""
    count: Annotated[int, WholeNumber(2, limits.NODES)] | None = None
    """For `random`: the number of nodes."""
    side: Length = 1.0
    """For `random`: the side length of the square in which the nodes are placed."""
    seed: Annotated[int, WholeNumber(0, 2**63)] | None = None
    """The random seed for the positions of `random`, for shadowing and for random flows. By default
    it is the scenario's `seed`."""
    coordinates: Annotated[str, Keyword("length lat_lon lon_lat")] | None = None
    """What the x and y of positions mean: lengths, or degrees in the order named. By default,
    values that look like degrees are used only for drawing."""
    range: Length | None = None
    """The radio range: any two nodes whose positions are at most this far apart get a link."""
    interference_range: Length | None = None
    """Nodes at most this far apart hear each other even beyond `range`, but no route uses such a
    link. With `radio`, there is no limit by default."""
    path: _Paths | None = None
    """For `file`: the topology file, relative to the scenario file. A list of files, such as one of
    sites and one of links, is joined by the nodes' names."""
    wired_mbps: _BitRate = 100.0
    """With `radio`: the bit rate each way, in Mb/s, of a wired link without a `rate_mbps`."""
    weakest_dbm: Annotated[float, Number(-200, 0)] = -82.0
    """With `radio`: a map's radio link that reports a quality above 0, and has no loss of its own,
    is received at least this strongly when 20 dBm are sent."""
    nodes: dict[Text, NodeSection] = Field(default_factory=dict)
    """Nodes to add or to change, by name. A plain list of names adds nodes with the default
    properties."""
    links: tuple[LinkSection, ...] = ()
    """Links to add or to change."""

    @property
    def paths(self) -> tuple[str, ...]:
        """The files that `path` names, which may be none."""
        return (self.path,) if isinstance(self.path, str) else self.path or ()

    @field_validator("nodes", mode="before")
    @classmethod
    def _nodes_without_keys(cls, nodes: Any) -> Any:
        """Let `{A: null}` name a node that has the default properties."""
        if isinstance(nodes, dict):
            return {name: {} if node is None else node for name, node in nodes.items()}
        return nodes


class FlowSection(Section):
    """One flow of packets from a source to its destinations, or a rule that makes several."""

    source: Text | None = Field(None, alias="from")
    """The flow's source node."""
    to: Annotated[tuple[Text, ...], OneOrMore()] | None = None
    """The flow's destination node, or a list of destinations for multicast."""
    via: Annotated[tuple[Text, ...], OneOrMore()] | None = None
    """All the relays of the flow's route, in order. By default, netsim chooses a route at each SNR.
    """
    load: Annotated[float, Number(1e-5, 100)] | None = None
    """This flow's offered load in packets per slot, instead of `traffic.load`."""
    weight: Annotated[float, Number(1e-3, 1e3)] = 1.0
    """This flow's share of the traffic. The schedule carries the flows at rates in the ratio of
    their weights, and the weight multiplies `traffic.load`."""
    pairs: Annotated[int, WholeNumber(1, limits.FLOWS // 2)] | None = None
    """Instead of `from` and `to`: the number of random pairs of nodes to draw. Each pair gets a
    flow in each direction."""
    gateway: Text | None = None
    """Instead of `from` and `to`: a node that exchanges a flow in each direction with every node
    that can reach it. With `pairs`, only that many random nodes take part."""
    seed: Annotated[int, WholeNumber(0, 2**63)] | None = None
    """The random seed for drawing the `pairs`. By default it is `topology.seed`."""

    @model_validator(mode="after")
    def _check_listed_or_random(self) -> Self:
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
