"""External logs, converted to telemetry."""
