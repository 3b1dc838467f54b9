# What is left of the gain of network coding once receivers are imperfect: a two-way relay at
# adapted rates, with ideal receivers, with senders that synchronise as well as they can, and with
# senders that do not. Runs in about a minute.
description: Two-way relay at adapted rates, with ideal and realistic receivers
topology: two_way
link_adaptation: true
snr: {esn0_db: {from: 0, to: 25, step: 5}}
stop: {packets: 200}
compare:
  ideal: {}
  synchronised:
    frame: {pilots: 32, overhead: 40}
    channel:
      alignment_error: {phase_deg: 2, gain_db: 0.25}
  realistic:
    frame: {pilots: 32, overhead: 40}
    channel:
      fading: rician  # all line of sight: the gain is steady, and its phase is random
      k_db: 100
      timing_offset: random
      frequency_offset: 1e-4
      alignment_error: {phase_deg: 2, gain_db: 0.25}
sweep:
  protocol.kind: [routing, xor, plnc, amplify]
plot: [{metric: throughput}]
