# Iscan, Latif and Hausl, figure 6: the BER of joint decoding after each outer iteration, on AWGN.
# Iteration 0 uses the direct links alone. Runs in about three minutes on two cores.
description: "Iscan et al., figure 6: joint network-channel decoding without fading"
topology: {kind: multi_way}
code: {kind: turbo, k: 1500, n: 1650}
protocol: {kind: jncc}
snr: {esn0_db: {from: -1, to: 0.75, step: 0.25}}
stop: {errors: 600, packets: 100000}
compare:
  iteration 0: {decoder: {outer_iterations: 0}, snr: {esn0_db: {from: -1, to: 4.5, step: 0.5}}}
  iteration 1: {decoder: {outer_iterations: 1}, snr: {esn0_db: {from: -1, to: 1.5, step: 0.25}}}
  iteration 2: {decoder: {outer_iterations: 2}}
  iteration 3: {decoder: {outer_iterations: 3}}
  iteration 4: {decoder: {outer_iterations: 4}}
plot: [{metric: ber}]
