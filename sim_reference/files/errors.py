"""The error for anything that a user gave us."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what to do. Exit status 2."""

    def prefix(self, place: str) -> None:
        self.args = (f"{place}: {self}",)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the name of a file before the message of any InputError, which keeps its class."""
    try:
        yield
    except InputError as error:
        error.prefix(str(source))
        raise
