"""Vectorised decoders for low-density parity-check (LDPC) codes and for the turbo code.

`ldpc` and `turbo` are the entry points. The kernels work on vectors, whose elements are called
lanes. The lanes hold either one node of many frames ("frames across lanes") or many nodes of one
frame ("checks across lanes"). Modules named `fixed_*` use fixed-point arithmetic.
"""
