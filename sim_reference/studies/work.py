"""Scheduling a study's tasks, in an order that does not depend on the workers.

A task is a module-level function of plain arguments that returns one array. Its result follows
from its arguments alone, and a study cuts its tasks the same way whatever the number of workers.
So the nth task is always the same one, which is all that resuming needs.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from sim_reference.numerics.arrays import Floats
from sim_reference.studies.journal import Journal
from sim_reference.studies.pools import Pool

Task = Callable[..., Floats]
Show = Callable[[float, str], None]

_REFRESH_S = 0.2
_QUEUED_PER_WORKER = 4


class Work:
    """`show(share done, text)` is called several times a second, and may raise to stop the work."""

    def __init__(
        self, pool: Pool, journal: Journal | None = None, show: Show = lambda *_: None
    ) -> None:
        self.resumed = 0  # tasks that were taken from the journal
        self._pool, self._journal, self._show = pool, journal, show
        self._numbers = itertools.count()
        self._start = self._end = self._share = 0.0
        self._stage = self._text = ""

    def stage(self, text: str, share: float) -> None:
        """Begins a part that makes up `share` of the whole study."""
        self._start, self._end, self._stage = self._end, min(self._end + share, 1.0), text
        self.advance(0.0)

    def advance(self, done: float, detail: str = "") -> None:
        """Says how much of the present stage is done."""
        self._share = self._start + done * (self._end - self._start)
        self._text = f"{self._stage}: {detail}" if detail else self._stage
        self._refresh()

    def results(self, task: Task, arguments: Iterable[tuple[Any, ...]]) -> Iterator[Floats]:
        """The result for each set of arguments, in order. Only a few are in hand at a time."""
        waiting: deque[tuple[int, Any]] = deque()
        for given in arguments:
            number = next(self._numbers)
            known = self._journal.get(number) if self._journal else None
            waiting.append((number, self._pool.submit(task, given) if known is None else known))
            while len(waiting) >= _QUEUED_PER_WORKER * self._pool.size:
                yield self._collect(*waiting.popleft())
        while waiting:
            yield self._collect(*waiting.popleft())

    def whole_stage(self, task: Task, arguments: Sequence[tuple[Any, ...]]) -> list[Floats]:
        """`results`, for tasks that make up the present stage."""
        results = []
        for result in self.results(task, arguments):
            results.append(result)
            self.advance(len(results) / len(arguments))
        return results

    def _collect(self, number: int, pending: Future[Floats] | Floats) -> Floats:
        if not isinstance(pending, Future):
            self.resumed += 1
            return pending
        while (result := self._pool.result(pending, _REFRESH_S)) is None:
            self._refresh()
        if self._journal:
            self._journal.put(number, result)
        return result

    def _refresh(self) -> None:
        trouble = self._pool.trouble
        self._show(self._share, f"{self._text} ({trouble})" if trouble else self._text)
