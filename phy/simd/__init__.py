"""Vectors for numba, and how kernels are compiled."""
