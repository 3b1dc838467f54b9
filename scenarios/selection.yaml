# Max-min selection among 1, 2 and 4 relays, each beside its bound.
# Runs in about a minute on two cores.
description: The best of several relays over Rayleigh block fading
topology: two_way
flows: [{from: A, to: B}]
protocol: {selection: max_min}
channel: rayleigh
code: {kind: nr, k: 200, n: 400}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: 0, to: 12.5, step: 2.5}}
stop: {errors: 1000, packets: 150000}
target: 1e-2
compare:
  bits: {}
  bound: {method: outage_bound, stop: {errors: 4000, packets: 1e7}}
sweep: {topology.arrays.R: [1, 2, 4]}
plot: [{metric: outage}]
