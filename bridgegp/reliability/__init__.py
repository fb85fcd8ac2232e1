"""Estimators of the failure probability for any function of a tensor."""
