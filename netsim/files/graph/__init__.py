"""Reads network topologies, from files or from networkx graphs, into one kind of graph.

`formats` recognises a file's format, and calls the reader in `graphml`, `gml`, `node_link`,
`geojson`, `kml_gpx` or `tables`. Each reader hands its nodes and links to a `GraphBuilder`, which
checks them.

The result is an undirected networkx graph without self-loops or parallel links. Its nodes are
strings, in the order of the input. An attribute is present only if the input gives it.

A node may have:
    position       (x, y) or (x, y, z)
    lat_lon        (latitude, longitude) in degrees, with perhaps a height in metres
    drawn_at       (x, y), for drawings only
    antennas       the number of antennas
    power_db       the transmit power in dB, relative to the scenario's

A link may have:
    gain_db        the power gain in dB, of the weaker direction
    gain_db_from   {sender: gain in dB}, if the two directions differ
    delivery_from  {sender: packet delivery ratio, from 0 to 1}
    phase_deg      the phase of the channel, in degrees
    cost           the routing metric, above 0
    etx            instead of `cost`, a routing metric that already counts the link's losses
    wired          True for a cable or a tunnel
    rate_mbps      a wired link's bit rate each way
    cable_beside   the attributes of a wired link that joins the same nodes as this radio link
"""

from netsim.files.graph.formats import normalise, read_graph
from netsim.files.graph.positions import EARTH_RADIUS_M, looks_like_degrees, on_the_sphere

__all__ = ["EARTH_RADIUS_M", "looks_like_degrees", "normalise", "on_the_sphere", "read_graph"]
