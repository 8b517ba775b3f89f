"""Other people's logs, made into telemetry."""
