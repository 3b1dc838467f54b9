"""Symbolic execution of a plan: its steps are carried out on packet names instead of bits.

A symbolic word is an integer with one bit for each packet, so the XOR of two words is the XOR of
the integers, and a packet that occurs twice cancels. To follow errors instead of packets, a caller
gives each reception's error a bit in the same way.

A register is a named store at a station. It holds a word (a packet, or an XOR of packets) or soft
values (received samples that are not yet decoded).

A plan is the repeating schedule of one cycle of slots. A station is a node, or an array of nodes
that act as one. Side information is the terms of an XOR that a listener already knows.

A `Send` step transmits the XOR of the registers `xor`. A `Receive` step decodes into the register
`into`, and a `Listen` step stores soft values there. The operations in `then` follow: `Combine`
XORs registers, `Cancel` subtracts a known frame from soft values, and `Decode` decodes copies of
one packet. `Repair` and `DecodeJointly` recover packets with the help of a frame of their XOR. An
operation's `writes` are the registers that it fills. A `Send` stores the word that it sent in the
register `keep`, and each term of that word in `keep_each`. A `Crossing` copies a register to
another station by cable, whenever it is written.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from operator import or_, xor

from netsim.errors import Unfit
from netsim.plan.steps import Cancel, Combine, Decode, Listen, Operation, Plan, Receive, Send

RegisterAt = tuple[str, str]
"""The name of a register, and the station that has it."""
Roles = dict[tuple[str, Operation], tuple[int, ...]]
"""How a station's operation takes apart a frame that is the XOR of several terms.

