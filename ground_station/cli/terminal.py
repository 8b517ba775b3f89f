"""What commands print: results on stdout, all else on stderr. Text is never read as markup.

No call but `flush` waits for the console.
"""

import atexit
import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.status import Status
from rich.text import Text

from ground_station.cli.printer import Printer, silence


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """In place of rich's own, which ends the program."""
        silence(self.file)


_stdout = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_stderr = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
_printer = Printer()
flush = atexit.register(_printer.flush)


def say(text: object, style: str = "") -> None:
    """A result, for people."""
    _printer.submit(sys.stdout, lambda: _stdout.print(text, style=style), is_result=True)


def note(text: str, style: str = "") -> None:
    _printer.submit(sys.stderr, lambda: _stderr.print(text, style=style))


def warn(text: str) -> None:
    note(f"warning: {text}", "yellow")


def complain(text: str) -> None:
    note(f"error: {text}", "red")


def print_json(result: Mapping[str, Any]) -> None:
    """A result, for programs: strict JSON, with null for what is not finite."""
    text = json.dumps(_plain(result), indent=2, default=str)
    _printer.submit(sys.stdout, lambda: print(text, flush=True), is_result=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def waiting(text: str) -> Iterator[None]:
    """A spinner, on a terminal, for work of unknown length."""
    with _displayed(_stderr.status(Text(text))):
        yield


@contextmanager
def _displayed(display: Status | Progress) -> Iterator[None]:
    """It is drawn by a thread of rich's own, and only on a terminal."""
    if live := _stderr.is_terminal:
        _printer.submit(sys.stderr, display.start)
    try:
        yield
    finally:
        if live:
            _printer.submit(sys.stderr, display.stop, is_result=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, str], None]]:
    """Yields `show(share done, text)`. Off a terminal it prints a line for each tenth."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[text]}", markup=False),
    )
    live = _stderr.is_terminal
    progress = Progress(*columns, console=_stderr, refresh_per_second=5)
    task = progress.add_task(label, total=1.0, text="")
    with _displayed(progress):
        printed = -1

        def show(share: float, text: str) -> None:
            nonlocal printed
            progress.update(task, completed=share, text=text)
            if not live and (tenth := int(share * 10)) > printed:
                printed = tenth
                note(f"{label} [{'#' * tenth:<10}] {share:4.0%}  {text}")

        yield show
