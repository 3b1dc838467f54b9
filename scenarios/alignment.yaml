# How well must two senders be in phase for lattice relaying to pay? A two-way relay at adapted
# rates, against each sender's phase error. Runs in about a minute.
description: Two-way relay at adapted rates, with a phase error at each sender
topology: two_way
link_adaptation: true
snr: {esn0_db: [10, 15, 20, 25]}
stop: {packets: 200}
compare:
  routing: {protocol: routing}
  xor: {protocol: xor}
  plnc: {protocol: plnc}
  amplify: {protocol: amplify}
sweep:
  channel.alignment_error.phase_deg: [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12]
plot: [{metric: throughput, x: channel.alignment_error.phase_deg}]
