"""Charts as plain data. A report draws them in the browser, and `figure_file` for print."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sim_reference.analysis.wording import digits
from sim_reference.numerics.arrays import Floats

# Okabe and Ito's palette, which the colour-blind can tell apart. The first three are x, y and z.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7a6f00", "#555555")
INK = "#1d2530"
MARK_DASHES = ((1, 2), (5, 2, 1, 2), (3, 3), (8, 2), (1, 1), (8, 2, 1, 2, 1, 2), (1, 5))
# The unit of a time axis, and its seconds: the last whose least span is reached.
TIME_UNITS = ((0, "s", 1), (300, "min", 60), (6 * 3600, "h", 3600))


@dataclass(frozen=True, eq=False)
class Trace:
    label: str  # empty to keep it out of the legend
    x: Floats  # seconds, in order, unless its panel has an `x_title`
    values: Floats  # NaN breaks the line
    colour: int = -1  # its place in COLOURS; -1 is black
    dashed: bool = False
    width: float = 1.0
    line: Literal["line", "steps", "dots"] = "line"

    @property
    def ink(self) -> str:
        return INK if self.colour < 0 else COLOURS[self.colour % len(COLOURS)]


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    unit: str
    traces: Sequence[Trace]
    span_s: tuple[float, float] | None = None  # None for all there is
    value_range: tuple[float, float] | None = None
    limit: float | None = None  # a dotted level
    lanes: Mapping[float, str] = field(default_factory=dict)  # names in place of the axis's values
    limit_name: str = "requirement"
    scale: Literal["linear", "from zero", "log"] = "linear"
    height: float = 1.0  # relative to the usual
    x_title: str = ""  # with its unit; empty for time
    x_log: bool = False

    @property
    def title_lines(self) -> list[str]:
        """With the unit, in lines that are no longer than the panel is high."""
        lines = textwrap.wrap(self.title, round(21 * max(self.height, 0.75)))
        return [*lines, f"({self.unit})"] if self.unit else lines

    @property
    def limit_label(self) -> str:
        if self.limit is None:
            return ""
        return f"{self.limit_name}, {quantity_text(self.limit, self.unit)}"

    @property
    def legend(self) -> list[str]:
        return [label for label in (*(t.label for t in self.traces), self.limit_label) if label]


@dataclass(frozen=True, eq=False)
class Chart:
    name: str  # of its file, when it is saved
    caption: str
    panels: Sequence[Panel]
    columns: int = 1


@dataclass(frozen=True)
class Mark:
    """An event, drawn across every panel against time."""

    time_s: float
    kind: str  # what the legend calls it
    text: str


def quantity_text(value: float, unit: str, count: int = 4) -> str:
    """To so many significant digits. A degree sign alone follows its number with no space."""
    return digits(value, count) + (unit if unit in ("°", "") else f" {unit}")


def whole_span_s(panels: Sequence[Panel]) -> tuple[float, float]:
    timed = [t.x for panel in panels if not panel.x_title for t in panel.traces if len(t.x)]
    first = min((float(np.nanmin(time)) for time in timed), default=0.0)
    last = max((float(np.nanmax(time)) for time in timed), default=0.0)
    return first, last if last > first else first + 1.0


def needs_legend(panels: Sequence[Panel]) -> list[bool]:
    """A legend that only repeats the one before is left out."""
    legends = [panel.legend for panel in panels]
    return [
        bool(own) and own != before for before, own in zip([[], *legends], legends, strict=False)
    ]
