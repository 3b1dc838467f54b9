"""The functions of netsim's Python interface: `run`, `compare`, `show`, `plot` and `code`.

`netsim/__init__.py` imports each module here when one of its functions is first used.
"""
