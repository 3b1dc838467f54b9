# S-JCNC against G-JCNC over four hops of virtual antenna arrays. The main job: end-to-end BER and
# outage of two-way traffic, each curve followed down its waterfall.
# Runs in about a minute on two cores.
description: Two-way traffic over four hops, arrays of 3, 3 and 2 relays
topology: {kind: vaa_chain, arrays: [3, 3, 2]}
code: {kind: ldpc, n: 4000, rate: 0.25}
decoder: {iterations: 50}
protocol: {kind: plnc}
snr: {esn0_db: {from: -3.9, to: -3.4, step: 0.1}}
stop: {errors: 100, packets: 20000}
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}, snr: {esn0_db: {from: -3.4, to: -2.9, step: 0.1}}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
plot: [{metric: ber}, {metric: outage}]
