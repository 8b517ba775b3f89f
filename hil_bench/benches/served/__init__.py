"""The virtual bench in wall-clock time, on ports that any client can open."""
