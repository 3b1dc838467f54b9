"""Topologies from tables of links or of positions, with and without a header."""

import pytest

from netsim.errors import InputError, InputWarning
from netsim.files.graph import read_graph
from tests.netsim.files.samples import POSITIONS

pytestmark = pytest.mark.filterwarnings("error::netsim.errors.InputWarning", "ignore:.*1252")


def positions(path):
    graph = read_graph(path)
    assert not graph.edges
    return dict(graph.nodes(data="position"))


def test_positions_survive_being_saved_again(saved, resave):
    expected = {"Köln": (0, 0.5), "no": (1.25, 2), "1": (3, -4)}
    assert positions(saved(resave(POSITIONS))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "1 0.5 2\n2 1.125 3",
        "1 0,5 2\n2 1,125 3",
        "1;0,5;2\n2;1,125;3",
        "1\t0.5 2\n2\t1.125 3",
        "1, 0.5, 2\n2, 1.125, 3\n1, 0.5, 2",
        "x,y\n0.5,2\n1.125,3",
        "x y\n0,5 2\n1,125 3",
        "# id x y\n1 0.5 2\n2 1.125 3",
        "Lab;;\n;;\nY (m);Mote;X (m)\nm;;m\n2;1;0,5\n3;2;1,125",
        ",x,y\n1,0.5,2\n2,1.125,3",
    ],
)
def test_tables_of_positions_read_alike(saved, text):
    assert positions(saved(text)) == {"1": (0.5, 2), "2": (1.125, 3)}


@pytest.mark.parametrize(
    "text",
    [
        "A B 1.5\nB C 2",
        "A B 1,5\nB C 2",
        "A -> B 1.5 # near\nB -- C 2\nC C 1\nB A 1.5",
        "A\t\tB\t1.5\nB\tC\t\t2",
        "A,B,1.5 # near, but slow\nB,C,2",
        '"A" , "B" ,"1,5"\n"B","C",2',
        '"A,B,1.5"\n"B,C,2"',
        "A B {'weight': np.float64(1.5)}\nB C {'a': 'b', 'weight': 2}",
        "A,B,{'weight': 1.5}\nB,C,{'a': 'b', 'weight': 2}",
        "sep=;\nFrom;To;Cost\nA;B;1,5\n;;\nB;C;2;;",
        "My mesh, as of May\nSOURCE\tTARGET\tWeight\nA\tB\t1.5\nB\tC\t2",
        "weight,target,source\n1.5,B,A\nweight,target,source\n2,C,B",
        "Von;Nach;cost\nA;B;1,5\nB;C;2",
    ],
)
def test_tables_of_links_read_alike(saved, text):
    assert list(read_graph(saved(text)).edges(data="cost")) == [("A", "B", 1.5), ("B", "C", 2)]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1,2\n2,3", [("1", "2"), ("2", "3")]),
        ("1, 2\n2, 3", [("1", "2"), ("2", "3")]),
        ("1 2 5\n1 3 5", [("1", "2"), ("1", "3")]),
        ("1.1 1.2\n1.2 1.3", [("1.1", "1.2"), ("1.2", "1.3")]),
        ("Site 1,Site 2", [("Site 1", "Site 2")]),
        ("Site 1\tSite 2", [("Site 1", "Site 2")]),
        ("node1,node2\nA,B", [("A", "B")]),
        ('"New York" Room#3', [("New York", "Room#3")]),
        ("[red] <b>\n<b> NA", [("[red]", "<b>"), ("<b>", "NA")]),
        ("source r\nsource destination", [("source", "r"), ("source", "destination")]),
        ("A: B C\nB: C", [("A", "B"), ("A", "C"), ("B", "C")]),
        ("gw 1 2\n1 2 3\n2 3 1\n2 4 1", [("gw", "1"), ("1", "2"), ("2", "3"), ("2", "4")]),
        ('"A" "B"\n"A" 0 1\n"B" 1 0', [("A", "B")]),
        ("tx rx {}", [("tx", "rx")]),
    ],
)
def test_names_are_not_taken_for_anything_else(saved, text, links):
    assert list(read_graph(saved(text)).edges) == links


def test_the_suffix_edgelist_settles_that_numbers_are_links(saved):
    assert read_graph(saved("1 2 5\n2 3 7", "f.edgelist")).edges["2", "3"] == {"cost": 7}


