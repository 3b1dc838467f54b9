"""Four-state LDPC decoding of the XOR of two superposed words of one code.

This is generalised joint channel decoding and network coding (G-JCNC). Each variable is a pair of
bits (c_A, c_B) from senders A and B, and its belief has a weight for each state c_A + 2 c_B.

With equal gains this is the three-state decoder of Lang, Wübben and Kammeyer.

This file has the decoder's three steps for such input: load a frame, iterate, and decide.
`by_first_argument` picks a schedule at compile time, by the class of the settings. A belief is a
variable's posterior, and a row of `places` has the offsets of one SIMD vector of beliefs.

A source holds the likelihoods of groups of G bits that share their samples. `llr_a` and `llr_b` are
each sender's log-likelihood ratios as if the other were silent. `coupling`, of shape
(frames, G, G, groups or 1), is the interference between A's and B's bits in a group.
"""

from typing import NamedTuple

from phy.arrays import Floats, Indices, Llrs
from phy.decoders.gather import gather_states
from phy.decoders.layout import Graph, fill_rings
from phy.decoders.pair_nodes import update_checks, update_layers, update_variables
from phy.decoders.state import Flooding, Layered, Settings, State
from phy.decoders.symbol_nodes import Symbols, update_symbols, weigh_bits, weigh_symbols
from phy.simd.lanes import Lanes
from phy.simd.parts import by_first_argument


class PairSource(NamedTuple):
    """The decoder's input if each pair of bits has its own likelihood. See `PairEvidence`."""

    llr_a: Llrs
    llr_b: Llrs
    coupling: Floats
    places: Indices
    """The offset of each pair's belief, of shape (rows, WIDTH)."""


class SymbolSource(NamedTuple):
    """The decoder's input if groups of bits share their samples. See `PairEvidence`.

    A symbol node joins the bits of each group. Such frames are always decoded one at a time.
    """

    llr_a: Llrs
    llr_b: Llrs
    coupling: Floats
    symbols: Symbols


def load_pairs(source: PairSource, settings: Settings, frame: int, channel: Floats) -> None:
    """Write the likelihoods of the four states of each of a frame's pairs to `channel`."""
    llr_a, llr_b, coupling, places = source
    weigh_bits(llr_a[frame], llr_b[frame], coupling[frame], places, channel)


def load_symbols(source: SymbolSource, settings: Settings, frame: int, channel: Floats) -> None:
    """Give a frame's likelihoods to the symbol nodes. `channel` stays uniform."""
    llr_a, llr_b, coupling, symbols = source
    weigh_symbols(llr_a[frame], llr_b[frame], coupling[frame], symbols)


def iterate_pairs(source: PairSource, settings: Settings, graph: Graph, state: State) -> None:
    """Run one iteration in the schedule that `settings` name."""
    _update_code(settings, graph, state)


def _flood(settings: Settings, graph: Graph, state: State) -> None:
    """Run one flooding iteration: update all checks, and then all variables."""
    update_checks(graph, state)
    update_variables(graph, state)


_update_code = by_first_argument(
    {Flooding: _flood, Layered: lambda settings, graph, state: update_layers(graph, state)}
)


def iterate_symbols(source: SymbolSource, settings: Settings, graph: Graph, state: State) -> None:
    """Run one iteration: update the checks, and then the symbol nodes.

    The first iteration also updates the symbol nodes before the checks, as its turn 0.
    """
    size = source.coupling.shape[1]  # G
    # `started` is 0 in a frame's first iteration, and 1 after it.
    for turn in range(int(state.started[0]), 2):
        if turn:
            _update_code(settings, graph, state)
        # The last argument asks to divide the symbol nodes' old messages out of the beliefs first.
        # Flooding has just rebuilt the beliefs without them, and at turn 0 there are none.
        update_symbols(source.symbols, size, state.beliefs, turn > 0 and settings.layered)
        # A quasi-cyclic code keeps copies of some beliefs, which must follow their originals.
        fill_rings(graph.repeats, 4, state.beliefs)  # a belief has 4 weights


def decide_xor(source: PairSource, beliefs: Floats, places: Indices, row: int) -> Lanes:
    """Return P(c_A = c_B) − P(c_A ≠ c_B), up to a positive factor, for a row of `places`."""
    p = gather_states(beliefs, places, row)
    return (p[0] + p[3]) - (p[1] + p[2])
