"""An emulated Helmholtz cage: coils, supplies, polarity relays and a reference magnetometer."""
