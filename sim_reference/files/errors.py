"""The error for anything that a user gave us."""


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what to do. Exit status 2."""
