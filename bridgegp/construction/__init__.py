"""Construction errors: their event tree, and the failure probability of each of its branches."""
