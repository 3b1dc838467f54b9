"""Run Monte Carlo simulations in batches until a stop rule is met, and store their counts.

A point is one curve at one SNR, and a campaign is the set of points of one run. A replica is one
independent copy of the simulated network, and a batch is a number of replicas that are simulated
together. A job is some consecutive batches of one point that go to a worker together.

The way in is `control.runner.run_points`. This package knows nothing of networks or codes: it sees
them only through `point.Experiment`.
"""
