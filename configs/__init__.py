"""Hydra groups, shipped as ``bridgegp.configs``."""
