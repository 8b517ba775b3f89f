"""Runs of a campaign in the simulator, each as a row of numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sim_reference.analysis.pointing import fuel_n_s, measure_pointing
from sim_reference.analysis.verdict import Verdict, Word, judge
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.batch import Outcome, simulate_batch
from sim_reference.simulator.simulate import simulate
from sim_reference.simulator.telemetry import Telemetry
from sim_reference.studies.campaign.spread import Draw, Spread, draw

# A row: these, then the measures, then the drawn values.
RUN, VERDICT, REFUSED, MEASURES = range(4)
WORDS = ("pass", "none", "fail", "aborted")

# Runs a scenario, given a seed for the bench.
Runner = Callable[[Scenario, int], tuple[Verdict, Telemetry]]


@dataclass(frozen=True)
class Campaign:
    scenario: Scenario
    spreads: tuple[Spread, ...]
    seed: int

    def draw(self, run: int) -> Draw:
        return draw(self.scenario, self.spreads, self.seed, run)

    def bench_seed(self, run: int) -> int:
        return int(np.random.SeedSequence([self.seed, run, 1]).generate_state(1)[0])

    @property
    def measures(self) -> tuple[str, ...]:
        """Less is better. Runs are ranked by their verdict, then by these in turn."""
        scenario = self.scenario
        fuel = ("fuel_n_s",) if scenario.valve_count else ()
        if scenario.pointed_axes:
            return ("error_deg", *fuel)
        timed = scenario.requirement is not None and scenario.requirement.rate_below_deg_s
        return (*(("settle_time_s",) if timed else ()), "final_rate_deg_s", *fuel)


def _in_simulator(scenario: Scenario, seed: int) -> tuple[Verdict, Telemetry]:
    telemetry = simulate(scenario)
    return judge(scenario, telemetry), telemetry


def trials(campaign: Campaign, runs: range, on_bench: Runner | None = None) -> Floats:
    """Without a bench, those that suit it are simulated side by side, and the rest one by one."""
    draws, rows = [campaign.draw(run) for run in runs], []
    outcomes = [None] * len(runs) if on_bench else simulate_batch([d.scenario for d in draws])
    names = campaign.measures
    for run, drawn, outcome in zip(runs, draws, outcomes, strict=True):
        if outcome is None:
            runner = on_bench or _in_simulator
            verdict, telemetry = runner(drawn.scenario, campaign.bench_seed(run))
            word, measured = verdict.word, _measure(drawn.scenario, verdict, telemetry)
        else:
            word, measured = _word(drawn.scenario, outcome), outcome._asdict()
        figures = [measured.get(name, math.nan) for name in names]
        rows.append([run, WORDS.index(word), drawn.refused, *figures, *drawn.values.values()])
    return np.array(rows, dtype=float)


def _word(scenario: Scenario, outcome: Outcome) -> Word:
    if scenario.requirement is None:
        return "none"
    return "fail" if outcome.settle_time_s is None else "pass"


def _measure(scenario: Scenario, verdict: Verdict, telemetry: Telemetry) -> dict[str, float | None]:
    if not len(telemetry):
        return {}
    measured = {"settle_time_s": verdict.settle_time_s}
    measured["final_rate_deg_s"] = telemetry.speed_deg_s[-1]
    if scenario.valve_count:
        measured["fuel_n_s"] = fuel_n_s(scenario, telemetry)[-1]
    if scenario.pointed_axes and (pointing := measure_pointing(scenario, telemetry)):
        measured["error_deg"] = pointing.error_deg
    return measured
