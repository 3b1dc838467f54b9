"""Lists of sites, geographic files, the output of routing daemons, and files that are joined."""

import io
import json
import zipfile

import pytest

from netsim.errors import InputError, InputWarning
from netsim.files.graph import read_graph
from tests.netsim.files.samples import DAEMONS, SITES

pytestmark = pytest.mark.filterwarnings("error::netsim.errors.InputWarning")

HILL, MILL = (46.201, 7.301), (46.204, 7.305)


def places(graph, key="lat_lon"):
    return {node: tuple(round(x, 6) for x in place) for node, place in graph.nodes(data=key)}


def test_every_geographic_format_survives_being_saved_again(saved, resave):
    for name, text in SITES.items():
        graph = read_graph(saved(resave(text)))
        assert places(graph) == {"hill": (*HILL, 500), "mill": MILL}, name
        assert list(graph.edges(data=True)) == [("hill", "mill", {"wired": True})], name


def test_a_kmz_file_is_its_kml(saved):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", SITES["sites.kml"])
    assert list(read_graph(saved(packed.getvalue(), "f.kmz")).edges) == [("hill", "mill")]
    with pytest.raises(InputError, match="KMZ file is damaged"):
        read_graph(saved(packed.getvalue()[:-30], "f.kmz"))


@pytest.mark.parametrize(
    "text",
    [
        "Site,GPS Lat,GPS Long\nhill,46.201,7.301\nmill,46.204,7.305",
        "Site;Latitude (decimal degrees);Longitude [°W]\nhill;46,201;-7,301\nmill;46,204;7,305 E",
        'name,Lat/Lon\nhill,46.201 7.301\nmill,"46°12\'14.4""N 7°18\'18""E"',
        'name,lon_lat\nhill,"7.301, 46.201"\nmill,"46.204 N, 7.305 E"',
        "Ort;Lage\nhill;N 46 12.060 E 007 18.060\nmill;N 46 12.240 E 007 18.300",
        "hill,46.201°N,7.301°E\nmill,46.204°N,7.305°E",
        "id,shape\nhill,SRID=4326;POINT(7.301 46.201)\nmill,Point (7.305 46.204)".replace(
            ",", "\t"
        ),
        '{"hill": {"lat": 46.201, "lon": 7.301}, "mill": {"gps": "46.204N 7.305E"}}',
    ],
)
def test_lists_of_sites_read_alike(saved, text):
    graph = read_graph(saved(text))
    assert (places(graph), graph.size()) == ({"hill": HILL, "mill": MILL}, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('hill,"46.201, 7.301"\nmill,"46.204, 7.305"', "read as latitude 46.204 and longitude"),
        ("name,lat,lon,tx,rx\nhill,46.201,7.301,145,146\nmill,46.204,7.305,145,146", "not used"),
        ("name,lat,lon,alt\nhill,46.201,7.301,roof\nmill,46.204,7.305,", "height that is not used"),
        (
            'WKT,name\nPOINT (7.301 46.201),hill\nPOINT (7.305 46.204),mill\n"POLYGON (1 2)",lake',
            '"lake" is a shape',
        ),
    ],
)
def test_a_doubtful_list_of_sites_comes_with_a_warning(saved, text, message):
    with pytest.warns(InputWarning, match=message):
        graph = read_graph(saved(text))
    assert (places(graph), graph.size()) == ({"hill": HILL, "mill": MILL}, 0)


def test_a_number_beyond_90_is_the_longitude(saved):
    with pytest.warns(InputWarning, match="latitude -33.868 and longitude 151.209"):
        read_graph(saved('name,coordinates\nquay,"151.209, -33.868"'))


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("name,X (km),y_km,Altitude (ft)\nA,1,2 m,100", (1000, 2, 30.48)),
        ("name,x,y,Elevation (m),Mast height\nA,1,2,500,12", (1, 2, 512)),
        ('[{"id": "A", "x": 1, "y": 2, "width": 30, "height": 30}]', (1, 2)),
        ('name,coordinates\nA,"100, 20.5"', (100, 20.5)),
        ("name,WKT\nA,POINT Z (368900 5117700 9)", (368900, 5117700, 9)),
        (
            collection(feature("Point", [368900, 5117700], name="A"), crs="EPSG:32632"),
            (368900, 5117700),
        ),
    ],
)
def test_lengths_keep_their_units_and_heights(saved, text, position):
    assert places(read_graph(saved(text)), "position") == {"A": position}


