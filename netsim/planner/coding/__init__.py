"""Coding opportunities: ways to do the work of some hops by network coding or by cooperation."""
