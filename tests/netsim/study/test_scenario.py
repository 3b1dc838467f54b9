import contextlib
import warnings

import networkx as nx
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import netsim
from netsim.scenario.messages import sections_in
from netsim.study.curves import expand
from netsim.study.prepared import prepare
from netsim.study.scenario import Scenario
from netsim.study.source import read

BASE = "topology: {kind: two_way}\nsnr: {esn0_db: 3}\n"


@pytest.fixture
def curves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, *settings):
        (tmp_path / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        study = expand(read("s.yaml", settings))
        prepare(study)
        return {curve.label: curve.scenario for curve in study.curves}

    return load


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("3 dB", [3]),
        ("[1e0, 2.5, 2.5]", [1, 2.5]),
        ("0:2:10", [0, 2, 4, 6, 8, 10]),
        ("{from: -4.0, to: -3.4, step: 0.2}", [-4, -3.8, -3.6, -3.4]),
        ("{from: 0, to: 0.3, step: 0.1}", [0, 0.1, 0.2, 0.3]),
        ("{from: 2 dB, to: 0 dB, step: -1}", [2, 1, 0]),
    ],
)
def test_snrs_mean_what_they_say(curves, typed, values):
    (scenario,) = curves(f"topology: link\nsnr:\n  esn0_db: {typed}").values()
    assert list(scenario.snr.values_db) == values


def test_a_file_as_people_save_it_is_the_clean_scenario(curves):
    clean = (
        BASE + "code: {kind: ldpc, n: 100, rate: 0.25}\nprotocol: {kind: plnc, receiver: s_jcnc}"
    )
    typed = (
        "Topology:\r\n\tKind: Two-Way  \r\n\r\nSNR: {EsN0_dB: 3 dB}\r\n"
        "code: {kind: LDPC, N: 1e2, rate: 1/4}\r\nprotocol: {kind: PLNC, receiver: S-JCNC}"
    )
    assert curves(typed.encode("utf-16")) == curves(clean)


def test_names_stay_as_typed(curves):
    text = "topology: {links: [[no, 1], [1, Köln], [Köln, 007]]}\nflows: [{from: no, to: 007}]\n"
    (scenario,) = curves(text + "snr: {esn0_db: 3}").values()
    scopes = [row["scope"] for row in netsim.run(scenario, workers=1)]
    assert scopes == ["total", "flow:no->007", "node:1", "node:Köln"]


def test_compare_and_sweep_multiply_and_merge_over_the_rest(curves):
    made = curves(
        BASE + "code: {kind: none, crc: null}\n"
        "compare: {a: {protocol: xor}, b: {snr: {ebn0_db: 1}}}\n"
        "sweep: {code.k: [20, 30], topology.nodes.R.antennas: {from: 1, to: 2, step: 1}}"
    )
    assert len(made) == 8
    one, other = made["a, k=30, antennas=2"], made["b, k=20, antennas=1"]
    assert (one.protocol.kind, one.code.k, one.topology.nodes["R"].antennas) == ("xor", 30, 2)
    assert (other.protocol.kind, other.snr.unit) == ("routing", "ebn0_db")


