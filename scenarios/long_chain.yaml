# Routing against network coding on a two-way chain of eight hops.
# For `netsim compare`. Runs in under a minute on two cores.
description: Two-way chain of eight hops
topology: {kind: chain, hops: 8}
code: {kind: ldpc, n: 1000, rate: 0.5}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -2, to: 6, step: 0.5}}
stop: {errors: 300, packets: 1000}
