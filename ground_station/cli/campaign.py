"""`tumble campaign`."""

from typing import Annotated

import typer

from ground_station.cli import options
from ground_station.cli.study import CoresOption, OutOption, SchedulerOption

_VARY = (
    "Draw a key anew for each run. HOW is 5%, normal(MEAN,SIGMA), uniform(LOW,HIGH), "
    "loguniform(LOW,HIGH), choice(A,B) or direction. Repeatable. Without it, or with "
    "--vary usual: inertia, actuators, friction, release and orbit."
)


def command(
    scenario: options.ScenarioArgument,
    runs: Annotated[int, typer.Option("--runs", metavar="N", help="How many runs.")] = 100,
    vary: Annotated[list[str] | None, typer.Option("--vary", metavar="KEY=HOW", help=_VARY)] = None,
    firmware: Annotated[
        bool, typer.Option("--firmware", help="Do each run on the virtual bench; far slower.")
    ] = False,
    bench: options.BenchOption = None,
    assignments: options.SetOption = None,
    seed: options.SeedOption = 0,
    out: OutOption = None,
    cores: CoresOption = None,
    scheduler: SchedulerOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Monte Carlo over a scenario: how likely it is to pass, and what matters most."""
    from ground_station.cli import terminal
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.report.studies.campaign import conclusions
    from ground_station.run_folder.layout import REPORT
    from ground_station.workflows.studies.campaign import run_campaign
    from ground_station.workflows.studies.folder import Execution
    from sim_reference.files.errors import InputError
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import load_scenario
    from sim_reference.studies.campaign.spread import parse_spreads
    from sim_reference.studies.campaign.trial import Campaign

    if bench is not None and not firmware:
        raise InputError("--bench needs --firmware; the simulator uses no bench")
    loaded = load_scenario(choose_scenario(scenario), parse_overrides(assignments or ()))
    campaign = Campaign(loaded, parse_spreads(vary or (), loaded), seed)
    if loaded.faults and not firmware:
        terminal.warn("The simulator leaves the scenario's faults out; --firmware includes them.")
    settings = None
    if firmware:
        from ground_station.bench.file import load_bench

        settings = load_bench(bench)
    terminal.note("varying " + ", ".join(f"{s.key}={s.how}" for s in campaign.spreads))
    with terminal.progress_bar("campaign") as show:
        where = Execution(out, scheduler, cores, show)
        outcome = run_campaign(campaign, runs, where, settings, bench)
    if as_json:
        terminal.print_json(outcome.summary())
        return
    for number, line in enumerate(conclusions(outcome.tally)):
        terminal.say(line, "" if number else "bold")
    terminal.say(f"Repeat the worst run: {outcome.repeat_worst}")
    terminal.say(f"Report: {outcome.folder / REPORT}")