def test_set_reaches_any_key_and_replaces_a_sweep_of_it(curves):
    text = (
        "topology: {kind: vaa_chain, arrays: [2], links: [[A, R1.2]]}\nsnr: {esn0_db: 3}\n"
        "code: {crc: 16}\nsweep: {seed: [1, 2]}"
    )
    changes = ["seed=7", "snr.ebn0_db=[1,2]", "topology.links.0.gain_db=-3"]
    (scenario,) = curves(text, *changes, "topology.nodes.R1.2.power_db=2").values()
    assert (scenario.seed, scenario.snr.values_db) == (7, (1, 2))
    assert (scenario.topology.links[0].gain_db, scenario.topology.nodes["R1.2"].power_db) == (-3, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            BASE + "protocol:\n  reciever: s_jcnc",
            's.yaml:4: protocol.reciever is not a key. Did you mean "receiver"?',
        ),
        (
            BASE + "iterations: 5",
            's.yaml:3: iterations is not a key. Did you mean "decoder.iterations"?',
        ),
        (BASE + "SNR: {esn0_db: 4}", "snr is given twice"),
        (
            BASE + "protocol: {kind: plcn}",
            's.yaml:3: protocol.kind cannot be "plcn". Did you mean "plnc"?',
        ),
        (
            BASE + "compare:\n  a: {}\n  b: {code: {k: 0}}",
            "s.yaml:5: code.k is 0. Use a value from 1",
        ),
        (BASE + "sweep:\n  code.k: [1, x]", "s.yaml:4: code.k is wrong"),
        (BASE + "sweep: {seed: {from: 1, to: 5000, step: 1}}", "over 1,000 curves"),
        (
            BASE + "code: {kind: ldpc, n: 1e9, rate: 0.5}",
            "code.n is 1e9. Use a value from 1 to 10,000,000",
        ),
        (BASE + "code: {kind: ldpc, n: 100}", "s.yaml:3: code.rate is missing"),
        (BASE + "code: {kind: ldpc, matrix: [[1, 1], [1]]}", "rows of one length"),
        (BASE + "code: {kind: file, path: absent.alist}", "absent.alist"),
        (BASE + "code: {k: 16, crc: 16}", "leaves no payload"),
        (BASE + "protocol: direct", 'direct needs a link from "A" to "B"'),
        (BASE + "protocol: {kind: plnc, receiver: zf}", 'protocol.receiver cannot work at "R"'),
        (BASE + "protocol: {on_failure: silent}", "Add code.crc: 16"),
        (BASE + "plot: [{metric: ber, scopes: [node:Q]}]", 'Did you mean "node:R"?'),
        (
            BASE + "flows: [{from: A, to: b}]",
            's.yaml:3: flows.0.to names "b", which is not a node. Did you mean "B"?',
        ),
        (BASE + "flows: [{from: A, to: A}]", 'comes back to "A"'),
        (BASE + "method: pexit", "must be protograph"),
        (BASE + "method: mutual_information", "two_way with protocol plnc"),
        ("topology: link", "s.yaml: snr is missing"),
        ("topology: link\nsnr: {esn0_db: 1, ebn0_db: 1}", "exactly one of"),
        ("topology: link\nsnr:\n  esn0_db: 0:10:2", "{from: 0, to: 10, step: 2}"),
        ("topology: link\nsnr: {esn0_db: {from: 0, to: 1, step: 1e-9}}", "larger step"),
        ("topology: {}\nsnr: {esn0_db: 1}", "s.yaml:1: topology has no nodes"),
        ("topology: {kind: grid, size: 2}\nsnr: {esn0_db: 1}", "flows is missing"),
        (
            "topology: {links: [[A, B], [C, D]]}\nflows: [{from: A, to: D}]\nsnr: {esn0_db: 1}",
            's.yaml:2: flows.0 has no route from "A" to "D"',
        ),
        (
            "topology: x\nflows: [{from: A, to: C, via: [B]}]\nsnr: {esn0_db: 1}",
            'flows.0.via needs a link from "A" to "B"',
        ),
        (
            "topology: {kind: vaa_chain, arrays: [64, 64, 1e3]}\nsnr: {esn0_db: 1}",
            "topology.arrays.2 is 1e3",
        ),
        ("- a list", "s.yaml: this is not a scenario"),
        ("topology: link\nsnr: 3", "as in `snr: {esn0_db: [0, 2, 4]}`"),
        (BASE + "flows: [A->B]", "as in `flows: [{from: A, to: B}]`"),
        (BASE + "method: outage_bound", "code has rate 1"),
        (BASE + "method: mutual_information\nprotocol: amplify", "two_way with protocol plnc"),
        (BASE + "protocol: {kind: amplify, broadcast: ideal}", "works on soft values"),
        ("topology: multi_way\nprotocol: plnc\nsnr: {esn0_db: 1}", "Use xor or jncc"),
        (
            "topology: {kind: two_way, nodes: {R: {antennas: 2}}}\nsnr: {esn0_db: 1}\n"
            "protocol: {kind: plnc, receiver: zf_sic}",
            "Set channel.fading",
        ),
        (
            "snr: {esn0_db: 1}\ntopology:\n  kind: link\n  links:\n"
            "  - {between: [A, B], gain_db: -3}\n  - {between: [B, A], gain_db: -9}",
            "s.yaml:6: topology.links.1 gives this link a second gain_db",
        ),
    ],
)
def test_a_fault_is_named_with_its_place_and_cure(curves, text, message):
    with pytest.raises(netsim.InputError) as caught:
        curves(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "channel: {m: 2}", "s.yaml:3: channel.m affects no curve: it needs channel.fading"),
        (BASE + "protocol: {receiver: s_jcnc}", "protocol.receiver affects no curve"),
        (BASE + "protocol: {space_time: alamouti}", "needs a node with two antennas"),
        (BASE + "protocol: {kind: xor, forwarding: plain}", "three hops or more"),
        (BASE + "flows: [{from: A, to: B, load: 0.3}]", "s.yaml:3: flows.load affects no curve"),
        ("topology: link\nsnr:\n  esn0_db: 5,10", "is read as 5.10"),
        (
            BASE + "protocol: plnc\nmethod: pexit\ncode: {kind: protograph, rate: 0.5, k: 64}",
            "too hopeful",
        ),
        (BASE + "seed: 3\nsweep: {seed: [1, 2]}", "seed affects no curve"),
        ("topology: {kind: two_way, nodes: {r: {antennas: 2}}}\nsnr: {esn0_db: 3}", 'mean "R"'),
        ("topology: {kind: vaa_chain, arrays: [2]}\nsnr: {esn0_db: 3}", "selection has no effect"),
        (
            "topology: {kind: link, nodes: {A: {position: [0, 0]}, B: {position: [100, 0]}}}\n"
            "snr: {esn0_db: [0, 30]}",
            "at -70.4 dB, is too weak",
        ),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(curves, text, message):
    with pytest.warns(netsim.InputWarning, match=message):
        curves(text)


