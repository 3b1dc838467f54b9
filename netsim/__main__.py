"""Runs the command line for `python -m netsim`."""

from netsim.cli import main

main()
