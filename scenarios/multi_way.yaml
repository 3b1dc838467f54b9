# Iscan, Latif and Hausl, figure 5: the outage of four multi-way schemes, each beside its bound.
# Every scheme spends 6600 symbols on a cycle. Runs in about three minutes on two cores.
description: "Iscan et al., figure 5: three terminals over Rayleigh block fading"
topology: {kind: multi_way}
channel: {fading: rayleigh}
code: {kind: turbo, k: 1500, n: 1650}
snr: {esn0_db: {from: 0, to: 25, step: 2.5}}
stop: {errors: 1000, packets: 800000}
target: 1e-2
compare:
  direct: {protocol: {kind: direct}, code: {n: 2200}}
  routing: {protocol: {kind: routing, relay_symbols: 550}}
  xor: {protocol: {kind: xor}, snr: &to_20 {esn0_db: {from: 0, to: 20, step: 2.5}}}
  jncc: {protocol: {kind: jncc}, snr: *to_20}
  direct bound:
    <<: &bound {method: outage_bound, stop: {errors: 3000, packets: 6e7}}
    protocol: {kind: direct}
    code: {n: 2200}
  routing bound: {<<: *bound, protocol: {kind: routing, relay_symbols: 550}}
  xor bound: {<<: *bound, protocol: {kind: xor}}
  jncc bound: {<<: *bound, protocol: {kind: jncc}}
plot: [{metric: outage}]
