"""Reads topologies that are written as tables: CSV, or text in columns.

`with_header` and `without_header` work out what each column holds, and `records` then turns the
rows into links or nodes. `adjacency_matrix` reads square tables with one cell for each link, and
`olsr` the tables that a routing daemon prints.
"""
