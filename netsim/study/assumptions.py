"""The assumptions that all curves of a study share, as phrases that follow "This assumes".

A curve is one variant of a scenario, and its `Model` holds what was built from it. Superposed
frames are sent at once, so that a listener gets their sum.
"""

from collections.abc import Sequence

from netsim.report.results.labels import modulation_name
from netsim.study.model import Model

_ACCESS = {"tdma": "a fixed schedule", "max_weight": "back-pressure scheduling"}
"""The phrase for a value of `traffic.access`. Other values are written in capitals."""
_SOURCES = {"capacity": "ideal codes", "outage_bound": "ideal codes"}
"""The phrase that stands for the code, under each `method` that uses no real code."""


def shared_assumptions(models: Sequence[Model]) -> tuple[str, ...]:
    """Return a phrase for each aspect of the system in which none of these curves differ."""
    phrases = []
    for aspect in (_code, _fading, _channel_knowledge, _alignment, _overhead, _traffic):
        # An aspect that does not concern a curve has no phrase there.
        found = set(filter(None, map(aspect, models)))
        if len(found) == 1:
            phrases.append(found.pop())
    return tuple(phrases)


def _code(model: Model) -> str:
    """Return the phrase on the code and modulation. `model.rates` is set under link adaptation."""
    scenario, code = model.scenario, model.physical.code
    kind = scenario.code.kind
    name = _SOURCES.get(scenario.method)
    name = name or f"the {kind.upper() if kind in ('nr', 'ldpc') else kind} code"
    if scenario.code.kind == "file" and scenario.method not in _SOURCES:
        name = "the given code"
    tables = " (error rates from link tables)" if scenario.link_model == "table" else ""
    if model.rates:
        return f"{name} at each slot's best rate{tables}"
    modulation = modulation_name(scenario.modulation)
    if kind == "none" and scenario.method not in _SOURCES:
        return f"uncoded {modulation}{tables}"
    if scenario.method == "capacity":
        return name
    return f"{name} at rate {code.k / code.n:.2g} in {modulation} on all links{tables}"


def _fading(model: Model) -> str:
    kind = model.physical.fading.kind
    return "no fading" if kind == "none" else f"{kind.capitalize()} fading"


def _channel_knowledge(model: Model) -> str:
    return "channels estimated from pilots" if model.physical.pilots else "known channels"


def _alignment(model: Model) -> str | None:
    """Return whether superposed senders are aligned, as a phrase, or None if none superpose."""
    if not any(model.protocol_at(esn0_db).superposes for esn0_db in model.esn0_db):
        return None
    # The scenario keys that make a reception of two senders imperfect. Pilots have their own
    # phrase.
    faults = set(model.physical.front_end.imperfections(senders=2)) - {"frame.pilots"}
    return "offsets between superposed senders" if faults else "aligned superposed senders"


def _overhead(model: Model) -> str | None:
    scenario = model.scenario
    if scenario.traffic and scenario.traffic.access == "csma":
        return "802.11's control frames"
    overhead = scenario.frame.overhead
    return f"{overhead:g} symbols of overhead in a slot" if overhead else "free headers"


def _traffic(model: Model) -> str:
    traffic = model.scenario.traffic
    if traffic is None:
        return "saturated sources on a fixed schedule"
    arrivals = {"saturated": "saturated sources", "poisson": "Poisson arrivals"}
    sources = arrivals.get(traffic.arrivals, f"{traffic.arrivals} arrivals")
    return f"{sources} with {_ACCESS.get(traffic.access, traffic.access.upper())}"
