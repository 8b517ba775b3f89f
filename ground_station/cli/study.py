"""`tumble study`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import options
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from ground_station.workflows.studies.design import Study

OutOption = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder to write. Unfinished work there is resumed."
    ),
]
CoresOption = Annotated[
    int | None,
    typer.Option("--cores", min=1, max=1024, metavar="N", help="Use N cores, not all of them."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a scenario's key, or a study.KEY. Repeatable."
    ),
]
PlantArgument = Annotated[
    str | None,
    typer.Argument(metavar="SCENARIO", help="Your own plant. Without it: the paper's."),
]


class Sweep(StrEnum):
    THRESHOLDS = "thresholds"
    WEIGHTS = "weights"
    BUDGET = "budget"
    RATES = "rates"
    ALL = "all"


command = typer.Typer(no_args_is_help=True, help="Design studies: choose a modulator and gains.")


@command.command()
def pwpf(
    scenario: PlantArgument = None,
    noise: Annotated[
        float | None,
        typer.Option("--noise", metavar="DENSITY", help="Choose for this noise density, φ."),
    ] = None,
    noise_from: Annotated[
        Path | None,
        typer.Option("--noise-from", metavar="RUN", help="Choose for the gyro noise in this run."),
    ] = None,
    assignments: SetOption = None,
    seed: options.SeedOption = 0,
    out: OutOption = None,
    cores: CoresOption = None,
    scheduler: SchedulerOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Choose a PWPF modulator's threshold, hysteresis and time constant for your noise."""
    from ground_station.report.studies import pwpf as report
    from ground_station.run_folder.run import load_run
    from ground_station.workflows.studies.design import Study, split_settings
    from sim_reference.scenario.files import load_scenario
    from sim_reference.studies.evaluation import Gyro
    from sim_reference.studies.pwpf import study
    from sim_reference.studies.pwpf.noise_density import measured_noise_deg_s

    density = {} if noise is None else {"study.noise_density": noise}
    settings, overrides = split_settings(study.Settings, assignments, density)
    loaded = load_scenario(_named(scenario, "pwpf-slew"), overrides)
    gyro = Gyro(loaded.virtual.gyro_noise_deg_s, seed)
    if noise_from is not None:
        if settings.noise_density is not None:
            raise InputError("give the noise by --noise or by --noise-from, not by both")
        recorded = load_run(noise_from)
        if recorded.manifest["kind"] == "simulation":
            raise InputError(f"{noise_from}: is a simulation, which has no noise to measure")
        gyro = Gyro(measured_noise_deg_s(recorded.telemetry, str(noise_from)), seed)
    study.check(loaded, settings, gyro)
    asked = Study(
        *("pwpf", "The PWPF modulator under noise", [loaded], settings, gyro),
        run=lambda work: study.run(loaded, settings, gyro, work),
        conclusions=report.conclusions,
        fill_page=report.fill_page,
    )
    _execute(asked, out, scheduler, cores, as_json)


