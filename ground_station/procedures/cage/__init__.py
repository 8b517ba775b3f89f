"""Procedures that use the cage alone: hold a field, play one, calibrate."""
