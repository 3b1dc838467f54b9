"""Values of a scenario that are typed with their units."""

from typing import Annotated

import pytest

import netsim
from netsim.scenario.fields import Number, Section, WholeNumber
from netsim.study.curves import expand
from netsim.study.source import read

Amount = Annotated[float, Number(-1e9, 1e9)]


class NewKeys(Section):
    slot_us: Amount = 0
    sense_dbm: Amount | None = None
    speed_kmh: Amount = 0
    idle_mw: Amount = 0
    rate_mbps: Amount = 0
    phase_deg: Amount = 0
    delays_ns: tuple[Amount, ...] = ()
    guard_us: Annotated[int, WholeNumber(0, 10**6)] = 0
    chance: Annotated[float, Number(0, 1)] = 0
    cw_min: Amount = 0


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("slot_us", "9 µs", 9),
        ("slot_us", "0,02 ms", 20),
        ("sense_dbm", "−82 dBm", -82),
        ("sense_dbm", "100 mW", 20),
        ("sense_dbm", "1W", 30),
        ("sense_dbm", "-10 dBW", 20),
        ("speed_kmh", "10 m/s", 36),
        ("idle_mw", "1.5 W", 1500),
        ("rate_mbps", "1 Gbit/s", 1000),
        ("rate_mbps", "1/2 MBit/s", 0.5),
        ("phase_deg", "45°", 45),
        ("delays_ns", ["1 us", 5], (1000, 5)),
        ("guard_us", "1.1 ms", 1100),
        ("chance", "90 %", 0.9),
    ],
)
def test_a_key_takes_the_units_that_its_name_implies(key, typed, meant):
    assert getattr(NewKeys(**{key: typed}), key) == meant


@pytest.mark.parametrize(
    ("key", "typed", "cure"),
    [
        ("slot_us", "9 m", "Give it in us"),
        ("rate_mbps", "10 MB/s", "Give it in Mb/s"),
        ("sense_dbm", "0 W", "power above 0"),
        ("chance", "110%", "from 0 to 1"),
        ("cw_min", "3 s", "plain number"),
    ],
)
def test_another_quantity_is_refused(key, typed, cure):
    with pytest.raises(ValueError, match=cure):
        NewKeys(**{key: typed})


def scenario(**keys):
    return netsim.Scenario(**{"topology": "link", "radio": {"power_dbm": 20}} | keys)


def test_lengths_become_metres():
    topology = {"range": "0.5 km", "nodes": {"A": {"position": ["100 ft", "2 m"]}}}
    read_in = scenario(topology=topology).topology
    assert (read_in.range, read_in.nodes["A"].position) == (500, (30.48, 2))


def test_a_range_of_powers_steps_in_db():
    powers = {"from": "10 mW", "to": "1 W", "step": "10 dB"}
    assert scenario(radio={"power_dbm": powers}).radio.power_dbm == (10, 20, 30)
    with pytest.raises(netsim.InputError, match="Give it in dB"):
        scenario(radio={"power_dbm": powers | {"step": "10 mW"}})


@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
@pytest.mark.parametrize(
    ("key", "values", "meant"),
    [
        ("topology.range", ["500 m", "1 km"], [500, 1000]),
        ("topology.range", {"from": "500 m", "to": "1 km", "step": "500 m"}, [500, 1000]),
        ("topology.links.0.delivery", ["50%", 1], [0.5, 1]),
        ("radio.frequency_mhz", ["868 MHz", "2.4 GHz"], [868, 2400]),
    ],
)
def test_swept_values_are_recorded_in_the_unit_of_their_key(key, values, meant):
    topology = {"kind": "link", "links": [["A", "B"]]}
    study = expand(read({"topology": topology, "radio": {"power_dbm": 20}, "sweep": {key: values}}))
    assert [curve.swept[key] for curve in study.curves] == meant


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("qam16", "16qam"), ("64-QAM", "64qam"), ("4qam", "qpsk"), ("2PSK", "bpsk")],
)
def test_a_modulation_is_known_by_its_other_spellings(typed, meant):
    assert scenario(modulation=typed).modulation == meant


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modulation": "32qam"}, "Use one of: bpsk, qpsk, 16qam"),
        ({"radio": {"power_dbm": 20, "frequency_ghz": 2.4}}, "`frequency_mhz: 2.4 GHz`"),
        ({"radio": {"power_mw": 100}}, "`power_dbm: 100 mW`"),
        ({"topology": {"range_km": 2}}, "`range: 2 km`"),
        ({"topology": {"links": ["A-B"]}}, r'links.0 is "A-B", .*Write \[A, B\], or with a gain'),
        ({"topology": {"links": ["hill -> mill"]}}, r"Write \[hill, mill\]"),
        ({"topology": {"links": [["A", "B", -3]]}}, r"\{between: \[A, B\], gain_db: -3\}"),
        ({"topology": {"links": [["A", "B", "C"]]}}, r"\[A, B\], \[B, C\]"),
        ({"topology": {"links": [{"between": ["A", "B"], "loss": 0.2}]}}, 'loss_db.*"delivery"'),
    ],
)
def test_a_message_shows_what_to_write(keys, message):
    with pytest.raises(netsim.InputError, match=message):
        scenario(**keys)
