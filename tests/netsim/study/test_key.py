"""Keys name stored counts and seed batches, so only a change of the model may change them."""

from dataclasses import dataclass

import numpy as np
import pytest

from netsim.stable_hash import stable_hash, tagged
from tests.netsim.build import CHECKED, model

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")
NR = {"kind": "nr", "k": 64, "n": 128}
PINNED = {
    "1a46a2b33cae770c651bc7f01f77b0cf": (("link",), {}),
    "cc8ffc0a807bb8d17509d3fae8ecd204": (
        ("two_way", "plnc"),
        {"channel": {"fading": "nakagami", "m": 2}},
    ),
    "fc0929565245bc999f411d9a9c59fdb3": (
        ("two_way", "amplify"),
        {"modulation": "qpsk", "frame": {"pilots": 4}},
    ),
    "52d151e3c5f1ee8e4c9fcfd6d8e8ced8": (("triangle", {"combining": "chase"}, 10, NR), {}),
    "bf4e5482037d939a5e321a18607f4f6b": (
        ("x", "xor", 10, CHECKED),
        {"traffic": {"load": 0.1, "retries": 2}},
    ),
    "8c544bc6a2ea15ac07de7f870f3e4ff7": (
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
