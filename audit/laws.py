"""The laws that results must obey. Each turns a case into comparisons of two scenarios."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from audit.features import Case, Keys, with_antennas
from netsim.scenario.tree import merge


@dataclass(frozen=True)
class Comparison:
    """The claim that `metric` is no greater in the scenario `lower` than in `upper`."""

    metric: str
    lower: Keys
    upper: Keys
    both_ways: bool = False
    """Whether it is no less either."""
    planned_loss: bool = False
    """Whether `upper` has a plan of its own, and so may lose what that plan allows."""
    upper_metric: str | None = None
    """The column of `upper`, where it is not `metric`."""


Law = Callable[[Case], Iterator[Comparison]]
LAWS: dict[str, Law] = {}
_CSMA = "csma", "csma, rts"


def law(name: str) -> Callable[[Law], Law]:
    return lambda function: LAWS.setdefault(name, function)


def _no_less_throughput(poorer: Keys, richer: Keys) -> Comparison:
    return Comparison("throughput", poorer, richer, planned_loss=True)


def _same(one: Case, other: Case, *metrics: str) -> Iterator[Comparison]:
    for metric in metrics:
        yield Comparison(metric, one.scenario(), other.scenario(), both_ways=True)


@law("no simulation carries more than its capacity")
def _capacity(case: Case) -> Iterator[Comparison]:
    bound = case.having(estimator="bits").scenario() | {"method": "capacity"}
    yield Comparison("throughput", case.scenario(), bound)


@law("no simulation loses less than its outage bound")
def _outage_bound(case: Case) -> Iterator[Comparison]:
    simulated = case.having(estimator="bits") if case.has("estimator", "table") else case
    bound = simulated.scenario() | {"method": "outage_bound"}
    # Queues have no cycles to be in outage, and there the bound is one on the packet error rate.
    simulated_metric = "outage" if case.has("traffic", "none") else "per"
    yield Comparison("outage", bound, case.scenario(), upper_metric=simulated_metric)


@law("more power costs no throughput")
def _power(case: Case) -> Iterator[Comparison]:
    louder = replace(case, esn0_db=case.esn0_db + 2)
    yield _no_less_throughput(case.scenario(), louder.scenario())


@law("another antenna costs no throughput")
def _antennas(case: Case) -> Iterator[Comparison]:
    if case.has("antennas", "one"):
        yield _no_less_throughput(case.scenario(), case.having(antennas="two at B").scenario())
    else:
        more = 2 if case.has("antennas", "two at B") else 3
        yield _no_less_throughput(case.scenario(), with_antennas(case.scenario(), more))


@law("more relays to choose from cost no throughput")
def _relays(case: Case) -> Iterator[Comparison]:
    # With its own flows and no array, a multi-way relay runs other schemes than a graph does.
    if not case.has("array", "none") and not case.has("topology", "multi-way"):
        yield _no_less_throughput(case.having(array="none").scenario(), case.scenario())
    elif not case.has("array", "none"):
        larger = merge(case.scenario(), {"topology": {"arrays": {"R": 3}}})
        yield _no_less_throughput(case.scenario(), larger)


@law("incremental redundancy beats Chase combining, and that beats none")
def _combining(case: Case) -> Iterator[Comparison]:
    kinds = ["none", "chase", "incremental"]
    for poorer in kinds[: kinds.index(case.choice["combining"])]:
        yield _no_less_throughput(case.having(combining=poorer).scenario(), case.scenario())


@law("retries lose no more packets")
def _retries(case: Case) -> Iterator[Comparison]:
    if not case.has("traffic", "none"):
        # Retries cost airtime, and so may fill a queue. These queues are too long for that.
        queue = {} if case.has("traffic", "max_weight") else {"queue": 2000}
        tries = [merge(case.scenario(), {"traffic": queue | {"retries": n}}) for n in (2, 0)]
        yield Comparison("per", *tries)


@law("one more option for the planner costs no throughput")
def _options(case: Case) -> Iterator[Comparison]:
    # At a fixed rate the planner counts slots and not errors, and random access has no plan.
    if not case.adapts or case.has("traffic", "aloha", *_CSMA):
        return
    if simpler := {"xor": "routing", "plnc": "xor", "amplify": "routing"}.get(
        case.choice["protocol"]
    ):
        poorer = case.having(protocol=simpler, receiver="usual", offset="none")
        yield _no_less_throughput(poorer.scenario(), case.scenario())
    fewer = merge(case.scenario(), {"link_adaptation": {"modulations": ["qpsk"]}})
    yield _no_less_throughput(fewer, case.scenario())


@law("the optimal plan carries no less than the greedy one, or than one path for each flow")
def _planners(case: Case) -> Iterator[Comparison]:
    is_planned = case.has("traffic", "none", "saturated") and not case.has("protocol", "rlnc")
    if case.adapts and is_planned and not case.has("planner", "greedy"):
        yield _no_less_throughput(case.having(planner="greedy").scenario(), case.scenario())
        if case.has("planner", "usual"):
            yield _no_less_throughput(case.having(planner="one path").scenario(), case.scenario())


@law("a cable beside a radio link costs no throughput")
def _cable_beside(case: Case) -> Iterator[Comparison]:
    is_planned = case.adapts and case.has("protocol", "routing", "xor", "plnc", "amplify")
    if case.has("cables", "slow, beside radio") and is_planned:
        # Only the optimal planner can use both, and only a schedule keeps flows to their shares.
        is_scheduled = case.has("traffic", "none", "saturated", "retries")
        case = case.having(planner="usual", **{} if is_scheduled else {"traffic": "saturated"})
        yield _no_less_throughput(case.having(cables="none").scenario(), case.scenario())


@law("a fast cable to a flow's end changes nothing")
def _feeder(case: Case) -> Iterator[Comparison]:
    # Without a schedule, the queue behind the cable is always full, and a source's own is not.
    is_scheduled = case.has("traffic", "none", "saturated", "retries", "poisson")
    # In the mesh, A may relay a multicast flow, and then has to decode it for the cable.
    is_plain = case.has("links", "sure") and not case.has("topology", "mesh")
    if case.has("cables", "feeder") and is_scheduled and is_plain:
        yield from _same(case, case.having(cables="none"), "per", "throughput")


@law("link tables agree with bits")
def _tables(case: Case) -> Iterator[Comparison]:
    if case.has("estimator", "table"):
        yield from _same(case, case.having(estimator="bits"), "per", "throughput")


@law("importance sampling agrees with plain sampling")
def _importance(case: Case) -> Iterator[Comparison]:
    if case.has("estimator", "importance"):
        for more_db in (0,) if case.adapts else (0, 8):
            rarer = replace(case, esn0_db=case.esn0_db + more_db)
            yield from _same(rarer, rarer.having(estimator="bits"), "per")


@law("a Doppler shift changes no loss where no packet meets a link twice")
def _doppler(case: Case) -> Iterator[Comparison]:
    # One flow without retries, whose packets are neither selected by old gains nor coded together.
    one_flow = case.has("topology", "link", "triangle") and not case.has("protocol", "rlnc", "more")
    if (
        one_flow
        and case.has("doppler", "slow", "fast")
        and case.has("traffic", "none", "saturated")
    ):
        yield from _same(case, case.having(doppler="none"), "per", "throughput")


@law("fresher gains for selection cost no throughput")
def _fresher_gains(case: Case) -> Iterator[Comparison]:
    if case.has("doppler", "old gains"):
        fresh = merge(case.scenario(), {"protocol": {"csi_delay": 0}})
        yield _no_less_throughput(case.scenario(), fresh)


@law("real units agree with the SNR")
def _units(case: Case) -> Iterator[Comparison]:
    needs_radio = case.has("channel", "tdl") or case.has("cables", "slow, beside radio")
    if case.has("units", "radio") and not needs_radio:
        yield from _same(case, case.having(units="snr"), "per", "throughput")


@law("saturated queues carry what the plan does")
def _saturation(case: Case) -> Iterator[Comparison]:
    # Without traffic, a multi-way relay runs other schemes.
    if not case.has("traffic", "saturated") or case.has("topology", "multi-way"):
        return
    if case.has("protocol", "anypath", "more"):  # these have queues even without traffic
        return
    # A packet that waits in an array's queue leaves in another fade than it was selected in.
    if not case.has("array", "none", "first") and not case.has("channel", "awgn", "ergodic"):
        return
    # A relay with queues drops just what it failed to decode, whatever `on_failure` says.
    if case.has("relaying", "forward", "silent") and not case.has("protocol", "amplify"):
        case = case.having(relaying="usual")
    yield from _same(case, case.having(traffic="none"), "throughput")


@law("a lone link loses as many frames under carrier sensing as in slots")
def _lone_link(case: Case) -> Iterator[Comparison]:
    if case.has("traffic", *_CSMA):
        link = case.having(topology="link", array="none", relaying="usual", cables="none")
        # No preamble is missed. An RTS would cross a lossy link a second time.
        csma = {"retries": 0, "csma": {"control_sinr_db": -50, "rts": False}}
        sensing = merge(link.scenario(), {"traffic": csma})
        yield Comparison(
            "per", sensing, link.having(traffic="saturated").scenario(), both_ways=True
        )


@law("on a lone link anypath is routing, and more carries no more than routing with retries")
def _nothing_to_overhear(case: Case) -> Iterator[Comparison]:
    if case.has("protocol", "anypath", "more") and case.has("traffic", "saturated", "retries"):
        link = case.having(topology="link", array="none", cables="none")
        routing = link.having(protocol="routing")
        if case.has("protocol", "anypath"):
            yield from _same(link, routing, "per", "throughput")
        else:
            yield _no_less_throughput(link.scenario(), routing.having(traffic="retries").scenario())


@law("protocols agree where there is nothing to code")
def _nothing_to_code(case: Case) -> Iterator[Comparison]:
    coding = ("xor", "plnc") if case.has("topology", "triangle") else ("xor", "plnc", "amplify")
    one_way = case.has("topology", "link", "interfering links", "crowded links", "triangle")
    if one_way and case.has("protocol", *coding):
        # Behind a cable the first radio is a relay, and `amplify` has no queues at its relays.
        queues_differ = case.has("protocol", "amplify") and case.has("cables", "feeder")
        has_delay = not (case.has("traffic", "none") or queues_differ)
        metrics = ["per", "throughput"] + (["delay"] if has_delay else [])
        yield from _same(case, case.having(protocol="routing"), *metrics)
