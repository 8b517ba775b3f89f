"""The true table, its sensors' errors, and injected faults."""
