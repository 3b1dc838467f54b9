"""Plans as data, and what can be learnt from a plan before a bit is simulated.

A plan is the schedule of one cycle: who sends which combination of packets in each slot, and who
decodes what. `steps` defines it. `symbolic` executes it on packet names instead of bits, and
`verification`, `error_bursts` and `error_budget` build on that. `decoding` describes a single
decoding of a plan, for trials of its format. `cables` lists the hops that a plan leaves to cables,
and finds how long they take. `lattice_sums` finds the steps that subtract lattice codewords in
place of an XOR. `optimum` holds the optimal planner's solution, and `forwarding` the tables that
opportunistic routing follows.
"""
