"""From a scenario to its curves and points, and running them."""
