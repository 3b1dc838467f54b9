"""Scenarios in YAML and JSON, with the habits and mistakes of people who type them."""

import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from netsim.errors import InputError
from netsim.files.yaml import parse_yaml, read_yaml
from tests.netsim.files.samples import SCENARIO


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_scenario_survives_being_saved_again(saved, resave):
    assert read_yaml(saved(resave(SCENARIO))).data == {
        "description": "Via: Köln",
        "topology": {"links": [["Köln", "no"], {"between": ["no", "1"], "gain_db": "-3"}]},
        "snr": {"esn0_db": "0:2:10"},
    }


@pytest.mark.parametrize(
    "typed", ["no", "on", "1", "007", "1e-3", "0:2:10", "2020-01-01", "0,25", "flow:A->B", "C:\\a"]
)
def test_a_scalar_stays_as_typed(typed):
    assert parse_yaml(typed, "f").data == typed
    assert parse_yaml(f"{typed}: {typed}", "f").data == {typed: typed}


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("", None),
        (
            "a:\nb: ~\nc: null\nd: 'null'\nnull: ''",
            dict.fromkeys("abc") | {"d": "null", "null": ""},
        ),
        ("---\na: !!int 1\n---\n", {"a": "1"}),
        ("a:\n\tb:\t1\n\tc:\n\t\td: 2", {"a": {"b": "1", "c": {"d": "2"}}}),
        ("-\ta: 1\n\tb: 2", [{"a": "1", "b": "2"}]),
        ("a: |\n  x\n  \ty", {"a": "x\n\ty"}),
        ("“a”: [„b, c“, ‘it’s’]", {"a": ["b, c", "it’s"]}),
        ('a: "so: “b”, c"\nd: the “best”', {"a": "so: “b”, c", "d": "the “best”"}),
        ("– a\n– b", ["a", "b"]),
        ("{rate: 0,25, n: 8}", {"rate": "0,25", "n": "8"}),
        ("{from: -3,5 dB,to: 2}", {"from": "-3,5 dB", "to": "2"}),
        ("{2: 1,3: 0}", {"2": "1", "3": "0"}),
        ("[3,3,2]", ["3", "3", "2"]),
        ("[0,10,20,\n 30,40]", ["0", "10", "20", "30", "40"]),
        ("[[0,1], [1,2]]", [["0", "1"], ["1", "2"]]),
        ("['0,5', '1,5']", ["0,5", "1,5"]),
        ("a:\n  0:2:10", {"a": "0:2:10"}),
    ],
)
def test_habits_of_typing_read_as_meant(text, data):
    assert parse_yaml(text, "f").data == data


def test_own_keys_beat_merged_ones_and_earlier_merges_beat_later():
    text = "a: &a {x: 1, y: [1]}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}"
    data = parse_yaml(text, "f").data
    assert data["c"] == {"x": "3", "y": ["1"], "z": "2"}
    assert data["c"]["y"] is not data["a"]["y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", 'f:3: "a" is given twice, first on line 1'),
        ("{a:1}", 'f:1: .*Write "a: 1"'),
        ("a:1", 'f:1: .*Write "a: 1"'),
        ("a:1\n\nb: 2", 'f:1: .*Write "a: 1"'),
        ("a: 1\nb:0:2:10\nc: 3", 'f:2: .*Write "b: 0:2:10"'),
        ("a:\n  b:2", 'f:2: .*Write "b: 2"'),
        ("- from:A\n  to:B", 'f:1: .*Write "from: A"'),
        ("a: {to: B, C}", 'f:1: "C" has no value'),
        ("a: 1\nb: [0,5, 1,5]", 'f:2: "0,5" .*"0.5"'),
        ("[-4, -3,5, -3]", '"-3.5"'),
        ("[0,5,\n 1,5]", '"0.5"'),
        ("[0,5; 1,5]", '"0.5"'),
        ("[0,05]", '"0.05"'),
        ("[-0,5]", '"-0.5"'),
        ("[2,5 dB]", '"2.5"'),
        ("a:\n  b:\n\tc: 1", "f:3: .*width of a tab"),
        ("a: !!python/object/apply:print [1]", "f:1: .*tag"),
        ("a: !%ED%A0%80 b", "tag"),
        ("a: &a [*a]", "f:1: .*anchor"),
        ("<<: 1", "f:1: .*mappings only"),
        ("[a]: 1", "f:1: a key cannot"),
        ("a: 1\n---\nb: 2", "f:2: a second document"),
        ("a: [1\nb: 2", 'f:1: this "\\[" does not close'),
        ("a: 'b\nc: 2", "f:1: a quote opens"),
        ('a: "C:\\Users"', "f:1: a backslash"),
        ("a:\n    b: 1\n  c: 2", "f:3: .*Line it up"),
        ("[" * 33 + "]" * 33, "f:1: .*limit of 32"),
        ("a: &a " + "[" * 20 + "]" * 20 + "\nb: " + "[" * 20 + "*a" + "]" * 20, "f:2: .*of 32"),
    ],
)
def test_a_mistake_gets_one_line_with_its_place_and_cure(saved, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read_yaml(saved(text))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("path", "line"),
    [
        (["SNR"], 6),
        (["topology", "links"], 3),
        (["topology", "Links", 1, "gain_db"], 5),
        (["topology", "links", 7], 3),
        (["topology", "absent", "links"], 2),
        (["absent"], None),
    ],
)
def test_a_path_gives_the_line_of_its_deepest_part(path, line):
    assert parse_yaml(SCENARIO, "f").line(path) == line


TEXT = st.text("aA1,: #-'\"\\[{ö😀", min_size=1, max_size=6)
DATA = st.recursive(TEXT | st.none(), lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner))


@given(DATA, st.sampled_from([None, 2, "\t"]))
def test_json_reads_as_json(data, indent):
    text = json.dumps(data, indent=indent, separators=(",", ":"))
    assert parse_yaml(text, "f").data == data


@given(DATA, st.booleans())
def test_what_pyyaml_writes_reads_back(data, flow):
    assert parse_yaml(yaml.safe_dump(data, default_flow_style=flow), "f").data == data
