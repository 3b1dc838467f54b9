"""From code bits to symbols, and from samples to evidence on the bits."""
