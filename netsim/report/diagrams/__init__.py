"""Draw the network with its routes, and the schedule as a timeline."""
