# Iscan, Latif and Hausl, figure 6: the BER of joint decoding after each outer iteration, on AWGN.
# Iteration 0 uses the direct links alone. Runs in about a minute on two cores.
description: "Iscan et al., figure 6: joint network-channel decoding without fading"
topology: {kind: multi_way}
code: {kind: turbo, k: 1500, n: 1650}
protocol: {kind: jncc}
snr: {esn0_db: {from: -1, to: 4.5, step: 0.25}}
stop: {errors: 200, packets: 6000, skip_after_zero: true}
sweep: {decoder.outer_iterations: [0, 1, 2, 3, 4]}
plot: [{metric: ber}]
