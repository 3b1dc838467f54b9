"""The optimal planner: routes, coding, simultaneous senders and time shares, chosen together.

It solves a linear program (LP) by column generation, starting from the greedy plan. docs/plans.md
states the LP. A plan is the repeating schedule of one cycle of slots, and a transmission is the
frames that must share a slot, with their receptions.

| module | does |
|---|---|
| `family` | lists the transmissions and coding schemes that routes are made of |
| `master` | holds the LP over the routes and slots that have been found so far |
| `estimate` | estimates the solution of a large LP quickly |
| `offers` | adds the schemes of a richer kind of coding to that list |
| `route_pricing`, `slot_pricing` | find further routes and slots that would shorten the LP's time |
| `trees` | proposes the trees of multicast flows |
| `kernels` | holds the compiled searches for slots |
| `generation` | alternates between the LP and those searches, and proves the bound |
| `single_path` | branches until each flow has one route |
| `rounding` | turns the LP's shares into whole packets and slots |
| `sequencing`, `frames` | order those slots, and write the steps of the plan |
| `registers` | renames the packets in a transmission's steps |
| `planning` | runs all this for one protocol, after the simpler ones |
"""
