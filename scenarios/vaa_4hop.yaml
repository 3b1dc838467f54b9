# S-JCNC, G-JCNC and the pinned receiver over four hops of virtual antenna arrays. The main job:
# end-to-end BER and outage of two-way traffic, each curve followed down its waterfall.
# Runs in about a minute on two cores.
description: Two-way traffic over four hops, arrays of 3, 3 and 2 relays
topology: {kind: vaa_chain, arrays: [3, 3, 2]}
code: {kind: ldpc, n: 4000, rate: 0.25}
decoder: {schedule: layered, iterations: 25}
protocol: {kind: plnc}
snr: {esn0_db: [-3.85, -3.7, -3.55, -3.45, -3.34]}
stop: {errors: 40, packets: 14000}
target: 1e-2
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}, snr: {esn0_db: [-3.35, -3.2, -3.05, -2.95, -2.84]}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
  G-JCNC pinned: {protocol: {receiver: g_jcnc_pinned}, snr: {esn0_db: [-4.2, -4.05, -3.9, -3.78, -3.62]}}
plot: [{metric: ber}, {metric: outage}]
