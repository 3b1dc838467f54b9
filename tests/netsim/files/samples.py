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
