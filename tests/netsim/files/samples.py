"""One small file of each format."""

ALIST = "5 3\n2 3\n1 2 1 2 1\n2 3 2\n1\n1 2\n2\n2 3\n3\n1 2\n2 3 4\n4 5\n"
QC = "3 2 3\n\n0 1 -1\n2 -1 4\n\n1 1 0\n"

SCENARIO = """\
description: "Via: Köln"  # a comment
topology:
  links:
    - [Köln, no]
    - &weak {between: [no, 1], gain_db: -3}
snr: {esn0_db: 0:2:10}
"""

LINKS = {
    "links.csv": "source,target,gain_db,weight\nKöln,no,-3.5,\nno,1,-1,2.5\n",
    "links.edgelist": "Köln no {'gain_db': -3.5}\nno 1 {'c': 'x', 'gain_db': -1, 'weight': 2.5}\n",
    "links.gml": """\
graph [
  node [ id 0 label "Köln" ]
  node [ id 1 label "no" graphics [ x 5 y 7 ] ]
  node [ id 2 label "1" ]
  edge [ source 0 target 1 gain_db -3.5 ]
  edge [ source 1 target 2 gain_db -1 weight 2.5 ]
]
""",
    "links.graphml": """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="edge" attr.name="gain_db"/>
  <key id="d1" for="edge" attr.name="weight"/>
  <graph edgedefault="undirected">
    <node id="Köln"/> <node id="no"/> <node id="1"/>
    <edge source="Köln" target="no"><data key="d0">-3.5</data></edge>
    <edge source="no" target="1"><data key="d0">-1</data><data key="d1">2.5</data></edge>
  </graph>
</graphml>
""",
    "links.json": """\
{"nodes": [{"id": "Köln"}, {"id": "no"}, {"id": 1}],
 "edges": [{"source": "Köln", "target": "no", "gain_db": -3.5},
           {"source": "no", "target": 1, "gain_db": -1, "weight": 2.5}]}
""",
    "netjson.json": """\
{"type": "NetworkGraph", "nodes": [{"id": "Köln"}, {"id": "no"}, {"id": "1"}],
 "links": [{"source": "Köln", "target": "no", "properties": {"gain_db": -3.5}},
           {"source": "no", "target": "1", "gain_db": -1, "cost": 2.5}]}
""",
}

POSITIONS = "name x y\nKöln 0 0.5\nno 1.25 2\n1 3 -4\n"

# The sites hill (500 m high) and mill, and a cable between them.
SITES = {
    "sites.geojson": """\
{"type": "FeatureCollection", "features": [
 {"type": "Feature", "id": 1, "properties": {"name": "hill"},
  "geometry": {"type": "Point", "coordinates": [7.301, 46.201, 500]}},
 {"type": "Feature", "properties": {"Name": "mill"},
  "geometry": {"type": "MultiPoint", "coordinates": [[7.305, 46.204]]}},
 {"type": "Feature", "properties": {"type": "cable"},
  "geometry": {"type": "LineString", "coordinates": [[7.3011, 46.201], [7, 46], [7.305, 46.204]]}},
 {"type": "Feature", "properties": {"from": 1, "to": "mill", "wired": true}, "geometry": null}]}
""",
    "sites.kml": """\
<?xml version="1.0" encoding="UTF-8"?>
<!-- drawn by hand -->
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Town</name><Folder>
<Placemark><name>hill</name><Point><coordinates> 7.301, 46.201, 500 </coordinates></Point>
</Placemark>
<Placemark><name><![CDATA[mill]]></name><Point><coordinates>7.305,46.204,0</coordinates></Point>
</Placemark>
<Placemark><ExtendedData><Data name="type"><value>cable</value></Data></ExtendedData>
<LineString><coordinates>7.301,46.2011,0
7.305,46.204,0</coordinates></LineString></Placemark>
</Folder></Document></kml>
""",
    "sites.json": """\
{"sites": {"hill": {"nodeinfo": {"location": {"lat": 46.201, "lng": 7.301, "altitude": 500}}},
           "mill": {"location": {"type": "Point", "coordinates": [7.305, 46.204]}}},
 "links": [{"src": "hill", "dst": "mill", "medium": "cable"}]}
""",
}

# A delivers 0.5 to B, and B delivers 0.8 to A.
DAEMONS = {
    "OLSR's tables, pasted": """\
HTTP/1.0 200 OK

Table: Links
Local IP  Remote IP  Hyst.  LQ  NLQ  Cost
A  C  0.00  1.000  1.000  1.000

Table: Topology
Dest. IP  Last hop IP  LQ  NLQ  Cost
B  A  0.800  0.500  2.500
A  B  0.500  0.800  2.500

Table: HNA
Destination  Gateway
0.0.0.0/0  A
""",
    "OLSR's own links": """\
{"links": [{"localIP": "A", "remoteIP": "B", "linkQuality": 0.8, "neighborLinkQuality": 0.5,
            "linkCost": 2560}]}
""",
    "NetJSON of OLSR": """\
{"nodes": [{"id": "A"}, {"id": "B"}], "links": [{"source": "A", "target": "B", "cost": 2.5,
 "properties": {"link_quality": 0.8, "neighbor_link_quality": 0.5}}]}
""",
    "batadv-vis": """\
{"algorithm": 4, "vis": [
 {"primary": "A", "neighbors": [{"router": "A2", "neighbor": "B2", "metric": "2.000"}]},
 {"primary": "B", "secondary": ["B2"],
  "neighbors": [{"router": "B2", "neighbor": "A2", "metric": "1.250"}]}]}
""",
    "Freifunk's graph.json": """\
{"version": 1, "batadv": {"nodes": [{"id": "0a:01", "node_id": "A"}, {"id": "B"}], "links": [
 {"source": 0, "target": 1, "tq": 2, "vpn": false, "bidirect": true},
 {"source": 1, "target": 0, "tq": 1.25, "vpn": false, "bidirect": true}]}}
""",
    "AREDN": """\
{"nodeInfo": [
 {"data": {"node": "A", "lat": "", "lon": "", "link_info": {"10.1.1.2": {
  "hostname": "mid1.b.local.mesh", "linkType": "RF", "signal": -70,
  "linkQuality": 0.8, "neighborLinkQuality": 0.5}}}},
 {"data": {"node": "B", "link_info": []}}]}
""",
}
