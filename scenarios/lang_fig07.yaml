# Lang, Wübben and Kammeyer, figure 7: S-JCNC and G-JCNC on the (5, 1) repetition code.
# Their "Eb/N0" is 1/σ². Runs in seconds.
description: "Lang et al., figure 7: BER at the relay, (5, 1) code"
topology: {kind: two_way}
protocol: {kind: plnc, broadcast: ideal}  # so the totals are the error rates at the relay
code:
  kind: ldpc
  matrix:
    - [1, 1, 0, 0, 0]
    - [0, 1, 1, 0, 0]
    - [0, 0, 1, 1, 0]
    - [0, 0, 0, 1, 1]
decoder: {iterations: 20}
snr: {inv_sigma2_db: {from: -2, to: 6, step: 0.5}}
stop: {errors: 6000, packets: 4e6}
compare:
  S-JCNC: {protocol: {receiver: s_jcnc}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
plot: [{metric: ber}]
