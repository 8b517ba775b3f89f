"""Checking a bench part by part, and saying what to mend."""
