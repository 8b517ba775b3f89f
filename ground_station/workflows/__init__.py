"""What the command line, the window and the API ask for."""
