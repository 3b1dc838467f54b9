# A two-way relay at adapted rates, where one link is 10 dB weaker than the other.
# For `netsim compare`. Runs in under a minute on two cores.
description: Two-way relay with links 10 dB apart, at adapted rates
topology: {kind: two_way, links: [{between: [B, R], gain_db: -10}]}
link_adaptation: true
snr: {esn0_db: {from: 5, to: 30, step: 2.5}}
stop: {packets: 600}
plot: [{metric: throughput}, {metric: per}]
