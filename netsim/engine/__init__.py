"""The simulation engine: it plays a plan slot by slot on one shared radio medium.

- `cycles` starts a SimPy process for each station. The process acts through a `node`, and by
  default it is the `plan_executor`, which follows a `compiled_plan`.
- A station's `radio` encodes a `word` for the `medium`, and receives `soft_values` or a decoded
  word. `slot_state` holds what is on the air meanwhile, and a `channel_process` gives the fading.
- `sources` makes the packets and compares them with what is delivered, and `scorer` counts.
  Its `activity` holds the time that each radio and link was busy.
- `importance_sampler` draws the rare fades that `failure_causes` lists more often than nature does.

Time is counted in symbols. Many independent copies of the network, the replicas, run at once along
one axis of every array, so that Python's cost is paid once for many frames.

A plan is a repeating schedule of who sends and who listens. A station is a single node, or an array
of nodes that act as one. A word is the decoded bits of a packet or of an XOR of packets, and soft
values are undecoded samples. `table_radio` looks outcomes up instead of decoding, `trial` tests one
planned reception for the planner, and `instants` orders simultaneous events.
"""
