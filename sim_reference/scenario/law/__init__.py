"""A user's control law: read, checked and translated, all without running it."""
