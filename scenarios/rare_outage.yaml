# An outage of one in a billion from real bits, by importance sampling: the best of four relays.
# Runs in under a minute on two cores.
description: Max-min selection among four relays, down to rare outages
topology: {kind: two_way, arrays: {R: 4}}
flows: [{from: A, to: B}]
protocol: {selection: max_min}
channel: rayleigh
code: {kind: nr, k: 200, n: 400}
decoder: {schedule: layered, iterations: 25}
sampling: importance
snr: {esn0_db: [9, 14, 19, 24]}
stop: {errors: 4000, packets: 100000}
target: 1e-9
compare:
  bits: {}
  bound: {method: outage_bound, stop: {errors: 20000, packets: 1e7}}
plot: [{metric: outage}]
