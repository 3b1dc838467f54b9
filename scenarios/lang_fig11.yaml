# Lang, Wübben and Kammeyer, figure 11: BER at the sources and at the relay, beside one link.
# Their "Eb/N0" is 1/σ². Runs in under a minute on two cores.
description: "Lang et al., figure 11: rate 0.4, N 1000, 20 iterations"
topology: {kind: two_way}
protocol: {kind: plnc}
code: {kind: ldpc, n: 1000, rate: 0.4}
decoder: {iterations: 20}
snr: {inv_sigma2_db: {from: 1, to: 2.75, step: 0.25}}
stop: {errors: 400, packets: 100000, skip_after_zero: true}
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
  G-JCNC pinned: {protocol: {receiver: g_jcnc_pinned}}
  One link:
    topology: {kind: link}
    protocol: {kind: direct}
    snr: {inv_sigma2_db: {from: -0.5, to: 1.25, step: 0.25}}
plot: [{metric: ber, scopes: [total, "node:R"]}]
