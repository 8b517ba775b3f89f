"""Runs on one time axis, and their differences from the first."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ground_station.report import channels
from ground_station.report.panels import Panel, Trace, quantity_text
from ground_station.run_folder.run import Run, load_run
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import ANGLES, Telemetry

MOST_RUNS = 6  # each has a colour of its own
_WRAPPING = (*ANGLES, *channels.TARGETS)


def difference(reference: Telemetry, other: Telemetry, name: str) -> Floats:
    """`other` less `reference`, at the reference's times; NaN where either has no measurement."""
    values = channels.measured(other, name)
    known = Telemetry({"time_s": other.time_s, name: values}).rows(np.isfinite(values))
    if not len(known):
        return np.full(len(reference), np.nan)
    values = np.unwrap(known[name], period=360) if name in _WRAPPING else known[name]
    gaps = known.gaps()
    time = np.insert(known.time_s, gaps, (known.time_s[gaps - 1] + known.time_s[gaps]) / 2)
    there = np.interp(reference.time_s, time, np.insert(values, gaps, np.nan), np.nan, np.nan)
    result = there - channels.measured(reference, name)
    return (result + 180) % 360 - 180 if name in _WRAPPING else result


def run_names(runs: Sequence[Run]) -> list[str]:
    """Their folders' names, unless two are alike."""
    names = [run.folder.resolve().name for run in runs]
    return names if len(set(names)) == len(names) else [str(run.folder) for run in runs]


@dataclass(frozen=True, eq=False)
class Overlay:
    """One channel of several runs."""

    channel: str
    runs: Sequence[Run]
    tables: Sequence[Telemetry]  # of each run, the one that holds the channel
    differences: Sequence[Floats]  # of each run but the first

    def summary(self) -> list[dict[str, Any]]:
        rows = []
        for run, values in zip(self.runs[1:], self.differences, strict=True):
            shared = values[np.isfinite(values)]
            rows.append(
                {
                    "channel": self.channel,
                    "run_dir": str(run.folder),
                    "reference_dir": str(self.runs[0].folder),
                    "samples": len(shared),
                    "rms": float(np.sqrt(np.mean(shared**2))) if len(shared) else None,
                    "largest": float(shared[np.abs(shared).argmax()]) if len(shared) else None,
                }
            )
        return rows

    def lines(self) -> list[str]:
        title, unit = channels.describe(self.channel)
        lines = [f"{title}, minus that of {self.runs[0].folder}:"]
        for row in self.summary():
            found = "they were never measured at the same time"
            if row["samples"]:
                rms, largest = (quantity_text(row[key], unit, 3) for key in ("rms", "largest"))
                found = f"{rms} rms; the largest difference is {largest}"
            lines.append(f"  {row['run_dir']}: {found}")
        return lines


def overlay_runs(folders: Sequence[Path], names: Sequence[str] = ()) -> list[Overlay]:
    """Without `names`, the channel by which such runs are judged."""
    if not 2 <= len(folders) <= MOST_RUNS:
        raise InputError(f"an overlay takes 2 to {MOST_RUNS} runs, not {len(folders)}")
    runs = [load_run(folder) for folder in folders]
    tables = [channels.tables_of(run) for run in runs]
    shared = set.intersection(*({n for table in own for n in table.columns} for own in tables))
    overlays = []
    for name in dict.fromkeys(names or [channels.main_channel(shared)]):
        holding = [_holding(run, own, name) for run, own in zip(runs, tables, strict=True)]
        differences = [difference(holding[0], other, name) for other in holding[1:]]
        overlays.append(Overlay(name, runs, holding, differences))
    return overlays


def save_overlay(overlays: Sequence[Overlay], path: Path) -> None:
    from ground_station.report.figure_file import save_figure

    panels = []
    for overlay in overlays:
        name, labels, first = overlay.channel, run_names(overlay.runs), overlay.tables[0]
        title, unit = channels.describe(name)
        curves = [
            Trace(label, *channels.broken_at_gaps(table, channels.measured(table, name)), colour)
            for colour, (label, table) in enumerate(zip(labels, overlay.tables, strict=True), -1)
        ]
        differences = [
            Trace("", *channels.broken_at_gaps(first, values), colour)
            for colour, values in enumerate(overlay.differences)
        ]
        panels += [
            Panel(title, unit, curves),
            Panel("Difference from the first run", unit, differences),
        ]
    save_figure(panels, path)


def _holding(run: Run, tables: Sequence[Telemetry], name: str) -> Telemetry:
    for table in tables:
        if name != "time_s" and table.has(name):
            return table
    known = [n for table in tables for n in table.columns if n != "time_s" and table.has(n)]
    close = difflib.get_close_matches(name, known, 1, 0.8)
    hint = f"did you mean {close[0]}?" if close else f"it has {', '.join(known) or 'no rows'}"
    raise InputError(f"{run.folder}: has no channel {name}; {hint}")
