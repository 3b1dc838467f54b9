"""The release number of netsim, and the version of its simulation model."""

__version__ = "0.1.0"

MODEL_VERSION = 3
"""Raise this with any change that alters counts, so that stored or cached ones are not reused."""
