"""Drivers: ports, the radio, the link to the board, and the cage's instruments."""
