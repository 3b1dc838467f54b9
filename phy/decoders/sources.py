"""The three steps of LDPC decoding that depend on the kind of input, or source.

A source holds the likelihoods of one sender's bits, of pairs of two senders' bits, or of groups of
such pairs. The compiler picks each step's implementation by the class of the source.

`settings` holds the decoder's options, `graph` the code's Tanner graph, and `state` the decoder's
working arrays. Among those, `channel` has the channel's likelihood of each variable node, and
`beliefs` its a-posteriori value.
"""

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
from phy.simd.parts import by_first_argument

Source = BitSource | PairSource | SymbolSource

load_frame = by_first_argument(
    {BitSource: load_bits, PairSource: load_pairs, SymbolSource: load_symbols}
)
"""`load_frame(source, settings, frame, channel)` writes one frame's likelihoods into `channel`."""

iterate = by_first_argument(
    {BitSource: iterate_bits, PairSource: iterate_pairs, SymbolSource: iterate_symbols}
)
"""`iterate(source, settings, graph, state)` runs one iteration."""

decide = by_first_argument(
    {BitSource: decide_bits, PairSource: decide_xor, SymbolSource: decide_xor}
)
"""`decide(source, beliefs, places, row)` returns a vector whose sign bits are the decisions.

`places[row]` says where in `beliefs` each element's variable node lies. For a pair of bits, the
decision is on their XOR.
"""