@command.command()
def robust(
    scenario: PlantArgument = None,
    sweep: Annotated[
        list[Sweep] | None,
        typer.Option(
            "--sweep", metavar="NAME", help=f"Add a sweep: {', '.join(Sweep)}. Repeatable."
        ),
    ] = None,
    assignments: SetOption = None,
    seed: options.SeedOption = 0,
    out: OutOption = None,
    cores: CoresOption = None,
    scheduler: SchedulerOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Choose PID gains for a Schmitt trigger that hold up on an uncertain plant."""
    from ground_station.report.studies import robust as report
    from ground_station.workflows.studies.design import Study, split_settings
    from sim_reference.scenario.files import load_scenario
    from sim_reference.studies.evaluation import Gyro
    from sim_reference.studies.robust import problem, study

    settings, overrides = split_settings(problem.Settings, assignments)
    loaded = load_scenario(_named(scenario, "schmitt-pid"), overrides)
    gyro = Gyro(loaded.virtual.gyro_noise_deg_s, seed)
    problem.problem_of(loaded, settings, seed)
    wanted = [name for name in study.SWEEPS if {name, Sweep.ALL} & {*(sweep or ())}]
    asked = Study(
        *("robust", "Robust PID gains for a Schmitt trigger", [loaded], settings, gyro),
        run=lambda work: study.run(loaded, settings, gyro, work, wanted),
        conclusions=report.conclusions,
        fill_page=report.fill_page,
        sweeps=wanted,
    )
    _execute(asked, out, scheduler, cores, as_json)


@command.command()
def coldgas(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SCENARIO...", help="Your own layouts. Without any: the paper's two."
        ),
    ] = None,
    assignments: SetOption = None,
    seed: options.SeedOption = 0,
    out: OutOption = None,
    cores: CoresOption = None,
    scheduler: SchedulerOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Tune PD gains for each layout of cold-gas nozzles, and compare the layouts."""
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.report.studies import coldgas as report
    from ground_station.workflows.studies.design import Study, split_settings
    from sim_reference.scenario.files import load_scenario
    from sim_reference.studies import coldgas as study
    from sim_reference.studies.evaluation import Gyro

    settings, overrides = split_settings(study.Settings, assignments)
    names = map(choose_scenario, scenarios) if scenarios else ("coldgas-3", "coldgas-4")
    loaded = [load_scenario(name, overrides) for name in names]
    study.check(loaded)
    gyro = Gyro(max(each.virtual.gyro_noise_deg_s for each in loaded), seed)
    asked = Study(
        *("coldgas", "Cold-gas nozzle layouts", loaded, settings, gyro),
        run=lambda work: study.run(loaded, settings, gyro, work),
        conclusions=report.conclusions,
        fill_page=report.fill_page,
        choices=lambda result: [design.choice for design in result.designs.values()],
    )
    _execute(asked, out, scheduler, cores, as_json)


@command.command()
def flex(
    scenario: PlantArgument = None,
    assignments: SetOption = None,
    seed: options.SeedOption = 0,
    out: OutOption = None,
    cores: CoresOption = None,
    scheduler: SchedulerOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compare no notch, a fixed and an adaptive one on flexible panels."""
    from ground_station.report.studies import flex as report
    from ground_station.workflows.studies.design import Study, split_settings
    from sim_reference.scenario.files import load_scenario
    from sim_reference.studies.evaluation import Gyro
    from sim_reference.studies.flex import study

    settings, overrides = split_settings(study.Settings, assignments)
    loaded = load_scenario(_named(scenario, "flex-notch"), overrides)
    study.check(loaded)
    gyro = Gyro(loaded.virtual.gyro_noise_deg_s, seed)
    asked = Study(
        *("flex", "Flexible panels and the notch", [loaded], settings, gyro),
        run=lambda work: study.run(loaded, settings, gyro, work),
        conclusions=report.conclusions,
        fill_page=report.fill_page,
    )
    _execute(asked, out, scheduler, cores, as_json)


def _named(scenario: str | None, papers: str) -> str:
    from ground_station.cli.scenario_choice import choose_scenario

    return choose_scenario(scenario) if scenario else papers


def _execute(
    study: "Study", out: Path | None, scheduler: str | None, cores: int | None, as_json: bool
) -> None:
    from ground_station.cli import terminal
    from ground_station.run_folder.layout import REPORT
    from ground_station.workflows.studies.design import SCENARIO, run_study
    from ground_station.workflows.studies.folder import Execution, shell_line

    with terminal.progress_bar(study.name) as show:
        outcome = run_study(study, Execution(out, scheduler, cores, show))
    if (verdict := outcome.result.choice.verdict).word == "fail":
        terminal.warn(f"Even the best choice fails the scenario's requirement. {verdict.reason}")
    if as_json:
        terminal.print_json(outcome.summary())
        return
    for number, line in enumerate(study.conclusions(outcome.result)):
        terminal.say(line, "" if number else "bold")
    terminal.say(f"Run it: {shell_line('tumble', 'run', outcome.folder / SCENARIO)}")
    terminal.say(f"Report: {outcome.folder / REPORT}")
