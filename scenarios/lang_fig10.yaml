# Lang, Wübben and Kammeyer, figure 10: code lengths 1000, 2000 and 4000 at rate 0.25.
# Their "Eb/N0" is 1/σ². Runs in about two minutes on two cores.
description: "Lang et al., figure 10: BER at the relay, rate 0.25, 50 iterations"
topology: {kind: two_way}
protocol: {kind: plnc, broadcast: ideal}  # so the totals are the error rates at the relay
code: {kind: ldpc, rate: 0.25}
decoder: {iterations: 50}
snr: {inv_sigma2_db: {from: -1.2, to: 1.2, step: 0.2}}
stop: {errors: 300, packets: 30000, skip_after_zero: true}
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
  G-JCNC pinned: {protocol: {receiver: g_jcnc_pinned}}
sweep: {code.n: [1000, 2000, 4000]}
plot: [{metric: ber}]
