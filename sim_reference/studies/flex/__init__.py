"""Flexible panels and the notch."""
