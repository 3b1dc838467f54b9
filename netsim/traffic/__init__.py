"""Traffic: packets that arrive at random, wait in queues, and are acknowledged.

- `experiment` runs independent replications in `lockstep`, and `arrivals` feeds their sources.
- In `hop_by_hop` every relay has queues (`queues`, `packets`, `buffers`). In each slot a rule of
  medium `access` (`tdma`, `max_weight` or `aloha`) chooses the frames, `links` or `harq` carries
  them, `replication` applies the acknowledgements, and `packet_log` notes the outcomes.
- `csma` serves the same queues in continuous time, with real acknowledgements.
- `opportunistic` has the queues of the protocols whose frames have no single next hop.
- `cables` serves the queues of the wired hops, under any medium access.
- In `end_to_end` only the sources have queues, and the protocol's plan is executed as it stands.
- `allowance` gives the packet error rate to expect under link adaptation.

A replication is one independent run of the network, and a plan is a protocol's repeating schedule.
"""
