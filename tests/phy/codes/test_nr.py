import csv
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.channel.noise import random_bits
from phy.codes.nr import NrCode
from phy.codes.nr_decoders import Subgraph
from phy.codes.nr_encoder import Encoder
from phy.modem.modulation import Waveform
from phy.modem.observation import pair_evidence
from phy.structure.nr_graph import LiftedGraph
from tests.phy.transmissions import observe


def read(reference, name):
    with (reference / "nr" / name).open() as file:
        return list(csv.DictReader(file))


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[None, :count]


def noisy(rng, words, snr_db):
    """LLRs at this energy of a sent bit over N0."""
    mean = 4 * 10 ** (snr_db / 10)
    return rng.normal(mean * (1 - 2.0 * words), np.sqrt(2 * mean)).astype(np.float32)


def test_the_reference_vectors_match_bit_for_bit(reference):
    rows = read(reference, "vectors.csv")
    assert len(rows) == 27
    for row in rows:
        k, n, rv, qm, graph, size = (int(row[key]) for key in ("k", "e", "rv", "qm", "bg", "zc"))
        forced = None if row["bg_by_rule"] == "1" else graph
        code = NrCode(k, n, bits_per_symbol=qm, rv=rv, graph=forced)
        assert (code.graph, code.lifting_size) == (graph, size)
        word = code.encode(bits_of(row["message_hex"], k))
        np.testing.assert_array_equal(word, bits_of(row["output_hex"], n), row["id"])


@pytest.mark.parametrize("graph", [1, 2])
def test_every_lifting_size_has_the_standards_shifts_and_words_that_meet_them(reference, graph):
    table = np.array([list(row.values()) for row in read(reference, f"bg{graph}.csv")], int)
    for row in read(reference, "lifting.csv"):
        size = int(row["zc"])
        lifted = LiftedGraph(graph, (22 if graph == 1 else 10) * size, size)
        rows, columns, shifts = table[:, 0], table[:, 1], table[:, 2 + int(row["set_index"])] % size
        np.testing.assert_array_equal(lifted.entries(), [rows, columns, shifts])
        message = random_bits(np.random.default_rng(size), 1, lifted.k)
        encoder = Encoder(lifted, np.arange((columns.max() + 1) * size))
        word = encoder.encode(message).reshape(-1, size)
        sums = np.zeros((lifted.rows, size), int)
        np.add.at(sums, rows, word[columns[:, None], (np.arange(size) + shifts[:, None]) % size])
        assert not (sums % 2).any()


@pytest.mark.parametrize(
    ("name", "where", "schedule", "iterations"),
    [
        ("published", {"k": "64", "ebn0_db": "2.000"}, "flooding", 20),
        ("published", {"k": "4000", "ebn0_db": "1.000"}, "flooding", 20),
        ("published", {"k": "512", "frames": "450"}, "flooding", 20),
        ("published", {"k": "512", "frames": "423"}, "layered", 10),
        ("computed", {"esn0_db": "1.1"}, "flooding", 20),
        ("computed", {"esn0_db": "-2.45"}, "flooding", 20),
    ],
)
def test_block_error_rates_match_the_reference(reference, name, where, schedule, iterations):
    rows = read(reference, f"{name}_bler.csv")
    (row,) = (row for row in rows if where.items() <= row.items())
    k, n, expected = int(row["k"]), int(row.get("n") or row["e"]), float(row["bler"])
    code, rng = NrCode(k, n, schedule=schedule, iterations=iterations), np.random.default_rng(1)
    frames = 2_000_000 // n
    payload = random_bits(rng, frames, k)
    llrs = noisy(rng, code.encode(payload), float(row["ebn0_db"]) + 10 * np.log10(k / n))
    rate = (code.decode(llrs).payload != payload).any(axis=1).mean()
    variance = expected * (1 - expected) * (1 / frames + 1 / int(row["frames"]))
    assert abs(rate - expected) < 4 * np.sqrt(variance)


@given(
    st.integers(25, 1200),
    st.floats(1.3, 12),
    st.sampled_from([1, 2, 4, 6, 8]),
    st.sampled_from([None, 1, 2]),
    st.sampled_from(["sum_product", "min_sum"]),
    st.sampled_from(["flooding", "layered"]),
)
def test_a_clear_frame_decodes_at_any_size(k, stretch, qm, graph, rule, schedule):
    options = {"bits_per_symbol": qm, "graph": graph, "rule": rule, "schedule": schedule}
    code, rng = NrCode(k, int(k * stretch) + 8, 24, **options), np.random.default_rng(k)
    payload = random_bits(rng, 2, code.payload_bits)
    decoded = code.decode(noisy(rng, code.encode(payload), 12))
    np.testing.assert_array_equal(decoded.payload, payload)
    assert decoded.ok.all()


