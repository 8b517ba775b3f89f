"""Putting the firmware and its configuration on a board."""
