"""The `topology` and `flows` sections. Each docstring is the key's entry in the manual."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag, field_validator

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
    Whole,
)

_KINDS = "custom link two_way triangle chain vaa_chain multi_way x butterfly cross grid random file"
_Members = Annotated[int, Whole(1, limits.ARRAY_MEMBERS)]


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


class Node(Section):
    antennas: Annotated[int, Whole(1, limits.ANTENNAS)] | None = None
    """Receive antennas; 1 unless given. A node sends on its first, or on two under Alamouti."""
    position: Position | None = None
    """`[x, y]` or `[x, y, z]`, in the unit of `channel.reference_distance`."""
    power_db: Gain | None = None
    """Transmit power, relative to the Es of `snr`; 0 unless given."""
    drawn_at: Position | None = None
    """Where the node is drawn, with no effect on gains."""


class Link(Section):
    between: Annotated[tuple[Text, ...], Field(min_length=2, max_length=2)]
    """The two ends. A bare `[A, B]` is a link too. An array's name stands for all its members."""
    gain_db: Gain | None = None
    """Power gain, both ways. Unless given it follows from positions, or else is 0."""
    phase_deg: Annotated[float, Number(-3600, 3600, "deg")] | None = None
    """Carrier phase; 0 unless given."""
    cost: Annotated[float, Number(1e-30, 1e30)] | None = None
    """Steers routes only; unless given, 1 + the gain of the flow's bottleneck over the link's."""


class Topology(Section):
    kind: Annotated[str, Keyword(_KINDS)] = "custom"
    """The graph to start from."""
    hops: Annotated[int, Whole(1, 1000)] | None = None
    """`chain`: the number of links from A to B."""
    arrays: _Arrays | None = None
    """`vaa_chain`: the size of each stage. Any kind: `{R: 3}` turns node R into an array of
    three, and `{R: [P, Q]}` groups existing nodes."""
    terminals: Annotated[int, Whole(2, 8)] = 3
    """`multi_way`: the terminals round the relay."""
    size: Annotated[tuple[Annotated[int, Whole(1, limits.NODES)], ...], OneOrMore()] | None = None
    """`grid`: `[rows, columns]`, or one number for a square. Neighbours stand 1 apart."""
    count: Annotated[int, Whole(2, limits.NODES)] | None = None
    """`random`: the number of nodes."""
    side: Length = 1.0
    """`random`: the side of the square on which they are scattered."""
    seed: Annotated[int, Whole(0, 2**63)] | None = None
    """`random`: draws the positions; the scenario's `seed` unless given."""
    range: Length | None = None
    """Links all nodes with positions that are at most this far apart."""
    interference_range: Length | None = None
    """Nodes this near hear each other even beyond `range`, but routes do not use such links."""
    path: Text | None = None
    """`file`: the graph, relative to the scenario file."""
    nodes: dict[Text, Node] = Field(default_factory=dict)
    """Adds or amends nodes, by name. A list of names adds plain ones."""
    links: tuple[Link, ...] = ()
    """Adds or amends links."""

    @field_validator("nodes", mode="before")
    @classmethod
    def _nodes_without_keys(cls, nodes: Any) -> Any:
        if isinstance(nodes, dict):
            return {name: {} if node is None else node for name, node in nodes.items()}
        return nodes


class Flow(Section):
    source: Text = Field(alias="from")
    """The node that has the packets."""
    to: Annotated[tuple[Text, ...], OneOrMore()]
    """The node that wants them, or a list of such nodes."""
    via: Annotated[tuple[Text, ...], OneOrMore()] | None = None
    """Every relay of the route, in order. Unless given, the cheapest route is taken."""
    load: Annotated[float, Number(1e-5, 100)] | None = None
    """Packets a slot for this flow, in place of `traffic.load`."""
