"""The built-in laws. Each is written, checked, installed and run exactly as a user's is."""
