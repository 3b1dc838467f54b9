"""What the loops over frames and iterations need from each kind of evidence."""

from phy.decoders.binary import BitSource, decide_bits, iterate_bits, load_bits
from phy.decoders.pair import (
    PairSource,
    SymbolSource,
    decide_xor,
    iterate_pairs,
    iterate_symbols,
    load_pairs,
    load_symbols,
)
from phy.decoders.parts import by_first_argument

Source = BitSource | PairSource | SymbolSource

load_frame = by_first_argument(
    {BitSource: load_bits, PairSource: load_pairs, SymbolSource: load_symbols}
)
"""(source, settings, frame, channel): write a frame's evidence, in the order of positions."""

iterate = by_first_argument(
    {BitSource: iterate_bits, PairSource: iterate_pairs, SymbolSource: iterate_symbols}
)
"""(source, settings, graph, state): one iteration."""

decide = by_first_argument(
    {BitSource: decide_bits, PairSource: decide_xor, SymbolSource: decide_xor}
)
"""(source, beliefs, places, row): lanes whose sign bits are the decisions."""
