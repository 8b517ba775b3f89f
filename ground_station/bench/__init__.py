"""bench.toml, and opening the bench that it describes."""