def test_a_file_a_dict_a_scenario_and_a_graph_give_the_same_rows(tmp_path):
    tree = {
        "topology": {"nodes": {"0": {}, "1": {}, "2": {}}, "links": [["0", "1"], ["1", "2"]]},
        "flows": [{"from": "0", "to": "2"}],
        "snr": {"esn0_db": [2, 3]},
        "stop": {"packets": 50},
    }
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(tree))
    graph = {"topology": nx.path_graph(3), "flows": [{"from": 0, "to": 2}]}
    givens = [tmp_path / "s.yaml", tree, Scenario(**tree), tree | graph, Scenario(**tree | graph)]
    counts = [[row["bit_errors"] for row in netsim.run(given, workers=1)] for given in givens]
    assert counts == [counts[0]] * 5
    assert all(counts[0])


def test_flows_may_name_the_tuples_of_a_networkx_grid():
    flows = [{"from": (0, 0), "to": (1, 1), "via": [(0, 1)]}, {"from": (0, 1), "to": [(1, 0)]}]
    first, second = Scenario(topology=nx.grid_2d_graph(2, 2), flows=flows, snr={"esn0_db": 1}).flows
    assert (first.source, first.via, first.to) == ("(0, 0)", ("(0, 1)",), ("(1, 1)",))
    assert second.to == ("(1, 0)",)


def test_a_coordinate_can_be_swept(curves):
    found = curves(
        "topology: {kind: link, nodes: {A: {position: [0, 0]}, B: {position: [1, 0]}}}\n"
        "snr: {esn0_db: 9}\nsweep: {topology.nodes.B.position.1: [0.5, 1]}"
    )
    places = {label: scenario.topology.nodes["B"].position for label, scenario in found.items()}
    assert places == {"position.1=0.5": (1, 0.5), "position.1=1": (1, 1)}


def test_set_reaches_a_label_with_a_dot_and_keeps_a_hash(curves):
    text = BASE + "compare: {Rate 0: {}, Rate 0.5: {}}"
    found = curves(text, "compare.Rate 0.5.code.k=20", "description=Run #3")
    assert [(s.code.k, s.description) for s in found.values()] == [(None, "Run #3"), (20, "Run #3")]
    with pytest.warns(netsim.InputWarning, match='adds the curve "rate 0"'):
        curves(text, "compare.rate 0.code.k=20")


def test_a_bad_scenario_object_raises_our_own_error():
    with pytest.raises(netsim.InputError, match='Did you mean "two_way"'):
        Scenario(topology="twoway", snr={"esn0_db": 1})


def _keys(model, path=()):
    for name, field in model.model_fields.items():
        yield (*path, field.alias or name)
        for section in sections_in(field.annotation):
            yield from _keys(section, (*path, name))


WORDS = (
    "A B R R1 chain vaa_chain grid random x multi_way ldpc turbo protograph plnc xor jncc amplify"
)
WORDS += " rayleigh symbol qpsk alamouti silent ideal outage_bound pexit llr_density aloha zf ber"
SCALARS = st.sampled_from([None, True, "", -1, 0, 1, 2, 3, 40, 0.5, 1e300, "1:2:3", *WORDS.split()])
KEYS = sorted(_keys(Scenario))
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["A", "R", *(key[-1] for key in KEYS)]), inner, max_size=2
        )
    ),
    max_leaves=5,
)


@settings(max_examples=400)
@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=1, max_size=3))
def test_any_scenario_is_prepared_or_gets_our_own_error(changes):
    tree = {"topology": {"kind": "two_way"}, "snr": {"esn0_db": 3}}
    for path, value in changes:
        place = tree
        for key in path[:-1]:
            place[key] = dict(place[key]) if isinstance(place.get(key), dict) else {}
            place = place[key]
        place[path[-1]] = value
    with warnings.catch_warnings(), contextlib.suppress(netsim.InputError):
        warnings.simplefilter("ignore", netsim.InputWarning)
        assert prepare(expand(read(tree))).points()
