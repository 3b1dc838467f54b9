"""The features that the audit combines, and the scenario that one choice of each makes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from random import Random
from typing import Any

from netsim.scenario.schema import RadioSection
from netsim.scenario.tree import merge

Keys = dict[str, Any]
"""A scenario, or a part of one."""
Choice = Mapping[str, str]
"""The name of one value for each feature."""


def _links(**gains_db: float) -> list[Keys]:
    """Return links between nodes with names of one letter, from `AB=-6` and the like."""
    return [{"between": list(ends), "gain_db": gain} for ends, gain in gains_db.items()]


def _flows(*ends: str) -> list[Keys]:
    return [{"from": each[0], "to": list(each[1:])} for each in ends]


def _network(links: list[Keys], flows: list[Keys] | None = None, kind: str = "custom") -> Keys:
    return {"topology": {"kind": kind, "links": links}} | ({"flows": flows} if flows else {})


def _random_mesh(seed: int) -> Keys:
    """Return a line from A through R to B, with further nodes, links and flows at random."""
    random = Random(seed)
    ends = {"AR", "RB", "CR", "D" + random.choice("ABC"), random.choice(["AC", "BC", "DR"])}
    gains_db = {pair: random.choice([0, 0, 3, -3, -6]) for pair in sorted(ends)}
    flows = ["AB", *random.sample(["BA", "CD", "DC", "CAB"], 2)]
    return _network(_links(**gains_db), _flows(*flows))


_ROUND_R = {"AR": 0, "BR": 0, "CR": 0, "DR": 0}
_UNEQUAL = [{"between": ["A", "R"], "gain_db": 0, "phase_deg": 40}, *_links(RB=-5)]
_LAYERED = {"schedule": "layered", "iterations": 20}
_NR = {"kind": "nr", "k": 160, "n": 320}
_SHORT_RUNS = {"slots": 24, "warm_up": 24}  # a second look lengthens them
# Control frames are as short beside these frames as 802.11's are beside its own, and they work at
# SNRs at which the codes only just do.
_CSMA_TIMES = {"slot_us": 0.2, "sifs_us": 0.3, "preamble_us": 0.2}
_CSMA_TIMES |= dict.fromkeys(("ack_us", "rts_us", "cts_us"), 0.5)
_CSMA = {"access": "csma", "arrivals": "saturated", "queue": 4, "slots": 48, "warm_up": 48}
_CSMA |= {"retries": 2, "csma": _CSMA_TIMES | {"control_sinr_db": -8}}
_TWO_ANTENNAS = {"antennas": 2}

# Every network lists all its links, and has a node B and, if it has a relay at all, one named R.
# The first value of each feature is the plain one.
FEATURES: dict[str, dict[str, Keys]] = {
    "topology": {
        "two-way relay": _network(_links(AR=0, RB=0), kind="two_way"),
        "unequal relay": _network(_UNEQUAL, kind="two_way"),
        "link": _network(_links(AB=0), kind="link"),
        "interfering links": _network(_links(AB=0, CD=0, AD=-15, CB=-15), _flows("AB", "CD")),
        "crowded links": _network(_links(AB=0, CD=0, AD=-1, CB=0), _flows("AB", "CD")),
        "triangle": _network(_links(AR=0, RB=0, AB=-7), kind="triangle"),
        "chain": _network(_links(AQ=0, QR=0, RS=0, SB=0), _flows("AB", "BA")),
        "x": _network(_links(**_ROUND_R, AD=-2, BC=-2), kind="x"),
        "butterfly": _network(_links(**_ROUND_R, AD=0, BC=0), kind="butterfly"),
        "cross": _network(_links(**_ROUND_R, AB=0, BC=0, CD=0, DA=0), kind="cross"),
        "multi-way": _network(_links(AR=0, BR=0, CR=0, AB=-8, BC=-8, AC=-8), kind="multi_way"),
        "mesh": {},  # drawn from the case's seed
    },
    "protocol": {
        **{kind: {"protocol": {"kind": kind}} for kind in ("routing", "xor", "plnc", "amplify")},
        **{kind: {"protocol": {"kind": kind}} for kind in ("direct", "jncc")},
        "rlnc": {"protocol": {"kind": "rlnc", "generation": 4, "redundancy": 2}},
        "anypath": {"protocol": {"kind": "anypath"}},
        "more": {"protocol": {"kind": "more", "generation": 4}},
    },
    "generations": {
        "usual": {},
        "systematic": {"protocol": {"systematic": True}},
        "auto": {"protocol": {"redundancy": "auto"}},
    },
    "receiver": {
        "usual": {},
        **{
            name: {"protocol": {"receiver": name}}
            for name in ("s_jcnc", "g_jcnc_pinned", "zf", "mmse_sic", "lattice")
        },
    },
    "array": {
        "none": {},
        **{
            rule: {"topology": {"arrays": {"R": 2}}, "protocol": {"selection": rule}}
            for rule in ("decoded", "strongest", "max_min", "first")
        },
    },
    "antennas": {
        "one": {},
        "two at B": {"topology": {"nodes": {"B": _TWO_ANTENNAS}}},
        "two everywhere": {},
        "alamouti": {"protocol": {"space_time": "alamouti"}},
    },
    "channel": {
        "awgn": {},
        "rayleigh": {"channel": {"fading": "rayleigh"}},
        "rician": {"channel": {"fading": "rician", "k_db": 6}},
        "ergodic": {"channel": {"fading": "nakagami", "m": 2, "coherence": "symbol"}},
        "ofdm": {"channel": {"ofdm": {"carriers": 32, "taps": 4}}},
        "tdl": {"channel": {"ofdm": {"carriers": 256, "profile": "tdl_c", "delay_spread_ns": 100}}},
    },
    "doppler": {
        "none": {},
        "slow": {"channel": {"doppler": 0.02}},
        "fast": {"channel": {"doppler": 0.25}},
        "old gains": {"channel": {"doppler": 0.05}, "protocol": {"csi_delay": 2}},
    },
    "code": {
        "nr": {"code": _NR, "decoder": _LAYERED},
        "nr, usual decoder": {"code": _NR},
        "nr, integers": {"code": _NR, "decoder": _LAYERED | {"precision": "fixed"}},
        "nr, two blocks": {"code": {"kind": "nr", "k": 8450, "n": 12_000}, "decoder": _LAYERED},
        "ldpc": {"code": {"kind": "ldpc", "n": 192, "rate": 0.5, "crc": 16}, "decoder": _LAYERED},
        "turbo": {"code": {"kind": "turbo", "k": 96, "n": 216}},
        "uncoded": {"code": {"kind": "none", "k": 96, "crc": 16}},
    },
    "rate": {
        **{name: {"modulation": name} for name in ("bpsk", "qpsk", "16qam")},
        "adapted": {"link_adaptation": {"per": 0.01}},
        "adapted, bold": {"link_adaptation": {"per": 0.05, "modulations": ["qpsk", "16qam"]}},
    },
    "planner": {
        "usual": {},
        "greedy": {"protocol": {"planner": "greedy"}},
        "one path": {"protocol": {"multipath": False}},
    },
    "frame": {
        "bare": {},
        "overhead": {"frame": {"overhead": 30}},
        "pilots": {"frame": {"pilots": 16}},
    },
    "offset": {
        "none": {},
        "late": {"channel": {"timing_offset": 0.5}},
        "late at random": {"channel": {"timing_offset": "random"}},
        "frequency": {"channel": {"frequency_offset": 0.002}},
        "misaligned": {"channel": {"alignment_error": {"phase_deg": 3, "gain_db": 0.3}}},
    },
    "combining": {
        "none": {},
        **{kind: {"protocol": {"combining": kind}} for kind in ("chase", "incremental")},
    },
    "relaying": {
        "usual": {},
        **{rule: {"protocol": {"on_failure": rule}} for rule in ("forward", "silent")},
        "ideal broadcast": {"protocol": {"broadcast": "ideal"}},
    },
    "traffic": {
        "none": {},
        "saturated": {"traffic": _SHORT_RUNS | {"arrivals": "saturated", "queue": 8}},
        "retries": {"traffic": _SHORT_RUNS | {"arrivals": "saturated", "queue": 8, "retries": 2}},
        "poisson": {"traffic": {"load": 0.1, "slots": 48, "warm_up": 24}},
        "max_weight": {
            "traffic": _SHORT_RUNS | {"arrivals": "saturated", "queue": 4, "access": "max_weight"}
        },
        "aloha": {
            "traffic": _SHORT_RUNS
            | {"arrivals": "saturated", "queue": 4, "access": "aloha", "probability": 0.25}
        },
        "csma": {"traffic": _CSMA},
        "csma, rts": {"traffic": merge(_CSMA, {"csma": {"rts": True}, "retries": 0})},
    },
    "links": {"sure": {}, "lossy": {}},
    "cables": {"none": {}, "first hop": {}, "slow, beside radio": {}, "feeder": {}},
    "estimator": {
        "bits": {},
        "table": {"link_model": "table"},
        "importance": {"sampling": "importance"},
    },
    "units": {"snr": {}, "radio": {}},
}
PLAIN = {feature: next(iter(values)) for feature, values in FEATURES.items()}
_DELIVERY = 0.9
_FAST_MBPS, _SLOW_MBPS = 1e6, 2  # a radio link of the audit carries about 10 Mb/s
_NOISY_RADIO = {
    "noise_figure_db": 40,  # so that a low SNR across 0 dB is still a valid power
    "consumption_mw": {"send": 2, "receive": 1},
}


class _Rule:
    """The rule that wherever `given` holds, all of `needs` hold.

    A condition reads "feature = one | another", or with "!=". In `given`, "&" joins conditions.
    """

    def __init__(self, given: str, *needs: str) -> None:
        self._given = [*map(_condition, given.split(" & "))]
        self._needs = [*map(_condition, needs)]
        self.features = {feature for feature, _ in self._given + self._needs}

    def violations(self, choice: Choice) -> int:
        for feature, values in self._given:
            if choice[feature] not in values:
                return 0
        return sum(choice[feature] not in values for feature, values in self._needs)


def _condition(text: str) -> tuple[str, set[str]]:
    """Return the feature that a condition is about, and the values that meet it."""
    feature, relation, values = text.split(" ", 2)
    if not (listed := set(values.split(" | "))) <= FEATURES[feature].keys():
        raise ValueError(f'"{text}" names a value that the feature does not have')
    return feature, listed if relation == "=" else FEATURES[feature].keys() - listed


_HAS_RELAY = "topology != link | interfering links | crowded links"
_HAS_PAIRS = "topology != link | interfering links | crowded links | triangle"
_FIXED_RATE = "rate = bpsk | qpsk | 16qam"
_ONE_NODE = "antennas = one", "array = none"
_HUB_SCHEME = "array = none", _FIXED_RATE
_PLANNED = "protocol != direct | jncc | rlnc | anypath | more", "traffic != aloha"
RULES = [
    _Rule("array != none", _HAS_RELAY, "protocol != direct"),
    _Rule("relaying != usual", _HAS_RELAY, "protocol != direct | rlnc | anypath | more"),
    _Rule("relaying = ideal broadcast", "protocol != amplify | jncc", "combining = none"),
    _Rule(
        "protocol = direct",
        "topology = link | interfering links | crowded links | triangle | multi-way",
    ),
    _Rule("protocol = jncc", "topology = multi-way", "code = turbo", *_HUB_SCHEME),
    _Rule("protocol = jncc | rlnc | more", "combining = none"),
    _Rule("protocol = plnc & receiver = usual | g_jcnc_pinned", "code != turbo | nr, integers"),
    _Rule("protocol = plnc & estimator = table", "channel = awgn"),
    _Rule(f"protocol = plnc | amplify & topology = multi-way & {_FIXED_RATE}", "traffic != none"),
    _Rule("planner != usual", "rate = adapted | adapted, bold", *_PLANNED),
    # The greedy planner amplifies wherever it can, so there more power can cost throughput.
    _Rule("planner = greedy", "protocol != amplify"),
    _Rule("generations != usual", "protocol = rlnc"),
    # At a fixed rate, `auto` leaves no waterfall on which a case could run. Block fades last as
    # long as routing's cycle, so whatever lengthens that rightly costs more redundancy.
    _Rule("generations = auto", "rate = adapted | adapted, bold", "channel = awgn | ergodic"),
    _Rule("protocol = amplify", "combining != incremental"),
    _Rule("protocol = amplify | jncc | rlnc", "traffic != max_weight | aloha"),
    _Rule(
        "traffic = csma | csma, rts",
        "protocol = routing | xor | direct | anypath | more",
        "units = radio",
    ),
    _Rule("protocol = anypath | more", "traffic != none | max_weight | aloha"),
    _Rule("receiver != usual", "protocol = plnc", _HAS_PAIRS),
    _Rule("receiver = zf | mmse_sic", "antennas = two everywhere | alamouti", "channel != awgn"),
    _Rule("receiver = lattice", "rate = adapted | adapted, bold", "code != ldpc | turbo | uncoded"),
    _Rule("offset != none", "protocol = plnc | amplify", _HAS_PAIRS),
    _Rule("combining = incremental", "code != ldpc | uncoded"),
    _Rule("cables = first hop | slow, beside radio", _HAS_RELAY, "protocol != jncc"),
    _Rule("cables = slow, beside radio", "units = radio"),
    _Rule("cables = feeder", "topology = interfering links | chain | mesh", "protocol != direct"),
    _Rule("channel = tdl", "units = radio"),
    _Rule("channel = ergodic", "frame != pilots"),
    _Rule("doppler != none", "channel != awgn | ergodic", "estimator != importance"),
    _Rule("doppler = old gains", "array = strongest | max_min"),
    _Rule("estimator = importance", "channel = rayleigh | rician", "traffic = none"),
    _Rule("estimator = table", *_ONE_NODE, "channel = awgn | rayleigh | rician", "offset = none"),
    _Rule("estimator = table", "combining = none", "frame != pilots", "traffic != aloha"),
    _Rule("estimator = table", "protocol != amplify | jncc", "topology != multi-way"),
    # These have a meaning, but take minutes. Each of their pairs is still met in other company.
    _Rule(
        "protocol = plnc & antennas = alamouti & offset = late | late at random",
        "rate = bpsk | qpsk",
    ),
    _Rule("array != none & channel = tdl & rate = adapted | adapted, bold", "frame != pilots"),
    # A packet of two code blocks is fifty times as long as the others, so it avoids what is slow.
    _Rule(
        "code = nr, two blocks",
        "topology = two-way relay | link | triangle",
        "estimator = bits",
        "traffic = none | retries",
        *_ONE_NODE,
    ),
    _Rule("code = nr, two blocks & protocol = plnc | amplify", _FIXED_RATE),
]
"""What a choice must meet for each of its features to have a meaning and an effect."""


@dataclass(frozen=True)
class Case:
    """One choice of features, at one SNR and with one seed."""

    choice: Choice
    seed: int
    esn0_db: float = 0.0

    def having(self, **values: str) -> "Case":
        return replace(self, choice={**self.choice, **values})

    def has(self, feature: str, *values: str) -> bool:
        return self.choice[feature] in values

    @property
    def adapts(self) -> bool:
        return "link_adaptation" in FEATURES["rate"][self.choice["rate"]]

    @property
    def name(self) -> str:
        """The features that are not plain, in words."""
        special = (f"{key} {value}" for key, value in self.choice.items() if value != PLAIN[key])
        return "; ".join(special) or "plain"

    def scenario(self) -> Keys:
        keys = _random_mesh(self.seed) if self.has("topology", "mesh") else {}
        for feature, value in self.choice.items():
            keys = merge(keys, FEATURES[feature][value])
        keys = _with_cables(keys, self.choice["cables"])
        if self.has("antennas", "two everywhere", "alamouti"):
            keys = with_antennas(keys, 2)
        if self.has("links", "lossy"):
            links = [link | {"delivery": _DELIVERY} for link in keys["topology"]["links"]]
            keys = merge(keys, {"topology": {"links": links}})
        if self.has("units", "radio"):
            power_dbm = RadioSection(power_dbm=0, **_NOISY_RADIO).power_at(self.esn0_db)
            return keys | {"radio": _NOISY_RADIO | {"power_dbm": power_dbm}}
        return keys | {"snr": {"esn0_db": self.esn0_db}}


def _with_cables(scenario: Keys, kind: str) -> Keys:
    """Return the scenario with the cables of one value of that feature.

    The first hop is the first link from A. A feeder moves A's flows to a node Z that is wired to A.
    """
    links = scenario["topology"]["links"]
    first = next(link for link in links if "A" in link["between"])
    cable = {"between": first["between"], "wired": True, "rate_mbps": _FAST_MBPS}
    if kind == "first hop":
        links = [cable if link is first else link for link in links]
    elif kind == "slow, beside radio":
        links = [*links, cable | {"rate_mbps": _SLOW_MBPS}]
    elif kind == "feeder":
        links = [*links, cable | {"between": ["Z", "A"]}]
        ends = ("".join([flow["from"], *flow["to"]]) for flow in scenario["flows"])
        scenario = scenario | {"flows": _flows(*(each.replace("A", "Z") for each in ends))}
    return merge(scenario, {"topology": {"links": links}})


def with_antennas(scenario: Keys, antennas: int) -> Keys:
    """Return the scenario with this many antennas at every node."""
    names = {end for link in scenario["topology"]["links"] for end in link["between"]}
    nodes = {name: {"antennas": antennas} for name in sorted(names)}
    return merge(scenario, {"topology": {"nodes": nodes}})


def broken_rules(choice: Choice, about: str | None = None) -> int:
    """Count the needs that `choice` leaves unmet, perhaps only in the rules `about` one feature."""
    return sum(rule.violations(choice) for rule in _rules_about(about))


@cache
def _rules_about(feature: str | None) -> list[_Rule]:
    return [rule for rule in RULES if feature is None or feature in rule.features]


Pair = tuple[tuple[str, str], tuple[str, str]]
"""Two features, each with a value, in the order of FEATURES."""


def pairs_in(choice: Choice) -> set[Pair]:
    return set(combinations(((feature, choice[feature]) for feature in FEATURES), 2))
