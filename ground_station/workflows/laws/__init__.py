"""Starting a control law, and checking it."""
