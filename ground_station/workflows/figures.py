"""Saving the charts of a report as files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path

from ground_station.report.figure_file import SUFFIXES, save_figure
from ground_station.report.page import read_charts
from ground_station.report.panels import Chart, Mark, whole_span_s
from ground_station.run_folder import layout
from ground_station.run_folder.naming import check_free, new_folder
from sim_reference.files.errors import InputError

FIGURES = "figures"


def save_figures(
    source: Path,
    suffix: str = ".pdf",
    out: Path | None = None,
    names: Sequence[str] = (),
    from_s: float | None = None,
    until_s: float | None = None,
) -> list[Path]:
    """`source` is a report or its folder. Without `out`, earlier figures beside it are replaced."""
    if suffix not in SUFFIXES:
        raise InputError(f"--format is one of {', '.join(each[1:] for each in SUFFIXES)}")
    check_free(out)
    report = source if source.is_file() and source.suffix == ".html" else source / layout.REPORT
    charts, marks = _charts_of(report, source)
    charts = _chosen(charts, names, source)
    if from_s is not None or until_s is not None:
        charts = _cut(
            charts, -inf if from_s is None else from_s, inf if until_s is None else until_s
        )
    folder = out or (source if source.is_dir() else source.parent) / FIGURES
    if not folder.is_dir():
        new_folder(folder, "")
    paths = [folder / (re.sub(r"[^\w-]", "-", chart.name) + suffix) for chart in charts]
    for chart, path in zip(charts, paths, strict=True):
        save_figure(chart.panels, path, marks, chart.columns)
    return paths


def _charts_of(report: Path, source: Path) -> tuple[Sequence[Chart], Sequence[Mark]]:
    """A run that was killed has no report, and that of version 0.1 holds only pictures."""
    charts, marks = read_charts(report) if report.is_file() else ([], [])
    if charts:
        return charts, marks
    if report.is_file() and not report.with_name(layout.MANIFEST).is_file():
        raise InputError(f"{report}: holds no charts to save, only pictures")
    from ground_station.report.run_report import run_page
    from ground_station.run_folder.run import load_run
    from ground_station.workflows.run import comparison_of

    run = load_run(source)
    page = run_page(run, comparison_of(run))
    if not page.charts:
        raise InputError(f"{source}: holds no telemetry to draw")
    return page.charts, page.marks


def _chosen(charts: Sequence[Chart], names: Sequence[str], source: Path) -> Sequence[Chart]:
    known = [chart.name for chart in charts]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{source}: has no figure {unknown[0]}; it has {', '.join(known)}")
    return [chart for chart in charts if chart.name in names or not names]


def _cut(charts: Sequence[Chart], from_s: float, until_s: float) -> list[Chart]:
    """Those against time that reach into the span."""
    cut = []
    for chart in charts:
        first, last = whole_span_s(chart.panels)
        span = max(from_s, first), min(until_s, last)
        if span[0] < span[1] and not any(panel.x_title for panel in chart.panels):
            panels = [replace(panel, span_s=span) for panel in chart.panels]
            cut.append(replace(chart, panels=panels))
    if not cut:
        first, last = whole_span_s([panel for chart in charts for panel in chart.panels])
        raise InputError(
            f"--from and --until leave nothing to draw: time runs from {first:g} to {last:g} s"
        )
    return cut
