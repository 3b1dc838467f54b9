"""Readers for the user's input files, as editors, spreadsheets and other tools save them.

`yaml` reads scenarios, `matrix` parity-check matrices, and `graph` topologies. All three decode
their bytes with `text`. `numbers` converts numbers as people type them, in any of the `units`,
and `degrees` latitudes and longitudes.
"""
