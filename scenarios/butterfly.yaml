# Two sources that each multicast to two destinations: the wireless butterfly.
# For `netsim compare`. Runs in seconds.
description: Butterfly topology
topology: {kind: butterfly}
code: {kind: ldpc, n: 1000, rate: 0.5}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -3, to: 6, step: 0.5}}
stop: {errors: 300, packets: 3000}
