"""The `netsim` command.

`app` declares the arguments, `loading` reads the scenario, `commands` does the work, and `terminal`
sets up the output streams.
"""

from netsim.cli.app import main

__all__ = ["main"]
