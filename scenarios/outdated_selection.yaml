# Selection among four relays by gains that are 0 to 38 slots old, each beside its bound.
# The old gains have the correlations 1, 0.975, 0.90 and 0 with the present ones.
# Runs in about a minute on two cores.
description: The best of four relays, selected by old gains
topology: {kind: two_way, arrays: {R: 4}}
flows: [{from: A, to: B}]
protocol: {selection: max_min}
channel: {fading: rayleigh, doppler: 0.01}
code: {kind: nr, k: 200, n: 400}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: 0, to: 20, step: 2.5}}
stop: {errors: 200, packets: 100000, skip_after_zero: true}
target: 1e-2
compare:
  bits: {}
  bound: {method: outage_bound, stop: {errors: 1000, packets: 2e6}}
sweep: {protocol.csi_delay: [0, 5, 10, 38]}
plot: [{metric: outage, y_limits: [1e-5, 1]}]
