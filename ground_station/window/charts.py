"""Which plots a run gets: the usual ones for its actuators, and any channel that is picked."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from ground_station.report.channels import SPEED, STRENGTH, TARGETS, describe, main_channel
from ground_station.window.history import History
from ground_station.window.plot_data import PlotData
from sim_reference.simulator.telemetry import ANGLES, ERROR, FIELDS, FUEL, RATES

TONES = ("x", "y", "z", "bad", "twin", "faint")  # of curves that have no colour of their own
_XYZ = ("x", "y", "z")


@dataclass(frozen=True)
class Curve:
    history: History
    column: str
    label: str  # empty to keep it out of the legend
    tone: str
    width: float = 1.5
    dashed: bool = False
    faint: bool = False
    raw: bool = False  # as recorded, even where a sensor's old value is repeated
    long_label: str = ""  # for a figure that stands alone


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    curves: tuple[Curve, ...]
    least_span: float = 0.0  # so that noise on a steady value does not fill the plot
    digits: int | None = None  # after the point; None for five significant ones
    scale: float = 1.0
    limit: float | None = None  # the requirement
    lanes: str = ""  # a lane for each curve, drawn as that kind of actuator says


@dataclass
class Selection:
    hidden: set[str] = field(default_factory=set)  # usual charts, by title
    picked: list[str] = field(default_factory=list)  # channels


def charts_for(data: PlotData, selection: Selection) -> list[Chart]:
    """First the plot of the whole run, then those that share a time axis."""
    name, limit = main_channel(data.history.names), None
    if data.scenario and (goal := data.scenario.requirement):
        limit = goal.rate_below_deg_s if name == SPEED else goal.error_below_deg
    whole = Chart(*describe(name), _compared(data, data.history, name), 1, 2, limit=limit)
    usual = [chart for chart in usual_charts(data) if chart.title not in selection.hidden]
    return [whole, *usual, *_picked_charts(data, selection.picked)]


def usual_charts(data: PlotData) -> Iterator[Chart]:
    history, kinds = data.history, data.kinds
    measured = history.measured if len(history) else set(FIELDS).intersection(history.names)
    strong = any(kind.strong for kind in kinds)

    def curves(columns: Iterable[str], labels: Iterable[str]) -> tuple[Curve, ...]:
        rows = zip(columns, labels, itertools.cycle(TONES))
        return tuple(Curve(history, *row) for row in rows if row[0] in history.names)

    def simulated(columns: Sequence[str]) -> tuple[Curve, ...]:
        if (twin := data.simulated) is None:
            return ()
        return tuple(Curve(twin, c, "", "twin", 1, faint=True) for c in columns if c in twin.names)

    yield from _difference(data, main_channel(history.names))
    show_field = not strong and measured.issuperset(FIELDS)
    if ERROR in history.names or (measured.intersection(ANGLES) and not show_field):
        targets = [replace(c, width=1, dashed=True) for c in curves(TARGETS, ("", "", ""))]
        angles = (*simulated(ANGLES), *targets, *curves(ANGLES, ("roll", "pitch", "yaw")))
        yield Chart("Angles, set-point dashed" if targets else "Angles", "°", angles, 1, 2)
    yield Chart("Body rates", "°/s", (*simulated(RATES), *curves(RATES, _XYZ)), 0.4, 2)
    if show_field:
        magnitude = Curve(history, STRENGTH, "magnitude", "faint")
        yield Chart("Field", "µT", (*curves(FIELDS, _XYZ), magnitude), 10, 1)
    for kind, columns in kinds.items():
        lanes, digits = curves(columns, columns.values()), 0
        if kind.lanes == "totals":
            lanes, digits = tuple(replace(lane, tone="accent", width=1) for lane in lanes), 1
        yield Chart(kind.title, kind.unit, lanes, 1, digits, kind.scale, None, kind.lanes)
    if FUEL in history.names:
        yield Chart(*describe(FUEL), _compared(data, history, FUEL), 0.01, 3)
    title, speeds = data.wheel_speeds
    if speeds:
        yield Chart(title, "rpm", curves(speeds, speeds.values()), 100, 0)
    if states := [name for name in history.names if name.startswith("law_")]:
        yield Chart("Law state", "", curves(states, [name[4:] for name in states]))


def _picked_charts(data: PlotData, names: Sequence[str]) -> Iterator[Chart]:
    """Channels of one unit share a plot, unless its colours are needed for several runs."""
    groups: dict[str, list[Curve]] = {}
    for name in names:
        if (history := _holding(data.histories, name)) is not None:
            group = groups.setdefault(name if data.others else describe(name)[1] or name, [])
            group.append(Curve(history, name, name, TONES[len(group) % len(TONES)], raw=True))
    for first, *rest in groups.values():
        title, unit = describe(first.column)
        if rest:
            yield Chart("Channels", unit, (first, *rest))
        else:
            compared = _compared(data, first.history, first.column)
            yield Chart(title, unit, tuple(replace(c, raw=True, width=1.5) for c in compared))
            yield from _difference(data, first.column)


def _compared(data: PlotData, own: History, name: str) -> tuple[Curve, ...]:
    """One channel of the run, of its simulation and of the other runs."""
    curves = []
    if data.simulated is not None and name in data.simulated.names:
        curves.append(Curve(data.simulated, name, data.simulated_name, "twin", 2, True))
    if not data.others:
        return (
            *curves,
            Curve(own, name, "simulated" if data.is_simulation else "measured", "plain", 2.5),
        )
    curves.append(Curve(own, name, "#1", "plain", 2.5, long_label=f"#1: {data.name}"))
    for other, tone in zip(data.others, TONES, strict=False):
        if (history := _holding(other.histories, name)) is not None:
            label = f"{other.label}: {other.name}"
            curves.append(Curve(history, name, other.label, tone, long_label=label))
    return tuple(curves)


def _difference(data: PlotData, name: str) -> Iterator[Chart]:
    title, unit = describe(name)
    curves = tuple(
        Curve(history, name, f"{other.label} − #1", tone)
        for other, tone in zip(data.others, TONES, strict=False)
        if (history := _holding(other.differences, name)) is not None
    )
    if curves:
        yield Chart(f"{title}, difference", unit, curves)


def _holding(histories: Iterable[History], name: str) -> History | None:
    return next((history for history in histories if name in history.names), None)
