"""A recipe that was found by fitting it to the paper's limits on T_f and u. It is no validation.

The output is held outside the modulator's loop. Sweeps start at 0.1. The level of the cut is that
of the least noise, for every density. A curve that varies by less than 15 % is ignored.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim_reference.studies.pwpf import paper
from sim_reference.studies.pwpf.kernel import Trials
from sim_reference.studies.pwpf.regions import Plot, Span, Sweep, longest_span, run_sweeps
from sim_reference.studies.work import Work

_START = 0.1
_FLAT = 0.15


def sweep(
    sweeps: Sequence[Sweep], frequencies_rad_s: Sequence[float], trials: Trials, work: Work
) -> dict[str, Plot]:
    """The given sweeps of the time constant and the threshold again, by the recipe."""
    shortened = []
    for each in sweeps:
        values = each.values[each.values >= _START - 1e-9]
        changes: dict[str, Any] = {"values": values, each.parameter: values}
        shortened.append(dataclasses.replace(each, **changes))
    unheld = dataclasses.replace(trials, hold_in_loop=False)
    plots = run_sweeps(shortened, paper.LOW_DENSITIES, frequencies_rad_s, unheld, work)
    return {plot.sweep.parameter: plot for plot in plots}


def span(plot: Plot, table: paper.PaperTable, density: float) -> Span | None:
    kept = np.ones(len(plot.sweep.values), dtype=bool)
    for measure in table.measures:
        quietest = plot.of(table.analysis, min(plot.densities))[:, measure]
        least, most = quietest.min(), quietest.max()
        if most - least > _FLAT * most:
            cut = least + table.level / 100 * (most - least)
            kept &= plot.of(table.analysis, density)[:, measure] <= cut
    found = longest_span(plot.sweep.values, kept)
    return found and Span(found.low or float(plot.sweep.values[0].round(6)), found.high)
