"""Single-instruction, multiple-data (SIMD) vectors for numba, and the compilation of kernels.

A kernel is a function that numba compiles to machine code. A lane is one element of a vector.
"""
