"""Where a plan subtracts in a lattice in place of XORing, and a check that this comes out right.

A plan is the repeating schedule of one cycle of slots, and its stations keep words (packets, or
combinations of packets) in named registers. A `Send` step transmits the XOR of the registers `xor`,
and stores it in the register `keep`. A `Receive` decodes into the register `into`, and `then` may
have a `Combine`, which XORs registers.

A lattice frame is a codeword for compute-and-forward. Two that are sent at once decode to their sum
in the lattice, which no XOR undoes. So one rule gives those steps a second meaning:

    a word that a station sent in a lattice frame, or overheard in one, is a term of a lattice sum.
    A `Combine` subtracts such words from its first register, after XORing in all the others.
    A `Send` does the same with its own previous frame.

An XOR is such a sum with the signs left out, so the symbolic check of a plan proves that the right
packets cancel. `check_lattice_sums` proves that the signs and the lattices are right too.
"""

from collections.abc import Sequence
from functools import reduce
from operator import xor
from random import Random

from netsim.link.format import Format
from netsim.plan.steps import Combine, Operation, Plan, Receive, Send
from netsim.plan.symbolic import SymbolicRegisters, plan_error
from netsim.topology.network import Flow

Subtractions = dict[tuple[str, Send | Operation], dict[int, Format]]
"""For each station's steps that subtract: the index in the step's `xor` of each register that is
subtracted, with the format of its lattice."""

_WORD_BITS = 256
"""The length of the random words that stand for packets in the check."""


def find_subtractions(plan: Plan) -> Subtractions:
    """Return the steps that subtract by the rule above, once the plan has been running a while."""
    lattices = _lattice_frames(plan)
    terms: dict[tuple[str, str | None], Format | None] = {}  # by station and register
    found: Subtractions = {}

    def note(station: str, step: Send | Combine, names: Sequence[str | None]) -> None:
        """Record which of a step's registers after the first are among `names`, and are terms."""
        found[station, step] = {
            index: format
            for index, name in enumerate(step.xor)
            if index and name in names and (format := terms.get((station, name)))
        }

    for _ in range(2 if lattices else 0):  # the second cycle sees the words that the first kept
        for slot, step in plan.steps():
            station = step.station
            if isinstance(step, Send):
                note(station, step, [step.keep])
                terms[station, step.keep] = lattices.get((slot, station))
                continue
            # A word is a term only if it was decoded from a lone lattice frame, or is a plain copy
            # of a term. Whatever else is written to a register clears that mark.
            is_lone = len(step.senders) == 1
            terms[station, step.into] = lattices.get((slot, step.senders[0])) if is_lone else None
            for operation in step.then:
                copied = None
                if isinstance(operation, Combine):
                    note(station, operation, operation.xor)
                    if len(operation.xor) == 1:
                        copied = terms.get((station, operation.xor[0]))
                terms |= {(station, name): copied for name in operation.writes}
    return {step: subtracted for step, subtracted in found.items() if subtracted}


def check_lattice_sums(
    plan: Plan,
    flows: Sequence[Flow],
    lags: dict[tuple[str, str], int],
    subtractions: Subtractions,
) -> None:
    """Raise Unfit unless random packets reach their destinations through the plan's lattice sums.

    Each of `flows` stands for one packet of a cycle, and bears the name of its register. `lags` has
    the cycles that it takes to each destination.
    """
    if not (lattices := _lattice_frames(plan)):
        return
    registers, random = _LatticeRegisters(plan, lattices, subtractions), Random(0)
    packets = []
    for _ in range(2 * max(lags.values()) + 3):  # until packets have crossed a full pipeline
        packets.append({flow.name: random.getrandbits(_WORD_BITS) for flow in flows})
        for flow in flows:
            registers.write(flow.name, flow.source, packets[-1][flow.name])
        registers.play_cycle()
    for (name, end), lag in lags.items():
        if registers.words[name, end] != packets[-1 - lag][name]:
            raise plan_error(f'gives "{end}" a sum of lattice frames that it cannot undo')


def _lattice_frames(plan: Plan) -> dict[tuple[int, str], Format]:
    """Return the format, at full power, of each lattice frame by its slot and sender."""
    return {
        (index, send.station): send.format.at_full_power
        for index, slot in enumerate(plan.slots)
        for send in slot.sends
        if send.format and send.format.is_lattice
    }


class _LatticeRegisters(SymbolicRegisters):
    """Registers that hold random words, in which each lattice has an addition of its own.

    That addition cuts a word into digits at random places, and carries nothing between digits.
    A packet that is removed with the wrong sign, or in the wrong lattice, thus leaves a wrong word.
    """

    def __init__(
        self, plan: Plan, lattices: dict[tuple[int, str], Format], subtractions: Subtractions
    ) -> None:
        super().__init__(plan)
        self._lattices, self._subtractions = lattices, subtractions
        random = Random(1)
        self._top_bits = {
            format: random.getrandbits(_WORD_BITS) | 1 << (_WORD_BITS - 1)
            for format in lattices.values()
        }
        """For each lattice, a mask of the highest bit of each digit."""

    def superposed(self, slot: int, step: Receive, words: list[int]) -> int:
        """Return the lattice sum of two lattice frames' `words`, and otherwise the XOR."""
        format = self._lattices.get((slot, step.senders[0]))
        if not format or len(words) != 2:
            return super().superposed(slot, step, words)
        (a, b), top = words, self._top_bits[format]
        # With the digits' top bits cleared, no carry leaves a digit. Those bits are added by XOR.
        return ((a & ~top) + (b & ~top)) ^ ((a ^ b) & top)

    def combined(self, station: str, step: Send | Operation, words: list[int]) -> int:
        """Return the XOR of a step's `words`, less those that it subtracts in their lattices."""
        subtracted = self._subtractions.get((station, step), {})
        total = reduce(
            xor, (word for index, word in enumerate(words) if index not in subtracted), 0
        )
        for index, format in subtracted.items():
            term, top = words[index], self._top_bits[format]
            # With the top bits set, no borrow leaves a digit. The XOR then corrects those bits.
            total = ((total | top) - (term & ~top)) ^ ((total ^ ~term) & top)
        return total
