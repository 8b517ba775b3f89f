"""A design study, from its request to its folder."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from pydantic import create_model

from ground_station.report.page import Page
from ground_station.run_folder.layout import REPORT
from ground_station.workflows.studies.folder import Execution, csv_rows, open_study, shell_line
from sim_reference.files.settings import Section, override, parse_overrides, validate
from sim_reference.scenario.files import as_data, as_toml
from sim_reference.scenario.scenario import Scenario
from sim_reference.studies.evaluation import Choice, Gyro
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.work import Work

SCENARIO = "scenario.toml"


class StudyResult(Protocol):
    @property
    def choice(self) -> Choice: ...

    def summary(self) -> dict[str, Any]: ...

    def tables(self) -> dict[str, ResultTable]: ...


Settings = TypeVar("Settings", bound=Section)


@dataclass(frozen=True)
class Study:
    """What is asked, and the functions that answer it. `run`'s result goes to the others."""

    name: str
    title: str
    scenarios: Sequence[Scenario]
    settings: Section
    gyro: Gyro
    run: Callable[[Work], Any]
    conclusions: Callable[[Any], list[str]]
    fill_page: Callable[[Page, Any], None]
    sweeps: Sequence[str] = ()
    # Where several scenarios are studied, the choice for each
    choices: Callable[[Any], Sequence[Choice]] = lambda _: ()


@dataclass(frozen=True)
class StudyOutcome:
    study: Study
    folder: Path
    result: StudyResult
    wall_s: float
    resumed_tasks: int

    def summary(self) -> dict[str, Any]:
        choice = self.result.choice
        return {
            "study": self.study.name,
            "study_dir": str(self.folder),
            "scenario": str(self.folder / SCENARIO),
            "chosen": choice.values,
            "verdict": choice.verdict.word,
            "reason": choice.verdict.reason,
            **self.result.summary(),
            "resumed_tasks": self.resumed_tasks,
            "wall_s": round(self.wall_s, 3),
        }


def split_settings(
    model: type[Settings], assignments: Sequence[str] | None, more: Mapping[str, Any] | None = None
) -> tuple[Settings, dict[str, Any]]:
    """The `--set study.KEY=VALUE` as settings, and the other keys, which are the scenario's."""
    overrides = {**parse_overrides(assignments or ()), **(more or {})}
    own = {key: overrides.pop(key) for key in list(overrides) if key.split(".")[0] == "study"}
    holder: Any = create_model("Keys", __base__=Section, study=(model, model()))
    return dict(validate(holder, override({}, own), "--set"))["study"], overrides


def run_study(study: Study, where: Execution) -> StudyOutcome:
    request = {
        "scenarios": [as_data(scenario) for scenario in study.scenarios],
        "settings": study.settings.model_dump(mode="json"),
        "sweeps": study.sweeps,
        "seed": study.gyro.seed,
        "gyro_noise_deg_s": study.gyro.noise_deg_s,
    }
    start = time.perf_counter()
    with open_study(study.name, request, where) as (folder, work):
        result: StudyResult = study.run(work)
        wall_s = time.perf_counter() - start
        where.show(1.0, "writing the report")
        for name, results in result.tables().items():
            with csv_rows(folder / f"{name}.csv", results.header) as write:
                for row in results.rows:
                    write(row)
        each = {f"scenario-{n}.toml": c for n, c in enumerate(study.choices(result), 1)}
        for name, choice in {SCENARIO: result.choice, **each}.items():
            (folder / name).write_text(_scenario_text(study, choice), encoding="utf-8")
        _page(study, result, folder).write(folder / REPORT)
    return StudyOutcome(study, folder, result, wall_s, work.resumed)


def _scenario_text(study: Study, choice: Choice) -> str:
    chosen = "".join(f"\n  {key}" for key in choice.values)
    return as_toml(
        choice.scenario, f"tumble study {study.name}, seed {study.gyro.seed}, chose{chosen}"
    )


def _page(study: Study, result: StudyResult, folder: Path) -> Page:
    names = ", ".join(scenario.name for scenario in study.scenarios)
    page = Page(study.title, f"{names}; seed {study.gyro.seed}")
    advice, *rest = study.conclusions(result)
    page.banner("chosen", advice)
    verdict = result.choice.verdict
    if verdict.word != "none":
        passes = verdict.word == "pass"
        page.banner(
            verdict.word, f"In the simulator: {verdict.reason}", "good" if passes else "bad"
        )
    for line in rest:
        page.paragraph(line)
    study.fill_page(page, result)
    page.heading("Running it")
    page.listing("The command", shell_line("tumble", "run", folder / SCENARIO), folded=False)
    page.listing("The scenario", _scenario_text(study, result.choice))
    settings = study.settings.model_dump(mode="json", exclude_none=True).items()
    page.listing("The study's settings", "\n".join(f"study.{k} = {v}" for k, v in settings))
    return page
