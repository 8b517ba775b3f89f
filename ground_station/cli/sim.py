"""`tumble sim`."""

from ground_station.cli import options


def command(
    scenario: options.ScenarioArgument,
    assignments: options.SetOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Simulate a scenario: nominal values, no noise, no bench."""
    from ground_station.cli import terminal
    from ground_station.cli.outcome import finish
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.workflows.run import record_simulation
    from sim_reference.analysis.preflight import check_judgeable, warnings_for
    from sim_reference.analysis.sensitivity import deciding_values
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import load_scenario

    loaded = load_scenario(choose_scenario(scenario), parse_overrides(assignments or ()))
    check_judgeable(loaded)
    if loaded.faults:
        terminal.warn("The simulator leaves the scenario's faults out; `tumble run` applies them.")
    for warning in warnings_for(loaded):
        terminal.warn(warning)
    with terminal.waiting("simulating; the first time, this compiles the simulator"):
        outcome = record_simulation(loaded, out)
        warnings = deciding_values(loaded, outcome.run.verdict)
    for warning in warnings:
        terminal.warn(warning)
    finish(outcome, as_json)
