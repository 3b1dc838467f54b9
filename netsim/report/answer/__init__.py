"""Answer the user's question in plain sentences: who wins, why, and what limits the network.

`verdict` says who wins, by `throughput_verdict` or `error_rate_verdict`. `reasons` says why, and
`bottleneck` finds the limit. `findings` gathers all that a run has found, for the terminal and for
the output folder. `wording` holds the phrases that they share.
"""
