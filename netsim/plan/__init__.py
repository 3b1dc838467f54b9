"""Plans as data, and their proof."""
