"""A logger's timestamps, made strictly increasing. Every repair is reported by line."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ground_station.importing.notes import Notice
from sim_reference.files.tables.cells import count_lines
from sim_reference.numerics.arrays import Floats

_LONGEST_EXCURSION = 50  # rows
SHUFFLE_STEPS = 10  # a clock that goes back further than this was set or restarted
COUNTER_BITS = (16, 24, 30, 31, 32)


@dataclass
class Timestamps:
    rows: NDArray[np.int64]  # of the table, in order of time
    seconds: Floats
    lines: NDArray[np.int64]  # of the file, for each row of the table
    notices: list[Notice] = field(default_factory=list)
    origin_s: float = 0.0  # the time in the table that became 0

    @property
    def step_s(self) -> float:
        """The usual time between two ticks of the log's clock."""
        steps = np.abs(np.diff(self.seconds))
        return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0

    def keep(self, which: NDArray[np.bool_] | NDArray[np.int64] | slice) -> None:
        self.rows, self.seconds = self.rows[which], self.seconds[which]

    def place(self, which: NDArray[np.bool_] | NDArray[np.int64] | list[int]) -> str:
        return count_lines(self.lines[self.rows[which]].tolist())

    def report(self, kind: str, message: str) -> None:
        self.notices.append(Notice(kind, message))


def repair_times(
    rows: NDArray[np.int64],
    seconds: Floats,
    values: Floats,
    lines: NDArray[np.int64],
    tick_s: float | None = None,
) -> Timestamps:
    """The `rows` to keep, with times that rise strictly from 0.

    `seconds`, `values` and `lines` have an entry for each row of the table. `values` tells a row
    written twice from two samples within one tick. `tick_s` is as in `Times`.
    """
    timestamps = Timestamps(rows, seconds[rows], lines)
    if timestamps.step_s:
        _reverse_if_descending(timestamps)
        _drop_outliers(timestamps)
        _repair_restarts(timestamps, tick_s)
        _sort(timestamps)
    _repair_repeats(timestamps, values)
    timestamps.origin_s = float(timestamps.seconds[0])
    timestamps.seconds = (timestamps.seconds - timestamps.origin_s).round(6)
    timestamps.keep(np.diff(timestamps.seconds, prepend=-1.0) > 0)
    _report_gaps(timestamps)
    return timestamps


def _reverse_if_descending(timestamps: Timestamps) -> None:
    if np.sign(np.diff(timestamps.seconds)).sum() < 0:
        timestamps.keep(slice(None, None, -1))
        timestamps.report("time_reversed", "The newest row comes first; the order was reversed.")


def _drop_outliers(timestamps: Timestamps) -> None:
    """A few rows that jump away and back may belong elsewhere, so they get no new time."""
    t, step = timestamps.seconds, timestamps.step_s
    steps, far = np.diff(t), SHUFFLE_STEPS * step
    jumps = np.flatnonzero(np.abs(steps) > far).tolist()
    outlying, offsets, resumed = np.zeros(len(t), dtype=bool), [], -1
    for index, left in enumerate(jumps):
        for back in jumps[index + 1 : index + _LONGEST_EXCURSION] if left > resumed else ():
            if back - left > _LONGEST_EXCURSION:
                break
            span, offset = t[back + 1] - t[left], t[left + 1] - t[left] - step
            if 0 <= span <= (back - left) * step + far and not t[left] <= t[back] <= t[back + 1]:
                outlying[left + 1 : back + 1], resumed = True, back
                offsets.append(offset)
                break
    # At either end there is no way back: the sign is a jump backwards, or a very long one.
    for jump in jumps:
        ends = slice(0, jump + 1) if jump < 3 else slice(jump + 1, None)
        implausible = len(t) > 8 and not 0 <= steps[jump] <= 3 * max(len(t) * step, far)
        if implausible and len(t[ends]) <= 3 and not outlying[jump : jump + 2].any():
            outlying[ends] = True
            offsets.append(steps[jump] - step)
    if outlying.any():
        out = f"{'up to ' * (len(offsets) > 1)}{max(map(abs, offsets)):.6g} s"
        message = f"Left out {timestamps.place(outlying)}: the timestamp is {out} out."
        timestamps.report("time_outlier", message)
        timestamps.keep(~outlying)


