description: Queues, adapted rates and real units
topology:
  kind: two_way
  links: [{between: [A, R], loss_db: 90, delivery: 0.9}, {between: [R, B], loss_db: 95}]
radio: {power_dbm: [-40, 20]}
link_adaptation: {modulations: [qpsk]}
code: {kind: none, k: 48, crc: 16}
traffic: {slots: 30, warm_up: 10}
compare: {routing: {protocol: routing}, xor: {protocol: xor}}
sweep: {traffic.load: [0.1, 0.6]}
stop: {packets: 100}
