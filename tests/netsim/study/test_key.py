"""Keys name stored counts and seed batches, so only a change of the model may change them."""

from dataclasses import dataclass

import numpy as np
import pytest

from netsim.stable_hash import stable_hash, tagged
from tests.netsim.build import CHECKED, model

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
NR = {"kind": "nr", "k": 64, "n": 128}
PINNED = {
    "8cb7c5c16a5a2e182c78b3c7175337bd": (("link",), {}),
    "33e39f4528947c13ac20c9d6a558d1f1": (
        ("two_way", "plnc"),
        {"channel": {"fading": "nakagami", "m": 2}},
    ),
    "10f5cfc40d9b030822d3596a5ad67175": (
        ("two_way", "amplify"),
        {"modulation": "qpsk", "frame": {"pilots": 4}},
    ),
    "d53dc0547d4be0f9450738c5802e5c4e": (("triangle", {"combining": "chase"}, 10, NR), {}),
    "6136591dd9acf237fd6d9485c12ba644": (
        ("x", "xor", 10, CHECKED),
        {"traffic": {"load": 0.1, "retries": 2}},
    ),
    "a1237d642f5141fe261ec05fef70bbf4": (
        ("multi_way", "jncc", 10, {"kind": "turbo", "k": 48, "n": 120}),
        {},
    ),
}


def key(*args, **rest):
    built = model(*args, **rest)
    return built.key(built.protocol)


@pytest.mark.parametrize("pinned", PINNED)
def test_a_key_changes_only_with_the_model_version(pinned):
    args, rest = PINNED[pinned]
    assert key(*args, **rest) == pinned


def test_a_default_that_is_spelt_out_changes_no_key():
    spelt_out = {"modulation": "bpsk", "frame": {"overhead": 0}, "channel": {"m": 1.0}}
    assert key("two_way", **spelt_out) == key("two_way")


def test_whatever_changes_counts_changes_the_key():
    links = [{"gain_db": -1}, {"phase_deg": 10}, {"delivery": 0.9}, {}]
    topologies = [{"kind": "link", "links": [{"between": ["A", "B"], **each}]} for each in links]
    topologies += [{"kind": "link", "nodes": {"B": {name: 2}}} for name in ("antennas", "power_db")]
    keys = [key(topology) for topology in topologies]
    keys += [key("link", channel="rayleigh"), key("link", modulation="qpsk")]
    keys += [key("link", code=CHECKED), key("link", {"options": {"mine": 1}})]
    assert len(set(keys)) == len(keys)


def test_renaming_a_record_or_adding_a_field_changes_no_hash():
    @tagged("example")
    @dataclass
    class Before:
        old: int

    @tagged("example", new="old")
    @dataclass
    class After:
        new: int
        added: float = 0.5

    assert stable_hash(Before(1)) == stable_hash(After(1)) != stable_hash(After(1, 0.25))


def test_numbers_count_by_their_value_and_not_by_their_type():
    assert stable_hash(3, 0.3, 0, 2) == stable_hash(np.int64(3), 0.1 + 0.2, -0.0, 2 + 0j)
    assert stable_hash({"a": 1, "b": 2}) == stable_hash({"b": 2, "a": 1})
    assert len({stable_hash(each) for each in (1, "1", (1,), 1j, 1 + 1e-9)}) == 5


def test_a_record_without_a_tag_is_refused():
    @dataclass
    class Untagged:
        value: int

    with pytest.raises(TypeError, match="@tagged"):
        stable_hash(Untagged(1))