def _repair_restarts(timestamps: Timestamps, tick_s: float | None) -> None:
    steps, step = np.diff(timestamps.seconds), timestamps.step_s
    far = SHUFFLE_STEPS * step
    periods = {"the clock was put back an hour": 3600.0}
    if tick_s:
        periods |= {f"a {bits}-bit counter wrapped": tick_s * 2**bits for bits in COUNTER_BITS}
    restarts, added = np.flatnonzero(steps < -far), np.zeros(len(steps) + 1)
    for cause, period in periods.items():
        wrapped = (steps[restarts] + period >= 0) & (steps[restarts] + period <= far)
        if wrapped.any():
            added[restarts[wrapped] + 1] = period
            place = timestamps.place(restarts[wrapped] + 1)
            timestamps.report("time_wrapped", f"At {place} {cause}; the time was carried on.")
            restarts = restarts[~wrapped]
    timestamps.seconds = timestamps.seconds + np.cumsum(added)
    if restarts.size:  # nobody knows how long the logger was off
        edges = np.r_[0, restarts + 1, len(timestamps.rows)]
        longest, place = int(np.diff(edges).argmax()), timestamps.place(restarts + 1)
        timestamps.keep(slice(edges[longest], edges[longest + 1]))
        first, last = sorted(timestamps.lines[timestamps.rows[[0, -1]]])
        timestamps.report(
            "time_restarted",
            f"The time goes back at {place}, as after a restart. Kept the longest stretch, lines "
            f"{first} to {last}, and left out {edges[-1] - len(timestamps.rows)} rows; split the "
            "file to import those.",
        )


def _sort(timestamps: Timestamps) -> None:
    if (late := np.flatnonzero(np.diff(timestamps.seconds) < 0) + 1).size:
        message = f"The time goes back a little at {timestamps.place(late)}; the rows were sorted."
        timestamps.report("time_backward", message)
        timestamps.keep(np.argsort(timestamps.seconds, kind="stable"))


def _repair_repeats(timestamps: Timestamps, values: Floats) -> None:
    repeated = np.diff(timestamps.seconds, prepend=-np.inf) == 0
    if not repeated.any():
        return
    copied = np.r_[False, (np.diff(values[timestamps.rows], axis=0) == 0).all(axis=1)]
    if timestamps.step_s and (repeated & ~copied).mean() > 0.1:
        _spread(timestamps, np.flatnonzero(~repeated))
    else:
        message = f"Left out {timestamps.place(repeated)}: the same time as the row before."
        timestamps.report("time_repeated", message)
        timestamps.keep(~repeated)


def _spread(timestamps: Timestamps, starts: NDArray[np.int64]) -> None:
    """A clock that ticks more slowly than the rows come: they share out each tick."""
    tick, ticks = timestamps.step_s, timestamps.seconds[starts]
    sizes = np.diff(starts, append=len(timestamps.rows))
    usual = tick / (np.median(sizes[1:-1]) if len(sizes) > 2 else sizes.max())
    room = np.diff(ticks, append=np.inf)
    spacing = np.where(room < 2 * tick, room / sizes, np.minimum(usual, tick / sizes))
    if spacing[0] > usual:  # the log began late in its first tick
        ticks[0] += (spacing[0] - usual) * sizes[0]
        spacing[0] = usual
    within = np.arange(len(timestamps.rows)) - np.repeat(starts, sizes)
    timestamps.seconds = np.repeat(ticks, sizes) + within * np.repeat(spacing, sizes)
    timestamps.report(
        "time_coarse",
        f"Up to {sizes.max()} rows share a timestamp, as the clock ticks only every {tick:.3g} s; "
        "they were spread evenly over each tick.",
    )


def _report_gaps(timestamps: Timestamps) -> None:
    steps, step = np.diff(timestamps.seconds), timestamps.step_s
    if not steps.size:
        return
    jitter = np.quantile(np.abs(steps - step), 0.75, method="lower")
    if (gaps := np.flatnonzero(steps > 1.75 * step + 3 * jitter)).size:
        longest = f"{steps.max():.6g} s"
        what = f"A gap of {longest}" if len(gaps) == 1 else f"Gaps of up to {longest}"
        message = f"{what} before {timestamps.place(gaps + 1)}, where {step:.3g} s is usual"
        timestamps.report("time_gap", f"{message}; nothing was filled in.")
