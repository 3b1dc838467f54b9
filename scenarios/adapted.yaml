# The true gain of network coding on a two-way relay, with every slot at its own best rate.
# For `netsim compare`. Runs in under a minute on two cores.
description: Two-way relay with equal links, at adapted rates
topology: two_way
link_adaptation: true
snr: {esn0_db: {from: 0, to: 25, step: 2.5}}
stop: {packets: 600}
plot: [{metric: throughput}, {metric: per}]
