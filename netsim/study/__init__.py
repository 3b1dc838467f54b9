"""The study: from a scenario to its curves and points, and running them.

`source` reads a scenario, and `curves` expands it into one `Scenario` for each curve. `model`
builds a curve's network, physical layer and protocol. `prepared` does that for all curves and
checks them, and `execute` runs their points and writes the results.

A curve is one variant of a scenario, and a point is that curve at one signal-to-noise ratio (SNR).
"""
