"""Build, read and route graphs."""
