"""The Helmholtz cage: its supplies, polarity relays, reference magnetometer and calibration."""
