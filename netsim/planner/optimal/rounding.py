"""Rounds the linear program's (LP's) shares to a cycle with whole packets and whole slots.

For a given number of packets, each flow's are shared among its routes by largest remainders. The
LP's slots are repeated as often as their shares say, and new slots are built for the frames that
are left over. Annealing then moves frames between slots. The shortest cycle that comes within
`TOLERANCE` of the LP is taken.

A *transmission* is the frames that must be sent at once, and is known by its *row* in the LP. A
slot is a tuple of rows. A *scheme* is some transmissions that together carry one packet along each
of its *lanes*: one for a plain hop, two for an XOR. A *move* is one packet's use of a lane, and a
sub-flow is those of a flow's packets that take the same moves. `family.py` has the details.

Of the retry frames that lossy links need, the whole ones get slots here, and `planner/retries.py`
later places the fractions that are left.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from netsim.planner.optimal.family import Family, Move, Moves, Scheme
from netsim.planner.optimal.generation import ColumnGeneration
from netsim.planner.optimal.master import RouteColumn, Solution
from netsim.planner.optimal.slot_pricing import Slot
from netsim.planner.weights import packet_counts
from netsim.topology.network import Flow

TOLERANCE = 0.02
"""The share by which a cycle may take longer than the LP, for a packet that it delivers."""
_TRIED_PACKETS = (*range(1, 11), 12, 14, 15, 16, 18, 20, 24, 28, 32, 40, 48, 56, 64)
"""The cycles that are tried, by the packets of their heaviest flow."""
_MOST_FRAMES = 4000  # in a cycle that is not the shortest, so that it can still be simulated
_FEW_FRAMES, _GROWTH = 300, 1.6
"""Beyond so many frames, each cycle that is tried is this much longer than the last."""
_SAMPLE_FRAMES, _SAMPLE_PACKETS = 200, 8
"""The most frames, and packets of a flow, in a cycle that is only a sample."""
_QUICK_ATTEMPTS, _FULL_ATTEMPTS = 30, 300  # of annealing, for each frame
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 6000, 600_000
_WORTH_ANNEALING = 1.04  # a cycle is annealed fully if it needs to gain no more than this factor
_NEARLY_AS_GOOD = 1.01  # if none is within `TOLERANCE`, the shortest this near to the best is taken

Lane = tuple[int, int] | None
"""What a lane carries: the index of a sub-flow and that of one of its moves, or nothing."""


class Load(NamedTuple):
    """The packets of one cycle, and the schemes that carry them."""

    sub_flows: list[tuple[RouteColumn, int]]
    """Each sub-flow, with the number of its packets."""
    uses: Counter[tuple[Scheme, tuple[Lane, ...]]]
    """How often each scheme is used with each filling of its lanes."""
    delivered: float
    """The packets that arrive. Any that a flow has beyond its weight's share do not count."""
    cable_time: float
    """The symbols that the busiest cable needs."""

    @property
    def repeats(self) -> dict[int, float]:
        """The mean number of retry frames that each transmission needs, by its row."""
        repeats: dict[int, float] = defaultdict(float)
        for (scheme, _), count in self.uses.items():
            for row, frames in scheme.repeats:
                repeats[row] += count * frames
        return repeats

    @property
    def frames(self) -> Counter[int]:
        """How often each transmission is needed for first attempts, by its row."""
        frames: Counter[int] = Counter()
        for (scheme, _), count in self.uses.items():
            for row in scheme.transmissions:
                frames[row] += count
        return frames


class Cycle(NamedTuple):
    """A load, and slots that hold each of its `frames` once, and perhaps some of its `repeats`."""

    load: Load
    slots: list[Slot]
    symbols: float
    retry_symbols: float = 0.0
    """An estimate of the time for the retry frames that are not in `slots`."""

    @property
    def placed_repeats(self) -> Counter[int]:
        """The retry frames that are in `slots`, by their rows."""
        return Counter(row for slot in self.slots for row in slot) - self.load.frames

    @property
    def cost(self) -> float:
        """The symbols for each packet that is delivered."""
        return max(self.symbols + self.retry_symbols, self.load.cable_time) / self.load.delivered


