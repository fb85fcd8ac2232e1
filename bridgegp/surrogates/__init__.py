"""Cheap stand-ins for the slow model."""
