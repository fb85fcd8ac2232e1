"""Acquisitions, stopping rules and the one ask/tell loop."""
