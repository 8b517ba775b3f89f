"""The polling loop, commands to the board, and test time."""
