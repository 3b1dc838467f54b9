"""netsim from Python. Each file is imported when `netsim` is first asked for one of its names."""
