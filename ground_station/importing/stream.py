"""A board's own output, turned into samples as it arrives."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ground_station.importing import commands
from ground_station.importing.angles import rates_from_angles
from ground_station.importing.line_format import SOURCE, LineFormat, Row
from ground_station.importing.live_clock import LiveClock, TimedRow
from ground_station.importing.notes import Notes, Notice
from ground_station.importing.options import ColumnOptions
from sim_reference.files.errors import InputError
from sim_reference.files.tables.captures import without_control_signs
from sim_reference.files.tables.cells import OptionNeeded, shown
from sim_reference.files.tables.reader import NoRows
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import ANGLES, RATES

LONGEST_LINE_BYTES = 2000
_MOST_HEARD = 300  # lines kept while their form is not known
_MOST_TEXTS = 200
_HISTORY = 16  # rows, from which a rate is derived


@dataclass(frozen=True)
class Sample:
    time_s: float  # rises strictly: the board's clock, from the first sample's time of arrival
    values: dict[str, float]  # by telemetry column, the same in every sample; NaN if absent
    restarts: int = 0  # of the board, so far


class LineReader:
    """Learns the form of the lines from the first few, and then hands those out too.

    With commands, or with a rate that is derived from angles, a sample waits for the next one.
    """

    def __init__(self, options: ColumnOptions, section: str = "telemetry") -> None:
        self.problem: str | None = "nothing has been heard"  # why there are no samples yet
        self._options = options
        self._section = section
        self._notes = Notes()
        self._rest = b""
        self._heard: list[tuple[float, str]] = []
        self._lines_heard = self._next_attempt = self._damaged = self._texts = 0
        self._assembler: _Assembler | None = None

    @property
    def read_as(self) -> dict[str, str]:
        return self._assembler.form.notes.read_as if self._assembler else {}

    @property
    def lines_left_out(self) -> int:
        """Damaged lines, and those with a wrong time; not the board's messages."""
        return self._damaged + (self._assembler.clock.rows_left_out if self._assembler else 0)

    def take_notices(self) -> list[Notice]:
        notices, self._notes.warnings = self._notes.warnings, []
        return notices

    def feed(self, data: bytes, now_s: float) -> list[Sample]:
        *whole, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: LONGEST_LINE_BYTES + 1]
        lines = []
        for line in whole:
            if len(line) > LONGEST_LINE_BYTES:
                self._leave_out(f"is longer than {LONGEST_LINE_BYTES} bytes")
            elif (text := without_control_signs(line.decode("utf-8", "replace"))).strip():
                lines.append((now_s, text))
        if self._assembler is None and lines:
            lines = self._learn(lines)
        if self._assembler is None:
            return []
        rows = [(at, row) for at, text in lines if (row := self._read(self._assembler.form, text))]
        return self._assembler.samples(rows)

    def _learn(self, lines: list[tuple[float, str]]) -> list[tuple[float, str]]:
        """Returns all the lines that are still to be read, once their form is known."""
        self._heard += lines
        self._lines_heard += len(lines)
        del self._heard[_MOST_HEARD // 2 : -_MOST_HEARD // 2]
        if self._lines_heard < self._next_attempt:
            return []
        self._next_attempt = self._lines_heard + len(self._heard) // 10
        texts = [text for _, text in self._heard]
        # A header that was missed may come again, after a restart.
        headers = [at for at, text in enumerate(texts) if not re.search(r"(?<![\w.])\d", text)]
        for first in dict.fromkeys([0, *headers[-1:]]):
            try:
                form = LineFormat(texts[first:], self._options)
            except InputError as error:
                self.problem = self._explain(error) if first == 0 else self.problem
                continue
            self._begin(form)
            # The very first line may have lost its beginning, which nothing would show.
            whole = first or form.read(texts[0]) is None
            heard, self._heard = self._heard[first if whole else 1 :], []
            return heard
        return []

    def _begin(self, form: LineFormat) -> None:
        self.problem = None
        for what, option in form.notes.assumptions:
            message = f"Assumed that {what}; if not, set {self._section}.{option}."
            self._notes.warn("import_note", message)
        for notice in form.notes.warnings:
            self._notes.warn(notice.kind, self._in_keys(notice.message))
        self._assembler = _Assembler(form, self._options.step_s, self._notes)

    def _explain(self, error: InputError) -> str:
        if isinstance(error, NoRows):
            return (
                f"too few rows of numbers have come; the last line is {shown(self._heard[-1][1])}"
            )
        if isinstance(error, OptionNeeded):
            message = error.in_keys(lambda option: f"{self._section}.{option}")
        else:
            message = self._in_keys(str(error))
        return message.replace(f"{SOURCE}: has", f"{SOURCE} has")

    def _in_keys(self, message: str) -> str:
        return re.sub(
            r"(?<= )--([a-z-]+)",
            lambda flag: f"{self._section}.{flag[1].replace('-', '_')}",
            message,
        )

    def _read(self, form: LineFormat, text: str) -> Row | None:
        if (row := form.read(text)) is not None:
            return row
        if sum(map(str.isalpha, text)) <= sum(map(str.isdigit, text)):
            self._leave_out(f"is incomplete or damaged: {shown(text)}")
        elif (count := self._texts) <= _MOST_TEXTS:
            self._texts += 1
            message = f"The board says {shown(text, 200)}."
            last = "The board's further messages are not recorded."
            self._notes.warn("board_text", message if count < _MOST_TEXTS else last)
        return None

    def _leave_out(self, cause: str) -> None:
        self._damaged += 1
        if math.log10(self._damaged).is_integer():
            so_far = f" That makes {self._damaged}." if self._damaged > 1 else ""
            self._notes.warn("lines_left_out", f"Left out a line that {cause}.{so_far}")


class _Assembler:
    """Joins rows into samples, and gives them the columns that need the next sample's time."""

    def __init__(self, form: LineFormat, step_s: float | None, notes: Notes) -> None:
        self.form = form
        times = form.times
        steps = np.abs(np.diff(times.seconds)) if times else np.ones(1)
        self._step_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else step_s or 1.0
        self.clock = LiveClock(times.tick_s if times else None, self._step_s, notes)
        self._notes = notes
        self._partial = Row()
        self._count = 0
        self._arrival_s: float | None = None
        self._history: list[TimedRow] = []
        self._commands: dict[commands.Kind, list[tuple[float, Floats]]] = {
            kind: [] for kind in form.counts if kind != "wheel_speed"
        }
        self._totals: dict[str, float] = {}

    def samples(self, rows: list[tuple[float, Row]]) -> list[Sample]:
        timed = []
        for arrival_s, row in self._spread(rows):
            if (whole := self._join(row)) is None:
                self._command(row, self.clock.time_of(row if row.clock_s else self._partial))
                continue
            for ready in self.clock.add(TimedRow(whole, arrival_s)):
                self._command(ready.row, ready.time_s)
                timed.append(ready)
        return self._completed(timed) if timed else []

    def _spread(self, rows: list[tuple[float, Row]]) -> list[tuple[float, Row]]:
        """Lines that were read at one time came since the read before, but not after a silence."""
        if self.form.times or not rows:
            return rows
        arrivals, counts = np.unique([at for at, _ in rows], return_counts=True)
        before = np.r_[arrivals[0] if self._arrival_s is None else self._arrival_s, arrivals[:-1]]
        self._arrival_s = float(arrivals[-1])
        spread = [
            np.linspace(max(start, end - 0.1), end, count + 1)[1:]
            for start, end, count in zip(before, arrivals, counts, strict=True)
        ]
        return list(zip(np.concatenate(spread).tolist(), (row for _, row in rows), strict=True))

    def _join(self, row: Row) -> Row | None:
        """A sensor with lines of its own joins the next sample; so do all labelled values."""
        form, partial = self.form, self._partial
        if "wheel_speed" in row.commands:
            speeds = enumerate(row.commands.pop("wheel_speed").tolist(), 1)
            partial.values |= {f"wheel_{number}_rpm": speed for number, speed in speeds}
        partial.values |= row.values
        if form.labelled and row.clock_s is not None:
            partial.clock_s = row.clock_s
        source = partial if form.labelled else row
        clocked = form.times is not None and bool(form.times.columns)
        if not all(name in source.values for name in form.needed) or (
            clocked and source.clock_s is None
        ):
            return None
        self._partial, self._count = Row(), self._count + 1
        clock_s = source.clock_s if clocked or not form.times else self._count * self._step_s
        return Row(clock_s, partial.values | form.zeros, row.commands)

    def _command(self, row: Row, time_s: float) -> None:
        for kind, values in row.commands.items():
            if (np.abs(values) > 1 + 1e-9).any():
                message = f"A {kind} command is beyond its full scale, and was clipped."
                self._notes.warn_once("command_clipped", message)
            logged = self._commands[kind]
            if logged:
                time_s = max(time_s, logged[-1][0])
                values = np.where(np.isnan(values), logged[-1][1], values)
            logged.append((time_s, values.clip(-1, 1)))
            del logged[:-10_000]  # commands that keep coming while samples do not

    def _completed(self, new: list[TimedRow]) -> list[Sample]:
        form, waits = self.form, bool(self.form.derived or self._commands)
        first = max(len(self._history) - waits, 0)
        rows = self._history + new
        self._history = rows[-_HISTORY:]
        ready = rows[first : len(rows) - waits]
        if not ready:
            return []
        time_s = np.array([timed.time_s for timed in rows])
        columns = self._command_columns(time_s[first:])
        if form.derived:
            angles = np.array([[timed.row.values[name] for name in ANGLES] for timed in rows])
            columns |= dict(zip(RATES, rates_from_angles(time_s, angles)[first:].T, strict=True))
        speeds = (f"wheel_{n + 1}_rpm" for n in range(form.counts.get("wheel_speed", 0)))
        absent = dict.fromkeys((*RATES, *form.names, *speeds), math.nan)
        return [
            Sample(
                timed.time_s,
                absent | timed.row.values | {name: float(c[at]) for name, c in columns.items()},
                timed.restarts,
            )
            for at, timed in enumerate(ready)
        ]

    def _command_columns(self, time_s: Floats) -> dict[str, Floats]:
        columns = {}
        for kind, logged in self._commands.items():
            times = np.array([at for at, _ in logged])
            values = np.array([own for _, own in logged]).reshape(-1, self.form.counts[kind])
            for name, column in commands.telemetry_columns(kind, times, values, time_s):
                columns[name] = column + self._totals.get(name, 0.0)
                if kind == "valve":
                    self._totals[name] = float(columns[name][-1])
            del logged[: max(int(np.searchsorted(times, time_s[-1])) - 1, 0)]
        return columns
