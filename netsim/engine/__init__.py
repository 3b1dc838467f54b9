"""Time, the shared medium, radios and the scorer."""
