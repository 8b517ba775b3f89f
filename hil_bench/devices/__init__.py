"""Emulated radios, sensors and supplies."""
