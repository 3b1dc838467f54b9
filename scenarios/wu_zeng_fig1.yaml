# Wu, Zeng, Zhao and You, figure 1: decoding the XOR from its own LLRs, against each sender alone.
# Runs in under a minute on two cores.
description: "Wu, Zeng et al., figure 1: BER at the relay, (3, 6) code, N 4096"
topology: {kind: two_way}
protocol: {kind: plnc, broadcast: ideal}  # so the totals are the error rates at the relay
code: {kind: ldpc, n: 4096, rate: 0.5, column_weight: 3}
decoder: {rule: min_sum, scale: 0.85, iterations: 60}
snr: {ebn0_db: {from: 2.4, to: 3.2, step: 0.1}}
stop: {errors: 200, packets: 100000, skip_after_zero: true}
compare:
  XOR LLRs, phase 0: {protocol: {receiver: s_jcnc}}
  XOR LLRs, phase π/4:
    protocol: {receiver: s_jcnc}
    topology: &turned {links: [{between: [B, R], phase_deg: 45}]}
    snr: {ebn0_db: {from: 2.4, to: 3.6, step: 0.1}}
  Each sender alone, phase 0:
    protocol: {receiver: separate}
    snr: {ebn0_db: {from: 2.4, to: 4.0, step: 0.4}}
  Each sender alone, phase π/4:
    protocol: {receiver: separate}
    topology: *turned
    snr: {ebn0_db: {from: 2.4, to: 3.3, step: 0.1}}
plot: [{metric: ber}]
