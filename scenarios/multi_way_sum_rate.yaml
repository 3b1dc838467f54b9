# Joint coding loses its diversity above sum rate 3/4, where the relay cannot make up for a dead link.
# The sum rate is 3 k over the symbols of a cycle. Runs in about a minute on two cores.
description: Diversity of joint coding, below and above sum rate 3/4
topology: {kind: multi_way}
channel: {fading: rayleigh}
code: {kind: turbo, k: 1500, n: 1650}
protocol: {kind: jncc}
snr: {esn0_db: {from: 5, to: 20, step: 5}}
stop: {errors: 600, packets: 400000}
target: 1e-2
compare:
  sum rate 0.68: {protocol: {relay_symbols: 1650}}
  sum rate 0.8: {protocol: {relay_symbols: 675}}
  sum rate 0.68, bound:
    <<: &bound
      method: outage_bound
      snr: {esn0_db: {from: 5, to: 30, step: 5}}
      stop: {errors: 1000, packets: 6e7}
    protocol: {relay_symbols: 1650}
  sum rate 0.8, bound: {<<: *bound, protocol: {relay_symbols: 675}}
plot: [{metric: outage}]
