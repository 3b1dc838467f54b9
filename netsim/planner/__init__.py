"""The planner: it turns the routes of the flows into a plan, which is a repeating TDMA schedule.

It splits the routes into hops (`hops.py`), replaces some hops by network coding (`coding/`,
`search.py`), and puts the resulting transmissions into slots (`scheduling/`). A slot model
(`slots/`) says which transmissions may share a slot, and how long that slot is. `assembly.py` then
adds the hops by cable, and the further frames that `retries.py` expects on lossy links.

There are two entry points. `fixed_rate.py` looks for the fewest slots. `adaptive.py` looks for the
least airtime under link adaptation, with the formats that `formats/` predicts and `trials.py`
checks on real frames. A format is a modulation and coding scheme (MCS).

TDMA is time-division multiple access. Airtime is the length of a cycle in symbols.
"""
