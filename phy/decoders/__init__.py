"""Vectorised decoding kernels."""
