"""Four-state decoding (G-JCNC): the XOR of two superposed words of one code.

With equal gains this is the three-state decoder of Lang, Wübben and Kammeyer.
"""

from typing import NamedTuple

from phy.arrays import Floats, Indices, Llrs
from phy.decoders.gather import gather_states
from phy.decoders.layout import Graph, fill_rings
from phy.decoders.pair_nodes import update_checks, update_layers, update_variables
from phy.decoders.parts import by_first_argument
from phy.decoders.state import Flooding, Layered, Settings, State
from phy.decoders.symbol_nodes import Symbols, update_symbols, weigh_bits, weigh_symbols
from phy.simd.lanes import Lanes


class PairSource(NamedTuple):
    """Evidence on single bits."""

    llr_a: Llrs
    llr_b: Llrs
    coupling: Floats
    places: Indices
    """(rows, WIDTH): the offset of each bit's belief."""


class SymbolSource(NamedTuple):
    """Evidence on groups of bits. It goes with checks across lanes only."""

    llr_a: Llrs
    llr_b: Llrs
    coupling: Floats
    symbols: Symbols


def load_pairs(source: PairSource, settings: Settings, frame: int, channel: Floats) -> None:
    llr_a, llr_b, coupling, places = source
    weigh_bits(llr_a[frame], llr_b[frame], coupling[frame], places, channel)


def load_symbols(source: SymbolSource, settings: Settings, frame: int, channel: Floats) -> None:
    """The channel stays uniform: all of the evidence comes through the symbol nodes."""
    llr_a, llr_b, coupling, symbols = source
    weigh_symbols(llr_a[frame], llr_b[frame], coupling[frame], symbols)


def iterate_pairs(source: PairSource, settings: Settings, graph: Graph, state: State) -> None:
    _update_code(settings, graph, state)


def _flood(settings: Settings, graph: Graph, state: State) -> None:
    update_checks(graph, state)
    update_variables(graph, state)


_update_code = by_first_argument(
    {Flooding: _flood, Layered: lambda settings, graph, state: update_layers(graph, state)}
)


def iterate_symbols(source: SymbolSource, settings: Settings, graph: Graph, state: State) -> None:
    """The symbol nodes speak after the checks, and before them too in the first iteration."""
    size = source.coupling.shape[1]
    for turn in range(int(state.started[0]), 2):
        if turn:
            _update_code(settings, graph, state)
        update_symbols(source.symbols, size, state.beliefs, turn > 0 and settings.layered)
        fill_rings(graph.repeats, 4, state.beliefs)


def decide_xor(source: PairSource, beliefs: Floats, places: Indices, row: int) -> Lanes:
    """Negative where the two bits more likely differ."""
    p = gather_states(beliefs, places, row)
    return (p[0] + p[3]) - (p[1] + p[2])