def test_the_metres_of_a_web_map_become_degrees(saved):
    # A web map is square: its edge at 20,037,508.34 m lies at 180° and at atan(sinh π).
    text = collection(feature("Point", [20_037_508.3428] * 2, name="A"), crs="EPSG:3857")
    assert places(read_graph(saved(text))) == {"A": (85.051129, 180)}


def test_a_line_places_the_ends_that_it_names_unless_a_list_of_sites_does(saved):
    line = feature("LineString", [HILL[::-1], MILL[::-1]], source="hill", target="mill")
    links = saved(collection(line), "links")
    assert places(read_graph(links)) == {"hill": HILL, "mill": MILL}
    sites = saved("name,lat,lon\nhill,1,2\nmill,3,4")
    assert places(read_graph(links, sites)) == {"hill": (1, 2), "mill": (3, 4)}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (
            feature("LineString", [[7.301, 46.201], [7.305, 46.204]], name="up"),
            'line "up" does not',
        ),
        (feature("Polygon", [[[0, 0], [1, 1], [0, 1]]]), 'type "Polygon" is not used'),
        (feature("Point", [7.305, 46.204], name="hill"), '"hill_2"'),
    ],
)
def test_no_shape_is_dropped_without_a_word(saved, other, message):
    with pytest.warns(InputWarning, match=message):
        graph = read_graph(saved(collection(feature("Point", HILL[::-1], name="hill"), other)))
    assert not graph.edges


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Site,Address\nhill,High Street\nmill,Mill Lane", "no column holds their places"),
        ("name,lat,lon\nA,7.3 E,46.2 N", 'f:2: .*"7.3 E" is not a latitude'),
        (collection(feature("Point", ["east", 1])), 'feature 1: "east" is not a number'),
        (collection(feature("LineString", [[0, 0], [1, 1]])), "no points for them to join"),
        ("name;x;y\nA;368.900;5.117.700", '"368.900" could mean 368900'),
        ("<gpx><trk/></gpx>", "no waypoints"),
        ('<gpx>\n<wpt lat="1"/></gpx>', "f:2: this <wpt>"),
        ('{"nodes": ["A", "B"], "links": [["x", "y"]]}', 'a link ends at "x"'),
        (DAEMONS["batadv-vis"].replace("2.000", "0.5"), "1/TQ"),
    ],
)
def test_a_faulty_map_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(text))


@pytest.mark.parametrize("name", DAEMONS)
def test_each_daemon_keeps_its_directions(saved, name):
    graph = read_graph(saved(DAEMONS[name]))
    etx = {"etx": 2.5} if "OLSR" in name else {}
    assert list(graph.edges(data=True)) == [
        ("A", "B", {"delivery_from": {"A": 0.5, "B": 0.8}} | etx)
    ]


def test_files_are_joined_by_name_in_any_order(saved):
    sites = saved("name,lat,lon\nhill,46.201,7.301\nmill,46.204,7.305", "sites")
    there = saved("from,to,pdr\nhill,mill,0.5", "there")
    back = saved('{"nodes": ["mill"], "links": [{"from": "mill", "to": "hill", "pdr": 1}]}', "back")
    cables = saved("from,to,type\nhill,mill,cable", "cables")
    link = {"delivery_from": {"hill": 0.5, "mill": 1}, "cable_beside": {"wired": True}}
    for paths in (sites, there, back, cables), (cables, back, there, sites):
        graph = read_graph(*paths)
        assert (places(graph), graph.edges["hill", "mill"]) == ({"hill": HILL, "mill": MILL}, link)


def test_a_join_that_does_not_fit_names_the_file(saved):
    sites = saved("name,x,y\nhill,0,0\nmill,1,1", "sites")
    with pytest.warns(InputWarning, match='links:3: node "barn" .*not declared'):
        read_graph(sites, saved("from,to\nhill,mill\nmill,barn", "links"))
    with pytest.warns(InputWarning) as caught:
        read_graph(sites, saved("from,to\n1,2", "links"))
    assert "links: this shares no name with" in str(caught[0].message)
    with pytest.raises(InputError, match='more: node "hill" comes twice'):
        read_graph(sites, saved("name,x,y\nhill,5,5", "more"))