The key is the station and the operation. The value holds indices into the sender's `Send.xor`:
first that of the wanted term, then that of each term that the operation cancels.
"""


class SymbolicRegisters:
    """The registers of all stations, holding symbolic words.

    A register of soft values holds one word for each frame in its samples, under the name of the
    station that encoded the frame.
    """

    def __init__(self, plan: Plan, omitted: Roles | None = None) -> None:
        """Start with empty registers.

        `omitted` holds the operations on frames whose senders leave out any term that they failed
        to decode. In those, an error in one term does not spread to the others.
        """
        self._steps, self._omitted = list(plan.steps()), omitted or {}
        self._plan = plan
        self.words: dict[RegisterAt, int] = defaultdict(int)
        """The word in each register."""
        self.frames: dict[tuple[int, str], dict[str, int]] = {}
        """For each slot and sender, the words sent in the latest cycle, by encoding station."""
        self.roles: Roles = {}
        """The roles that were found in the latest cycle."""
        self.ages: Roles = {}
        """For each Decode, how many receptions ago each of its soft registers held the packet, or
        −1 if it never did."""
        self.written: dict[tuple[int, str, str], int] = {}
        """The latest word that was stored, by slot, station and register."""
        self.amplified: set[tuple[int, str]] = set()
        """The slots and stations whose transmissions are amplified samples."""
        # Every word that each soft register has held, the oldest first.
        self._history: dict[RegisterAt, list[int]] = defaultdict(list)
        self._soft: dict[RegisterAt, dict[str, int]] = defaultdict(dict)  # by encoding station
        # The terms of the XOR that each station last sent, and of the one in each register.
        self._sent_terms: dict[str, list[int]] = {}
        self._terms: dict[RegisterAt, list[int]] = {}

    def write(self, register: str, station: str, word: int) -> None:
        """Store a word at a station, and at all those to which cables carry it from there."""
        self.words[register, station] = word
        if self._plan.crossings:
            for crossing in self._plan.crossings_beyond(register, station):
                self.words[register, crossing.listener] = word

    def play_cycle(self, error: Callable[[int, Receive], int] | None = None) -> None:
        """Execute one cycle. `error(slot, reception)` gives the error bits to add to a
        reception."""
        self.roles = {}
        for slot, step in self._steps:
            if isinstance(step, Send):
                self._send(slot, step)
                continue
            heard = self.frames[slot, step.senders[0]]
            for sender in step.senders[1:]:
                heard = heard | self.frames[slot, sender]
            place = step.into, step.station
            injected = error(slot, step) if error else 0
            if isinstance(step, Listen):
                self._soft[place] = {origin: word | injected for origin, word in heard.items()}
                self._history[place].append(reduce(xor, heard.values(), 0))
            else:
                words = [*heard.values()]
                word = words[0] if len(words) == 1 else self.superposed(slot, step, words)
                self.words[place] = word ^ injected if injected else word
                self._soft.pop(place, None)
            self._terms[place] = self._sent_terms[step.senders[0]] if len(step.senders) == 1 else []
            for operation in step.then:
                self._operate(step.station, operation)
            for name in step.writes:
                word = self.written[slot, step.station, name] = self.words[name, step.station]
                if self._plan.crossings:
                    self.write(name, step.station, word)

    def superposed(self, slot: int, step: Receive, words: list[int]) -> int:
        """Return the word that a reception decodes from the frames of `words`: their XOR."""
        return reduce(xor, words, 0)

    def combined(self, station: str, step: Send | Operation, words: list[int]) -> int:
        """Return the word that a station's step makes of its registers' `words`: their XOR."""
        return reduce(xor, words, 0)

    def _send(self, slot: int, step: Send) -> None:
        """Record the frame of one transmission, and fill the registers that keep it."""
        terms = self._sent_terms[step.station] = [self.words[n, step.station] for n in step.xor]
        word = terms[0] if len(terms) == 1 else self.combined(step.station, step, terms)
        names = step.xor if self._soft else ()
        soft = [self._soft[n, step.station] for n in names if (n, step.station) in self._soft]
        if soft and len(step.xor) > 1:
            raise plan_error(f'has "{step.station}" XOR soft values, which it must decode first')
        if soft:
            self.amplified.add((slot, step.station))
        self.frames[slot, step.station] = dict(soft[0]) if soft else {step.station: word}
        if step.keep:
            self.words[step.keep, step.station] = word
        for name, kept in zip(step.keep_each, terms, strict=False):
            if name:
                self.words[name, step.station] = kept

    def _operate(self, station: str, operation: Operation) -> None:
        """Carry out one operation on a station's registers."""

        def value(name: str) -> int:
            if (name, station) in self._soft:
                # Soft values count as the XOR of the frames in them.
                return reduce(xor, self._soft[name, station].values(), 0)
            return self.words[name, station]

        if isinstance(operation, Cancel):
            # If the known word is not the one that was sent, the difference spoils the rest.
            soft = self._soft[operation.soft, station]
            residue = 0
            if operation.sender in soft:
                residue = soft.pop(operation.sender) ^ value(operation.known)
            soft.update({origin: word | residue for origin, word in soft.items()})
            return
        if isinstance(operation, Combine):
            operands = [value(name) for name in operation.xor]
            results = [self._combine(station, operation, operation.xor, operands)]
        elif isinstance(operation, Decode):
            names = (operation.soft[0], *operation.known)
            packet = self._combine(station, operation, names, [value(name) for name in names])
            results = [packet]
            # Find how many receptions ago each further register held this same packet.
            pasts = (self._history[name, station][::-1] for name in operation.soft[1:])
            ages = (past.index(packet) if packet in past else -1 for past in pasts)
            self.ages[station, operation] = (0, *ages)
        else:  # Repair or DecodeJointly: an error in any input may spoil every output
            unexplained = reduce(xor, map(value, operation.writes), value(operation.soft))
            results = [value(name) | unexplained for name in operation.writes]
        for name, result in zip(operation.writes, results, strict=True):
            self.words[name, station] = result
            self._soft.pop((name, station), None)
            self._terms.pop((name, station), None)

    def _combine(
        self, station: str, operation: Operation, names: tuple[str, ...], operands: list[int]
    ) -> int:
        """Return the XOR of `operands`, the words in the registers `names`, and record their
        roles."""
        result = operands[0] if len(operands) == 1 else self.combined(station, operation, operands)
        terms = self._terms.get((names[0], station), []) if names else []
        if self._omitted and (roles := self._omitted.get((station, operation))):
            # Here the bits stand for errors, and three kinds reach the result: those in the wanted
            # term, the reception's own (what the received word has beyond the XOR of the sent
            # terms), and those in the side information that the sender's copy of it lacks.
            sides = (side & ~terms[i] for side, i in zip(operands[1:], roles[1:], strict=True))
            wanted_term = terms[roles[0]]
            own_error = reduce(xor, terms, operands[0])
            return reduce(or_, sides, wanted_term | own_error)
        # The operation takes the sender's XOR apart if its result and its side information are
        # exactly the terms of that XOR.
        parts = [result, *operands[1:]]
        if len(terms) > 1 and sorted(terms) == sorted(parts):
            self.roles[station, operation] = tuple(map(terms.index, parts))
        return result


def set_bits(word: int) -> list[int]:
    """Return the positions of the bits that are 1 in a symbolic word, the highest first."""
    bits = []
    while word:
        bits.append(word.bit_length() - 1)
        word ^= 1 << bits[-1]
    return bits


def plan_error(fault: str) -> Unfit:
    """Return the error for a protocol whose plan is wrong. `fault` completes "a plan that …"."""
    return Unfit("protocol.kind", f"has a plan that {fault}. Mend the protocol.")
