# Lang, Wübben and Kammeyer, figure 12: four hops of arrays, with the paper's plain forwarding.
# Their "Eb/N0" is 1/σ². Runs in about two minutes on two cores.
description: "Lang et al., figure 12: BER over four hops, arrays of 3, 3, 2"
topology: {kind: vaa_chain, arrays: [3, 3, 2]}
code: {kind: ldpc, n: 4000, rate: 0.25}
decoder: {iterations: 50}
protocol: {kind: plnc, forwarding: plain}
snr: {inv_sigma2_db: {from: -0.9, to: -0.3, step: 0.1}}
stop: {errors: 100, packets: 8000}
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}, snr: {inv_sigma2_db: {from: -0.4, to: 0.2, step: 0.1}}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
  G-JCNC pinned: {protocol: {receiver: g_jcnc_pinned}, snr: {inv_sigma2_db: {from: -1.2, to: -0.6, step: 0.1}}}
plot: [{metric: ber}]
