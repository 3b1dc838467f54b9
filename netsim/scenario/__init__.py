"""Read, check and expand a scenario into one frozen, typed description for each curve."""
