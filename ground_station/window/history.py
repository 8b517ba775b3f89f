"""A run's columns, kept so that drawing any stretch of it costs the same.

Above the rows stands a pyramid. Each level holds the least and the greatest value of each pair of
buckets below it, so a one-frame spike shows at every zoom.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import Telemetry

_GAP_S = 1.0
_ROWS_FOR_THE_STEP = 50
_LOWEST = 4  # the pyramid begins at buckets of 2⁴ rows: smaller ones are quick to make


class History:
    """Room for `rows` is reserved, and takes memory only as it fills; beyond it, it grows."""

    def __init__(self, names: Sequence[str], rows: int = 1024) -> None:
        self.names = tuple(names)
        self.version = 0  # changes whenever the rows do
        self.measured: set[str] = set()  # the columns that have held a number
        self.nonzero: set[str] = set()  # and one other than 0
        self._place = {name: place for place, name in enumerate(self.names)}
        self._usual_step_s = 0.1
        self._count = 0
        self._reserve(rows)

    def __len__(self) -> int:
        return self._count

    @property
    def time_s(self) -> Floats:
        return self._time[: self._count]

    @property
    def start_s(self) -> float:
        return float(self._time[0]) if self._count else 0.0

    @property
    def end_s(self) -> float:
        return float(self._time[self._count - 1]) if self._count else 0.0

    def add(self, columns: Mapping[str, Floats]) -> None:
        """Rows in any order, also ones that fill a gap. A column that is left out is NaN."""
        time = columns["time_s"]
        if not len(time):
            return
        first, end = int(np.searchsorted(self.time_s, time.min())), self._count + len(time)
        if end > len(self._time):
            old_time, old_rows = self.time_s, self._rows[: self._count]
            self._reserve(2 * end)
            self._time[: self._count], self._rows[: self._count] = old_time, old_rows
            first = 0
        rows = self._rows
        self._time[self._count : end] = time
        for place, name in enumerate(self.names):
            rows[self._count : end, place] = columns.get(name, np.nan)
        added = rows[self._count : end]
        self.measured.update(itertools.compress(self.names, np.isfinite(added).sum(axis=0)))
        self.nonzero.update(itertools.compress(self.names, (np.abs(added) > 0).sum(axis=0)))
        if np.any(np.diff(self._time[first:end]) < 0):
            order = first + np.argsort(self._time[first:end], kind="stable")
            for column in (self._time, *rows.T):  # one at a time, not a copy of them all
                column[first:end] = column[order]
        if self._count < _ROWS_FOR_THE_STEP and end > 2:
            self._usual_step_s = float(np.median(np.diff(self._time[:end])))
        self._count = end
        self.version += 1
        self._summarise(first, end)

    def at(self, time_s: float) -> dict[str, float]:
        """The last row at or before that time; empty outside the run and within a gap."""
        row = int(np.searchsorted(self.time_s, time_s + 1e-6)) - 1
        if row < 0 or time_s - self._time[row] > max(_GAP_S, 3 * self._usual_step_s):
            return {}
        values = dict(zip(self.names, self._rows[row].tolist(), strict=True))
        return {"time_s": float(self._time[row]), **values}

    def between(self, start_s: float, end_s: float) -> Telemetry:
        """A copy, which another thread may read."""
        rows = slice(*np.searchsorted(self.time_s, (start_s, end_s + 1e-6)))
        columns = dict(zip(self.names, self._rows[rows].T.astype(float), strict=True))
        return Telemetry({"time_s": self._time[rows].copy(), **columns})

    def envelope(
        self, names: Sequence[str], start_s: float, end_s: float, buckets: int
    ) -> tuple[Floats, Floats]:
        """Times, and a row of values for each name: about 2 × `buckets` points at most.

        It reaches one row beyond each end, and holds a NaN wherever the run has a gap.
        """
        first, end = np.searchsorted(self.time_s, (start_s, end_s)).tolist()
        first, end = max(first - 1, 0), min(end + 1, self._count)
        places = [self._place[name] for name in names]
        if end - first <= 2 * buckets:
            size, time = 1, self._time[first:end].copy()
            values = self._rows[first:end, places].astype(float)
        else:
            level = math.ceil(math.log2((end - first) / buckets))
            size, first, end = 1 << level, first >> level, ((end - 1) >> level) + 1
            starts = np.arange(first, end) * size
            ends = np.minimum(starts + size, self._count) - 1
            time = self._time[np.column_stack([starts, ends]).ravel()]
            values = np.empty((len(time), len(places)))
            if level < _LOWEST:
                rows = self._rows[starts[0] : ends[-1] + 1, places]
                values[0::2] = np.fmin.reduceat(rows, starts - starts[0])
                values[1::2] = np.fmax.reduceat(rows, starts - starts[0])
            else:
                values[0::2], values[1::2] = self._pyramid[level - _LOWEST][:, first:end, places]
            # In a bucket that falls the greatest comes first, or a slope would look like a saw.
            falls = self._rows[starts[:, None], places] > self._rows[ends[:, None], places]
            pairs = values.reshape(-1, 2, len(places))
            values = np.where(falls[:, None], pairs[:, ::-1], pairs).reshape(values.shape)
        longest_s = max(_GAP_S, 2 * self._usual_step_s) + 2 * size * self._usual_step_s
        if len(gaps := np.flatnonzero(np.diff(time) > longest_s) + 1):
            time, values = np.insert(time, gaps, time[gaps]), np.insert(values, gaps, np.nan, 0)
        return time, values.T

    def _reserve(self, rows: int) -> None:
        top, width = max((rows - 1).bit_length(), _LOWEST), len(self.names)
        self._time = np.empty(1 << top)
        self._rows = np.empty((1 << top, width), np.float32)
        levels = range(_LOWEST, top + 1)
        self._pyramid = [np.empty((2, 1 << (top - level), width), np.float32) for level in levels]

    def _summarise(self, first: int, end: int) -> None:
        least = most = self._rows
        size = 1 << _LOWEST
        for level in self._pyramid:
            first //= size
            below, starts = slice(first * size, end), np.arange(0, end - first * size, size)
            end = first + len(starts)
            level[0, first:end] = np.fmin.reduceat(least[below], starts)
            level[1, first:end] = np.fmax.reduceat(most[below], starts)
            (least, most), size = level, 2
