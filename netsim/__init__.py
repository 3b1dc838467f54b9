"""An event-driven simulator for multi-hop wireless relaying."""
