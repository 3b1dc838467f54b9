"""Reads network topologies, from files or from networkx graphs, into one kind of graph.

`formats` recognises a file's format, and calls the reader in `graphml`, `gml`, `node_link` or
`tables`. Each reader hands its nodes and links to a `GraphBuilder`, which checks them.

The result is an undirected networkx graph without self-loops or parallel links. Its nodes are
strings, in the order of the input. An attribute is present only if the input gives it.

A node may have:
    position       (x, y) or (x, y, z)
    lat_lon        (latitude, longitude), in degrees
    drawn_at       (x, y), for drawings only
    antennas       the number of antennas
    power_db       the transmit power in dB, relative to the scenario's

A link may have:
    gain_db        the power gain in dB, of the weaker direction
    gain_db_from   {sender: gain in dB}, if the two directions differ
    delivery_from  {sender: packet delivery ratio, from 0 to 1}
    phase_deg      the phase of the channel, in degrees
    cost           the routing metric, above 0
    wired          True for a cable or a tunnel
"""

from netsim.files.graph.formats import normalise, read_graph
from netsim.files.graph.positions import looks_like_degrees

__all__ = ["looks_like_degrees", "normalise", "read_graph"]
