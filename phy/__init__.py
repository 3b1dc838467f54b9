"""The physical layer: arrays in, arrays out.

Bit 0 is sent as +1, an LLR is ln P(0)/P(1), and noise has variance N0/2 in each real dimension.
The first axis of an array counts independent frames.
"""
