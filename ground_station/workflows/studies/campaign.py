"""A Monte Carlo campaign, from its request to its folder."""

import dataclasses
import functools
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ground_station.run_folder.layout import REPORT
from ground_station.workflows.studies.folder import Execution, csv_rows, open_study, shell_line
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import as_data, as_toml, with_own_files
from sim_reference.simulator.batch import LANES, suits_batch
from sim_reference.studies.campaign import trial
from sim_reference.studies.campaign.tally import Tally
from sim_reference.studies.campaign.trial import Campaign

if TYPE_CHECKING:
    from ground_station.bench.file import BenchSettings

MOST_RUNS = 1_000_000
RUNS = "runs.csv"
WORST = "worst.toml"
_RUNS_PER_TASK = 5


@dataclass(frozen=True)
class CampaignOutcome:
    folder: Path
    tally: Tally
    repeat_worst: str  # a command
    wall_s: float
    resumed_tasks: int

    def summary(self) -> dict[str, Any]:
        tally = self.tally
        return {
            "study_dir": str(self.folder),
            "runs": tally.runs,
            "verdicts": dict(tally.verdicts),
            "pass_probability": tally.verdicts["pass"] / tally.runs if tally.judged else None,
            "pass_interval": tally.pass_interval() if tally.judged else None,
            "percentiles": {name: tally.percentiles(name) for name in tally.measures},
            "influences": [dataclasses.asdict(influence) for influence in tally.influences()],
            "best": {name: [band.low, band.high] for name, band in tally.best_bands().items()},
            "worst": {
                "run": tally.worst_run,
                "verdict": tally.worst_verdict,
                **tally.worst,
                "command": self.repeat_worst,
            },
            "refused_draws": tally.refused,
            "resumed_tasks": self.resumed_tasks,
            "wall_s": round(self.wall_s, 3),
        }


def run_campaign(
    campaign: Campaign,
    runs: int,
    where: Execution,
    bench: "BenchSettings | None" = None,
    bench_file: Path | None = None,
) -> CampaignOutcome:
    """With a `bench`, each run is a whole test on it, firmware and all."""
    from ground_station.report.studies.campaign import campaign_page

    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"--runs should be from 1 to {MOST_RUNS:,}, not {runs}")
    if bench is not None and bench.kind != "virtual":
        raise InputError(f"{bench_file}: names real hardware; a campaign needs a virtual bench")
    tally = Tally(campaign)
    runner = None
    if bench is not None:  # a campaign in the simulator starts sooner without the station's code
        from ground_station.procedures.conductor.plan import plan_test
        from ground_station.workflows.studies.bench_run import on_bench

        plan_test(campaign.draw(1).scenario, bench)
        runner = functools.partial(on_bench, bench)
    request = {
        "scenario": as_data(campaign.scenario),
        "vary": {spread.key: spread.how for spread in campaign.spreads},
        "runs": runs,
        "seed": campaign.seed,
        "bench": bench and bench.as_data(),
    }
    size = 1 if bench else LANES if suits_batch(campaign.scenario) else _RUNS_PER_TASK
    numbers = range(1, runs + 1)
    tasks = ((campaign, numbers[first : first + size], runner) for first in range(0, runs, size))
    start = time.perf_counter()
    with open_study("campaign", request, where, bench is not None) as (folder, work):
        work.stage("runs", 1.0)
        with csv_rows(folder / RUNS, ("run", "verdict", *tally.measures, *tally.names)) as write:
            for rows in work.results(trial.trials, tasks):
                tally.add(rows)
                for row in rows.tolist():
                    word = trial.WORDS[int(row[trial.VERDICT])]
                    write((int(row[trial.RUN]), word, *row[trial.MEASURES :]))
                passed = f", {tally.verdicts['pass']} passed" if tally.judged else ""
                work.advance(tally.runs / runs, f"{tally.runs} of {runs}{passed}")
        wall_s = time.perf_counter() - start

        words: list[object] = ["sim", folder / WORST]
        if bench is not None:
            words = ["run", folder / WORST, "--seed", campaign.bench_seed(tally.worst_run)]
            words += ["--bench", bench_file] if bench_file else []
        repeat = shell_line("tumble", *words)
        comment = f"Run {tally.worst_run}, the worst of a campaign of {runs}."
        worst = with_own_files(campaign.draw(tally.worst_run).scenario, folder, "worst")
        (folder / WORST).write_text(as_toml(worst, comment), encoding="utf-8")
        campaign_page(campaign, tally, repeat, bench is not None).write(folder / REPORT)
    return CampaignOutcome(folder, tally, repeat, wall_s, work.resumed)
