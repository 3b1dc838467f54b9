__version__ = "0.1.0"

MODEL_VERSION = 3
"""Raise this with any change that alters counts, so that stored or cached ones are not reused."""
