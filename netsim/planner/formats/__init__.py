"""The choice of a format (modulation and coding scheme, MCS) for the receptions on a network.

`airtime.py` predicts the symbols that a frame needs, `soft_formats.py` does so for amplified and
combined frames, and `per_test.py` tests a prediction on real frames.
"""
