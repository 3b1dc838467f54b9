"""The network of a scenario: its nodes, links, gains and flows, and the route of each flow.

- `build` makes a `network` from the scenario. It starts from one of the `kinds`, reads the nodes'
  `places`, adds links by `geometry`, sets their `gains` from the `propagation` model, and adds the
  `flows`. It keeps the `cables` apart from the radio links, applies the scenario's `listed_links`,
  and checks the `plausibility` of it all.
- `routes` finds the strongest or the cheapest route of each flow over the `station_links`, and
  `shortcuts` finds routes with fewer hops. `retries` gives the expected attempts on a lossy hop.
- `members` ranks the nodes of an array, which is a group of nodes that act as one station.
"""
