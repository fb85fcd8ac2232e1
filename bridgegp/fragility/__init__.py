"""Validation of capacity models, and their fragility curves."""
