"""Emulated XBee radios."""
