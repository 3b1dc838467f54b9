# Lang, Wübben and Kammeyer, figure 9: 10, 20 and 50 iterations at rate 0.188, N 1000.
# Their "Eb/N0" is 1/σ². Runs in about two minutes on two cores.
description: "Lang et al., figure 9: BER at the relay, rate 0.188, N 1000"
topology: {kind: two_way}
protocol: {kind: plnc, broadcast: ideal}  # so the totals are the error rates at the relay
code: {kind: ldpc, n: 1000, rate: 0.188}
snr: {inv_sigma2_db: {from: -2, to: 1.25, step: 0.25}}
stop: {errors: 400, packets: 100000, skip_after_zero: true}
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
  G-JCNC pinned: {protocol: {receiver: g_jcnc_pinned}}
sweep: {decoder.iterations: [10, 20, 50]}
plot: [{metric: ber}]
