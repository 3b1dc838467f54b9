"""The planner of opportunistic routing, in which any of several neighbours may take a frame.

- `links` lists the ways in which each station can broadcast, and how often each neighbour decodes.
- `anypaths` finds the shortest anypath to one destination, and `multicast` the cheapest coded
  multicast to several.
- `tables` turns those into the forwarding tables of the protocols `anypath` and `more`.
- `timetable` gives each sender its slots under time-division multiple access, and `sharing` says
  how link adaptation lets several senders share one.
"""