def shortest_good_cycle(generation: ColumnGeneration, solution: Solution) -> Cycle:
    """Return the shortest cycle within `TOLERANCE` of `solution`, or else about the best."""
    goal = solution.cost * (1 + TOLERANCE)
    cycles = []
    for load in _loads(generation, solution, _MOST_FRAMES):
        cycle = annealed(generation, _from_shares(generation, solution, load), _QUICK_ATTEMPTS)
        if goal < cycle.cost <= _WORTH_ANNEALING * goal:
            cycle = annealed(generation, cycle, _FULL_ATTEMPTS // 4)
        if cycle.cost <= goal:
            return cycle
        cycles.append(cycle)
    least = min(cycle.cost for cycle in cycles)
    cycle = next(cycle for cycle in cycles if cycle.cost <= _NEARLY_AS_GOOD * least)
    return annealed(generation, cycle, _FULL_ATTEMPTS)


def sample_cycle(generation: ColumnGeneration, solution: Solution) -> Cycle:
    """Return a short cycle whose packets take the LP's routes in about the LP's shares.

    With ideal codes the LP itself is the result. The cycle serves to count losses, and to be drawn.
    """

    def misplaced(load: Load) -> float:
        """Return by how much the routes fall short of their shares in the LP, summed."""
        packets = Counter[int]()
        for route, count in load.sub_flows:
            packets[route.flow] += count
        shares = {route: count / packets[route.flow] for route, count in load.sub_flows}
        missing = (max(share - shares.get(route, 0), 0) for route, share in solution.routes.items())
        return round(sum(missing), 6)

    loads = _loads(generation, solution, _SAMPLE_FRAMES, _SAMPLE_PACKETS)
    cycle = _from_shares(generation, solution, min(loads, key=misplaced))
    return annealed(generation, cycle, _QUICK_ATTEMPTS)


def annealed(generation: ColumnGeneration, cycle: Cycle, attempts_per_frame: int) -> Cycle:
    """Return `cycle` after moving and swapping its frames between slots, which never adds time."""
    if not (frames := sum(map(len, cycle.slots))):
        return cycle._replace(symbols=0.0)
    attempts = min(max(attempts_per_frame * frames, _FEWEST_ATTEMPTS), _MOST_ATTEMPTS)
    slots, symbols = generation.slot_search.packed(cycle.slots, attempts, generation.rng)
    return cycle._replace(slots=slots, symbols=symbols)


def load_of(family: Family, flows: Sequence[Flow], packets: Sequence[RouteColumn]) -> Load:
    """Return the load of these packets, each with its route, after pairing them in the lanes.

    A packet that finds no partner is sent uncoded, unless its scheme is quicker even without one.
    """
    # First find the packets that have no partner in their scheme, and so go uncoded.
    by_lane: dict[Move, list[int]] = defaultdict(list)
    for index, packet in enumerate(packets):
        for move in packet.moves:
            by_lane[move].append(index)
    uncoded: dict[int, set[Move]] = defaultdict(set)
    for scheme in dict.fromkeys(move.scheme for move in by_lane):
        for together in zip_longest(*(by_lane.get(move, ()) for move in scheme.moves)):
            present = {m: i for m, i in zip(scheme.moves, together, strict=True) if i is not None}
            if len(present) < len(together) and not _pays_without_partner(family, scheme, present):
                for move, index in present.items():
                    uncoded[index].add(move)
    sub_flows = Counter(
        RouteColumn(flow, _simplified(family, moves, uncoded.get(index, set())))
        for index, (flow, moves) in enumerate(packets)
    )
    # Then fill the lanes, and count the packets and the cables' time.
    lanes: dict[Move, list[Lane]] = defaultdict(list)
    on_cables: dict[int, float] = defaultdict(float)
    sent, arrived = [0] * len(flows), [0.0] * len(flows)
    for index, ((flow, moves), count) in enumerate(sub_flows.items()):
        sent[flow] += count
        arrived[flow] += count * family.delivered(flows[flow], moves)
        for place, move in enumerate(moves):
            if move.is_wired:
                for row, frames in move.usage:
                    on_cables[row] += count * frames * family.cable_symbols[row]
            else:
                lanes[move] += [(index, place)] * count
    uses = Counter(
        (scheme, filling)
        for scheme in dict.fromkeys(move.scheme for move in lanes)
        for filling in zip_longest(*(lanes.get(move, ()) for move in scheme.moves))
    )
    # Each flow counts with its weight times the fewest packets per weight that any flow sends.
    weights = [flow.weight for flow in flows]
    rounds = min(count / weight for count, weight in zip(sent, weights, strict=True))
    delivered = rounds * sum(w * a / s for w, a, s in zip(weights, arrived, sent, strict=True))
    return Load(list(sub_flows.items()), uses, delivered, max(on_cables.values(), default=0.0))


def _pays_without_partner(family: Family, scheme: Scheme, present: dict[Move, int]) -> bool:
    """Return whether a scheme with only these lanes takes less time than their plain hops."""
    if scheme.template is None:
        return False
    hops = [hop for move in present for hop in move.hops]
    plain = sum(max(family.links.get((a, b), math.inf) for b in ends) for a, ends in hops)
    return sum(family.model.duration([group]) for group in scheme.template.groups) < plain


def _simplified(family: Family, moves: Moves, uncoded: set[Move]) -> Moves:
    """Return `moves` with plain hops for the `uncoded` ones, and without needless overhearing."""
    needed = {(move.hops[0][0], move.needs) for move in moves if move not in uncoded}
    simplified: list[Move] = []
    for move in moves:
        if move in uncoded or (move.overhearer and (*move.decoders, move.overhearer) not in needed):
            simplified += map(family.plain, move.hops)
        else:
            simplified.append(move)
    return tuple(simplified)


def _loads(
    generation: ColumnGeneration,
    solution: Solution,
    most_frames: int,
    most_packets: float = math.inf,
) -> Iterator[Load]:
    """Yield the loads of ever longer cycles within these limits, and always the shortest."""
    by_flow: dict[int, dict[RouteColumn, float]] = defaultdict(dict)
    for route, share in solution.routes.items():
        by_flow[route.flow][route] = share
    choices = packet_counts(generation.flows)
    if len(choices) > len(_TRIED_PACKETS):
        choices = [choices[0], *(each for each in choices[1:] if max(each) in _TRIED_PACKETS)]
    frames = packets_before = 0
    for counts in choices:
        if (
            frames > _FEW_FRAMES
            and max(counts) < _GROWTH * packets_before
            and counts != choices[-1]
        ):
            continue
        packets = [p for flow, count in enumerate(counts) for p in _apportion(by_flow[flow], count)]
        load = load_of(generation.family, generation.flows, packets)
        frames, packets_before = load.frames.total(), max(counts)
        if (frames > most_frames or max(counts) > most_packets) and counts != choices[0]:
            return
        yield load


def _apportion(shares: dict[RouteColumn, float], packets: int) -> list[RouteColumn]:
    """Return the route of each of a flow's packets, by the method of largest remainders."""
    quotas = {route: round(share * packets, 6) for route, share in shares.items()}
    whole = [route for route, quota in quotas.items() for _ in range(int(quota))]
    by_remainder = sorted(quotas, key=lambda route: -(quotas[route] % 1))
    return whole + by_remainder[: packets - len(whole)]


def _from_shares(generation: ColumnGeneration, solution: Solution, load: Load) -> Cycle:
    """Put the frames of `load` into the LP's slots, and those that are left over into new ones."""
    search, repeats = generation.slot_search, load.repeats
    left = load.frames + Counter({row: int(frames) for row, frames in repeats.items()})
    for row in left:  # a packet without a partner may need a hop that the LP never used
        group = generation.family.groups[row]
        assert group is not None
        search.add(row, group)
    symbols = solution.cost * load.delivered
    # Each time that the LP would use a slot, with the part of it that the LP would use.
    wanted = []
    for slot, share in solution.slots.items():
        times = share * symbols / search.longest(slot)
        wanted += [(round(min(times - done, 1), 6), slot) for done in range(math.ceil(times))]
    slots = []
    for _, slot in sorted(wanted, key=lambda each: -each[0]):
        if all(left[row] for row in slot):  # a slot with a gap would waste time
            slots.append(slot)
            left.subtract(slot)
    slots += search.covering(+left, generation.rng)
    prices = solution.prices.rows  # a row that is newer than these has none
    fractions = (frames % 1 * prices[row] for row, frames in repeats.items() if row < len(prices))
    return Cycle(load, slots, math.inf, retry_symbols=float(sum(fractions)))