def test_bits_beyond_the_last_whole_symbol_come_last():
    payload = random_bits(np.random.default_rng(0), 8, 100)
    word = NrCode(100, 203, bits_per_symbol=4).encode(payload)
    assert (word[:, :200] == NrCode(100, 200, bits_per_symbol=4).encode(payload)).all()
    assert (word[:, 200:] == NrCode(100, 203).encode(payload)[:, 200:]).all()


def test_only_rows_with_sent_parity_are_kept_and_fillers_are_known():
    lifted = LiftedGraph.for_message(2, 1000)  # Zc = 104: 792 message bits are sent, then parity
    assert lifted.rows_for(lifted.positions(0, 0, 792 + 6 * 104, 1)) == tuple(range(6))
    assert lifted.rows_for(lifted.positions(0, 0, 793 + 6 * 104, 1)) == tuple(range(7))
    rows = lifted.rows_for(lifted.positions(3, 0, 208, 1))
    assert rows == (0, 1, 2, 3, 35, 36)
    subgraph = Subgraph(lifted, rows)
    assert np.unique(subgraph.blocks().variables()).tolist() == list(range(16 * 104))
    assert subgraph.fillers.tolist() == list(range(1000, 1040))


def superposed(rng, code, frames, esn0_db, waveform, tx=1):
    a, b = (random_bits(rng, frames, code.payload_bits) for _ in range(2))
    gains = [np.full((frames, 1, tx, 1), gain, np.complex64) for gain in (1, np.exp(0.6j))]
    seen = observe(rng, [code.encode(a), code.encode(b)], gains, esn0_db, waveform)
    return a ^ b, pair_evidence(seen, code.n)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize(
    ("waveform", "tx"), [(Waveform("bpsk"), 1), (Waveform("qpsk"), 1), (Waveform("qpsk", True), 2)]
)
@pytest.mark.parametrize(("n", "esn0_db"), [(401, 9), (2 * 1244, 0), (4 * 1244 + 77, -4)])
def test_joint_decoding_finds_the_xor_through_interleaver_and_repeats(
    schedule, waveform, tx, n, esn0_db
):
    """The buffer has 1244 bits. At twice that, both bits of a QPSK symbol are the same bit."""
    code = NrCode(204, n, 16, bits_per_symbol=waveform.bits_per_symbol, schedule=schedule)
    xor, evidence = superposed(np.random.default_rng(n), code, 20, esn0_db, waveform, tx)
    decoded = code.decode_pair(evidence)
    np.testing.assert_array_equal(decoded.payload, xor)
    assert decoded.ok.all()


def test_joint_decoding_gains_from_repeats_what_their_energy_is_worth():
    rates, frames = [], 300
    for times in 1, 4:
        code = NrCode(204, times * 1244, schedule="layered")
        esn0_db = -7.7 - 10 * np.log10(times)
        xor, evidence = superposed(
            np.random.default_rng(5), code, frames, esn0_db, Waveform("bpsk")
        )
        rates.append((code.decode_pair(evidence).payload != xor).any(axis=1).mean())
    assert 0.1 < rates[0] < 0.9
    assert abs(rates[0] - rates[1]) < 4 * np.sqrt(2 * 0.25 / frames)


@pytest.mark.parametrize("crc", [0, 16])
@pytest.mark.parametrize("rule", ["sum_product", "min_sum"])
def test_a_frame_without_evidence_fails_but_a_heard_frame_of_zeros_does_not(crc, rule):
    llrs = np.zeros((2, 600), np.float32)
    llrs[1] = 5
    assert NrCode(200, 600, crc, rule=rule).decode(llrs).ok.tolist() == [False, True]


def test_a_used_code_pickles_small():
    code = NrCode(3000, 9000, 24)
    word = code.encode(np.ones((1, 2976), np.uint8))
    code.decode(2 - 4 * word.astype(np.float32))
    assert len(pickle.dumps(code)) < 1000
    assert pickle.loads(pickle.dumps(code)).decode(2 - 4 * word.astype(np.float32)).ok.all()


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"k": 16}, "17 or more"),
        ({"n": 99}, "at least 100"),
        ({"k": 24, "crc": 24}, "above 24"),
        ({"crc": 8}, "0, 16 or 24"),
        ({"rv": 4}, "0, 1, 2 or 3"),
        ({"graph": 3}, "1 or 2"),
        ({"bits_per_symbol": 0}, "1 or more"),
        ({"rule": "best"}, "min_sum"),
    ],
)
def test_bad_arguments_name_the_cure(arguments, cure):
    with pytest.raises(ValueError, match=cure):
        NrCode(**{"k": 100, "n": 300} | arguments)
