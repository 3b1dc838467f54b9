"""`access: csma`: carrier-sense multiple access with collision avoidance, in continuous time.

- `dcf` is 802.11's distributed coordination function (DCF): when a station may send, and how a
  frame is acknowledged. `timing` holds its durations.
- `forwarder` is the interface between the DCF and what a station sends and does with what it hears.
  `store_and_forward` implements it for routing, and `cope` adds XOR coding. `anypath` and `more`
  implement it for opportunistic routing. `formats` chooses each frame's modulation and code rate.
- `receivers` decodes data frames, or looks their outcomes up, and `frame_log` counts and traces
  what became of each frame.
- `simulation` builds the replications (independent runs), and steps them.

The medium is in `netsim.engine.event_time`.
"""