@pytest.mark.parametrize(
    ("text", "message", "nodes"),
    [
        ("My mesh\n\nA B\nB C", 'f:1: "My mesh" is skipped', "A B C"),
        ("Von;Nach\nA;B\nB;C", 'f:1: "Von Nach" is read as a link', "Von Nach A B C"),
        ("node1 node2\nnode3 node4", "f:1: .*read as a link", "node1 node2 node3 node4"),
        ("x y\ny z", 'f:1: "x y" is read as a link', "x y z"),
        ("from,to,gian_db\nA,B,3", 'f:1: .*not used: "gian_db"', "A B"),
        ("from,to,gain_db\nA,B,NaN", "f:2: .*default gain", "A B"),
        ("id,x,y\nA,1,2\nTotal,1,2", "f:3: .*totals", "A"),
        ("1 0 0\n2 1 0\n3 2 0", "read as positions", "1 2 3"),
        ("A B C\nB C\nC", "a node and its neighbours", "A B C"),
        ("4 6\n1 2\n2 3\n3 4", "counts that do not match", "4 6 1 2 3"),
    ],
)
def test_a_likely_reading_comes_with_a_warning(saved, text, message, nodes):
    with pytest.warns(InputWarning, match=message):
        assert list(read_graph(saved(text))) == nodes.split()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 5\n2 3 7", "f:1: .*links or positions.*header"),
        ("1 2 -3\n2 3 0", "f:1: .*links or positions.*header"),
        ("0.5 1.5\n2.5 3.5", "positions without names"),
        ("A B -3", "f:1: .*name it gain_db"),
        ("from,to,cost\nA,B,0,5", "f:2: .*4 cells for 3 columns.*point"),
        ("from;to;cost\nA;B;1,500", "f:2: .*1500 or 1.5"),
        ("from;to;cost\nA;B;1.500\nB;C;2,5", "f:2: among decimal commas"),
        ("from,to,cost,Cost\nA,B,1,2", "f:1: two columns"),
        ("Von;Nach;Wert\nA;B;1", 'f:1: "Wert" is neither'),
        ("A,B\nB,C\nD\nC,A", 'f:3: "D" lacks one end'),
        ('A,B\nB,"C\nC,A', "f:2: the quotes"),
        ("A 0.5 1\nB 1 1\nA 2 1", 'f:3: node "A" comes twice'),
        ("0 1 1 0 1\n1 0 1 1 1", "5 cells"),
        ("1 2 3\n2 4\n3 4 7", "f:2: .*(no known format|format is unknown)"),
        ("3 2\n0 10 20\n1 30 40\n2 50 60\n0 1 5", "(no known format|format is unknown)"),
        ("A 0 0\nB 1 0\nC 2 0\nA B\nB C", "some rows look like positions"),
        ("A 0 0\nB 1 0\nfrom to\nA B", "f:1: .*(no known format|format is unknown)"),
        ("from,to,note\nA,B,\nname,x,y\nA,0,1", "f:3: a second table"),
        ("A B C\nB C D\nC D", "f:1: .*(no known format|format is unknown)"),
        ("from,to\n#REF!,B\nB,C", "f:2: .*formula"),
        ("target,loss_db\nB,62\nC,70", "both ends"),
        ("Survey\ngain_db,A,B,C\nA,,-3,\nB,-3,,-4\nD,,-4,", 'f:2: .*"C" does not name one row'),
        ("gain_db,A,B,C\nA,,-3,\nB,-3,,weak\nC,,-4,", 'f:3: .*"weak" is not a number'),
        ("4\n1 2\n2 3", "f:1: .*(no known format|format is unknown)"),
        ("id,name,weight\n1,A,3", '"weight" is neither'),
        (",A,B\nA,0,-3\nB,-3,0", "does not say what it holds"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3", "DIMACS"),
        ("1 A\n2 B\n#\n1 2", "TGF"),
        ("graph {\nA -- B\n}", "DOT"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n1 3 1", "MatrixMarket"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(text))


def test_names_that_differ_only_in_case_stay_apart_with_a_warning(saved):
    with pytest.warns(InputWarning, match='"Barn" differs from "barn" only in case'):
        assert len(read_graph(saved("from,to\nfarm,barn\nBarn,tower"))) == 4


@pytest.mark.parametrize(
    ("text", "words"),
    [("A,0,\nB,1,\nC,2,", "a name and a value"), ("from,to,,cost\nA,B,-3,1", "not used: column 3")],
)
def test_a_blank_column_or_title_hides_nothing(saved, text, words):
    with pytest.warns(InputWarning, match=words):
        read_graph(saved(text))
