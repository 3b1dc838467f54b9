"""The physical layer: modulation, channels, codes and receivers, as functions of numpy arrays.

These conventions hold throughout:

- Bit 0 is sent as +1, and bit 1 as −1.
- A log-likelihood ratio (LLR) is ln P(bit = 0) / P(bit = 1).
- Symbols have mean energy 1. Noise has power N0, which is N0/2 in each real dimension.
- The first axis of an array counts independent frames. In a shape, `rx` and `tx` are the numbers of
  receive and transmit antennas, and "symbols or 1" is a time axis that has length 1 if the value is
  constant over the frame.
- Where two frames are superposed, their senders are called A and B.
"""
