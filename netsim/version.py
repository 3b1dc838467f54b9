"""The release number of netsim, and the version of its simulation model."""

__version__ = "0.1.0"

MODEL_VERSION = 5
"""Increase this with any change that alters the simulated counts of packets or errors.

It is part of the keys of stored counts and of cached results, so older ones are then not reused.
"""
