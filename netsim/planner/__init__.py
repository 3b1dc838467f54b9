"""Find coding opportunities on any graph, and a short schedule without conflicts."""
