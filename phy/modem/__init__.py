"""Modulation and demodulation: from code bits to symbols, and from samples to bit likelihoods.

Start with `modulation` for the sender and `observation` for the receiver. The other modules are the
steps that those two call, apart from `pilots` (channel estimation) and `space_time` (a precoder).
"""
