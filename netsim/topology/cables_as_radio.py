"""A STAND-IN: lets routes cross cables, by adding each to the network's graph as a radio link.

Plans, queues and bounds do not read `Network.cables`, and know only the links of `Network.graph`.
Once they do, delete this module and its one call in `build`. Nothing else gives a cable a gain, or
puts the attribute `wired` into that graph.
"""

import warnings

import networkx as nx

from netsim.errors import InputWarning
from netsim.topology.gains import finish_link, links_named


def add_cables_as_radio(graph: nx.Graph, cables: nx.Graph) -> None:
    """Add each cable to `graph`, unless its ends have a radio link, and warn that this is done.

    A cable without a gain of its own gets the best gain of any radio link, or else 0 dB.
    """
    if not cables.number_of_edges():
        return
    best_db = max((gain_db for _, _, gain_db in graph.edges(data="gain_db")), default=0.0)
    alone = [ends for ends in cables.edges if not graph.has_edge(*ends)]
    beside_radio = [ends for ends in cables.edges if graph.has_edge(*ends)]
    for a, b in alone:
        cable = cables[a][b]
        graph.add_edge(a, b, gain_db=best_db, wired=True, assumed="gain_db" not in cable)
        graph[a][b].update(cable)
        finish_link(a, b, graph[a][b])
    notes = []
    if alone:
        what = f"wired, and simulated as radio with the best gain of the others, {best_db:.1f} dB"
        notes.append(f"{links_named(alone, 'is', 'are')} {what}, unless loss_db is given")
    if beside_radio:
        notes.append(f"{links_named(beside_radio, 'has', 'have')} a cable too, which is not used")
    message = f"topology: of {graph.number_of_edges():,} links, {'; '.join(notes)}."
    warnings.warn(message, InputWarning, stacklevel=2)
