"""Rewrites the JSON of mesh routing daemons as node-link JSON, which `node_link` then reads.

The daemons are OLSR (Optimized Link State Routing), batman-adv, and the firmware of the Amateur
Radio Emergency Data Network (AREDN). Each reports a link from one end, which becomes its source.
"""

import re
from typing import Any

from netsim.files.numbers import number
from netsim.files.text import quoted

JsonObject = dict[str, Any]

# AREDN names an interface of the node "hill" as in "dtdlink.hill.local.mesh" or "mid1.hill".
_AREDN_INTERFACE = re.compile(r"^(?:dtdlink|xlink\d*|mid\d+)\.|\.local\.mesh\.?$", re.I)


def as_node_link(document: Any) -> Any:
    """Return a daemon's document as {"nodes": …, "links": …}, and any other document unchanged.

    A value that cannot be converted raises ValueError.
    """
    top = document if isinstance(document, dict) else {}
    # OLSR's jsoninfo plug-in lists all links under "topology", and only the router's under "links".
    if links := _objects(top.get("topology")):
        return {"links": links}
    if routers := _objects(top.get("vis")):
        return _batman_vis(routers)
    if isinstance(top.get("batadv"), dict):
        return _batman_graph(top["batadv"])
    # AREDN's map holds each node's report under "data".
    listed = _objects(top.get("nodeInfo")) or _objects(document) or [top]
    reports = [each["data"] if isinstance(each.get("data"), dict) else each for each in listed]
    if any("link_info" in report for report in reports):
        return _aredn(reports)
    return document


def _objects(value: Any) -> list[JsonObject]:
    """Return `value` if it is a list of JSON objects, and otherwise an empty list."""
    is_list = isinstance(value, list) and all(isinstance(item, dict) for item in value)
    return value if is_list else []


def _transmit_quality(metric: Any) -> float:
    """Return the transmit quality (TQ), from 0 to 1, for batman-adv's metric 1/TQ."""
    inverse = number(metric)
    if inverse < 1:
        raise ValueError(f"batman's metric {quoted(metric)} is below 1. Give it as 1/TQ.")
    return 1 / inverse


def _batman_vis(routers: list[JsonObject]) -> JsonObject:
    """Convert the output of `batadv-vis -f jsondoc`, whose links end at any address of a router."""
    nodes, links = [], []
    for router in routers:
        name, neighbours = router.get("primary"), _objects(router.get("neighbors"))
        addresses = [each["router"] for each in neighbours if "router" in each]
        if isinstance(router.get("secondary"), list):
            addresses += router["secondary"]
        nodes.append({"id": name, "local_addresses": addresses})
        for each in neighbours:
            quality = _transmit_quality(each.get("metric"))
            links.append({"source": name, "target": each.get("neighbor"), "tq": quality})
    return {"nodes": nodes, "links": links}


def _batman_graph(graph: JsonObject) -> JsonObject:
    """Convert the graph.json of Freifunk's older maps. Its ends are indices, and its "tq" is 1/TQ.

    Freifunk is a community mesh network. A node is named by its "node_id" if it has one, so that
    the names match those in the same map's nodes.json.
    """
    names = [node.get("node_id") or node.get("id") for node in _objects(graph.get("nodes"))]
    links = []
    for link in _objects(graph.get("links")):
        converted = {key: value for key, value in link.items() if key != "bidirect"}
        for end in "source", "target":
            if type(index := link.get(end)) is not int or not 0 <= index < len(names):
                raise ValueError(f"a link's {end} is {quoted(index)}. Give the index of a node.")
            converted[end] = str(names[index])
        if "tq" in link:
            converted["tq"] = _transmit_quality(link["tq"])
        links.append(converted)
    return {"nodes": [{"id": name} for name in names], "links": links}


def _aredn(reports: list[JsonObject]) -> JsonObject:
    """Convert the sysinfo.json of AREDN nodes, whose "link_info" is keyed by the neighbour's IP."""
    nodes = [{key: report.get(key) for key in ("lat", "lon")} for report in reports]
    for node, report in zip(nodes, reports, strict=True):
        if not (name := report.get("node")):
            raise ValueError('a report of AREDN lacks its "node". Give each the name of its node.')
        node["id"] = name
    spelling = {str(node["id"]).lower(): node["id"] for node in nodes}  # host names have no case
    links = []
    for node, report in zip(nodes, reports, strict=True):
        neighbours = report.get("link_info")
        for address, link in neighbours.items() if isinstance(neighbours, dict) else ():
            if not isinstance(link, dict):
                raise ValueError(f"the link to {quoted(address)} is no object. Write it as {{…}}.")
            host = _AREDN_INTERFACE.sub("", str(link.get("hostname") or address))
            ends = {"source": node["id"], "target": spelling.get(host.lower(), host)}
            kept = ("linkType", "linkQuality", "neighborLinkQuality")
            links.append(ends | {key: link.get(key) for key in kept})
    return {"nodes": nodes, "links": links}
