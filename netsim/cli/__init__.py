"""The command line."""

from netsim.cli.app import main

__all__ = ["main"]
