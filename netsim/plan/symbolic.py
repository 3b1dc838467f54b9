"""A plan's steps on names in place of bits. A word is an integer, with a bit for each packet."""

from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from operator import or_, xor

from netsim.errors import Unfit
from netsim.plan.steps import Cancel, Combine, Decode, Listen, Operation, Plan, Receive, Send

Place = tuple[str, str]
"""A register and its station."""
Roles = dict[tuple[str, Operation], tuple[int, ...]]
"""For a station's step that undoes a frame of several terms, the term that each operand stands
for: first the wanted one, then those that it cancels."""


class SymbolicRegisters:
    """Those of all stations. Soft values are the words in them, by who encoded each."""

    def __init__(self, plan: Plan, omitted: Roles | None = None) -> None:
        """In the steps of `omitted`, no error passes from one term to another."""
        self._steps, self._omitted = list(plan.steps()), omitted or {}
        self.words: dict[Place, int] = defaultdict(int)
        self.frames: dict[tuple[int, str], dict[str, int]] = {}
        """What each slot's senders sent in the last cycle."""
        self.roles: Roles = {}
        self.ages: Roles = {}
        """For each Decode, how many receptions ago each register held the packet; −1 for never."""
        self.written: dict[tuple[int, str, str], int] = {}
        """By slot, station and register."""
        self.amplified: set[tuple[int, str]] = set()
        self._history: dict[Place, list[int]] = defaultdict(list)
        self._soft: dict[Place, dict[str, int]] = defaultdict(dict)
        self._sent_terms: dict[str, list[int]] = {}
        self._terms: dict[Place, list[int]] = {}

    def play_cycle(self, error: Callable[[int, Receive], int] | None = None) -> None:
        self.roles = {}
        for slot, step in self._steps:
            if isinstance(step, Send):
                self._send(slot, step)
                continue
            heard = {o: word for s in step.senders for o, word in self.frames[slot, s].items()}
            place, wrong = (step.into, step.station), error(slot, step) if error else 0
            if isinstance(step, Listen):
                self._soft[place] = {origin: word | wrong for origin, word in heard.items()}
                self._history[place].append(reduce(xor, heard.values(), 0))
            else:
                self.words[place] = reduce(xor, heard.values(), wrong)
                self._soft.pop(place, None)
            self._terms[place] = self._sent_terms[step.senders[0]] * (len(step.senders) == 1)
            for work in step.then:
                self._work(step.station, work)
            for name in step.writes:
                self.written[slot, step.station, name] = self.words[name, step.station]

    def _send(self, slot: int, step: Send) -> None:
        terms = self._sent_terms[step.station] = [self.words[n, step.station] for n in step.xor]
        word = reduce(xor, terms, 0)
        soft = [self._soft[n, step.station] for n in step.xor if (n, step.station) in self._soft]
        if soft and len(step.xor) > 1:
            raise plan_error(f'has "{step.station}" XOR soft values, which it must decode first')
        self.amplified |= {(slot, step.station)} if soft else set()
        self.frames[slot, step.station] = dict(soft[0]) if soft else {step.station: word}
        for name, kept in [(step.keep, word), *zip(step.keep_each, terms, strict=False)]:
            if name:
                self.words[name, step.station] = kept

    def _work(self, station: str, work: Operation) -> None:
        def value(name: str) -> int:
            if (name, station) in self._soft:
                return reduce(xor, self._soft[name, station].values(), 0)
            return self.words[name, station]

        if isinstance(work, Cancel):
            soft = self._soft[work.soft, station]
            left = soft.pop(work.sender, 0) ^ value(work.known) if work.sender in soft else 0
            soft.update({origin: word | left for origin, word in soft.items()})
            return
        if isinstance(work, Combine):
            results = [self._combine(station, work, work.xor, [*map(value, work.xor)])]
        elif isinstance(work, Decode):
            names = (work.soft[0], *work.known)
            results = [self._combine(station, work, names, [*map(value, names)])]
            pasts = (self._history[name, station][::-1] for name in work.soft[1:])
            ages = (past.index(results[0]) if results[0] in past else -1 for past in pasts)
            self.ages[station, work] = (0, *ages)
        else:
            unexplained = reduce(xor, map(value, work.writes), value(work.soft))
            results = [value(name) | unexplained for name in work.writes]
        for name, result in zip(work.writes, results, strict=True):
            self.words[name, station] = result
            self._soft.pop((name, station), None)
            self._terms.pop((name, station), None)

    def _combine(
        self, station: str, work: Operation, names: tuple[str, ...], operands: list[int]
    ) -> int:
        result = reduce(xor, operands, 0)
        terms = self._terms.get((names[0], station), []) if names else []
        if roles := self._omitted.get((station, work)):
            sides = (side & ~terms[i] for side, i in zip(operands[1:], roles[1:], strict=True))
            return reduce(or_, sides, terms[roles[0]] | reduce(xor, terms, operands[0]))
        if len(terms) > 1 and sorted(terms) == sorted(parts := [result, *operands[1:]]):
            self.roles[station, work] = tuple(map(terms.index, parts))
        return result


def set_bits(word: int) -> list[int]:
    bits = []
    while word:
        bits.append(word.bit_length() - 1)
        word ^= 1 << bits[-1]
    return bits


def plan_error(fault: str) -> Unfit:
    return Unfit("protocol.kind", f"has a plan that {fault}. Mend the protocol.")
