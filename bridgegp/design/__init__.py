"""Reliability-based design: the cheapest design that meets its target indices."""
