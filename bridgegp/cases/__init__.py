"""The bridges and the benchmark problems."""
