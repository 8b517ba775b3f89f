"""`tumble doctor`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import options, terminal
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from ground_station.procedures.doctor.checks import Check

_STYLES = {"ok": "green", "warning": "yellow", "unchecked": "yellow"}
_INDENT = 10


def command(
    bench: options.BenchOption = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="On a simulated bench, a key of the detumble scenario, such as its faults.",
        ),
    ] = None,
    seed: options.SeedOption = 0,
    yes: options.YesOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Check each part of a bench, and pulse each magnetorquer and coil to check its wiring."""
    from ground_station.bench.file import load_bench
    from ground_station.bench.operator import waiting_aside
    from ground_station.cli.following import wait_for_enter
    from ground_station.workflows.doctor import check_bench
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import load_scenario

    settings = load_bench(bench)
    real = settings.kind == "lab"
    if real and assignments:
        raise InputError("--set is for rehearsing on a simulated bench, and this one is real")
    scenario = load_scenario("detumble", parse_overrides(assignments or ()))
    if settings.kind == "virtual":
        terminal.note("This is the virtual bench. For real parts, give a --bench that names ports.")
    operator = waiting_aside(terminal.note if yes else wait_for_enter)
    show = (lambda check: terminal.note(f"{check.part}: {check.state}")) if as_json else _show
    findings = check_bench(settings, scenario, seed, operator, show)

    if as_json:
        verdict = {"healthy": findings.healthy, "bench": settings.kind}
        terminal.print_json(verdict | dataclasses.asdict(findings))
    else:
        if findings.heard:
            terminal.say("\n  ".join(["\nThe board prints:", *findings.heard]))
        if findings.proposed_keys:
            terminal.say("\nThese keys may describe it. Check them, and put them in [telemetry]:")
            terminal.say(findings.proposed_keys.rstrip())
        terminal.say(f"\n{findings.summary}", "bold")
        if real and findings.rod_field_ut and settings.doctor.torquer_fields() is None:
            terminal.say(
                "Or, once a compass has shown that the magnetorquers are right, keep their fields "
                f"for later checks:\n  [doctor]\n  rod_field_ut = {findings.rod_field_ut}"
            )
    if not findings.healthy:
        raise typer.Exit(1)


def _show(check: "Check") -> None:
    from rich.text import Text

    word = check.state.upper() if check.failed else check.state
    style = _STYLES.get(check.state, "bold red")
    terminal.say(Text.assemble((f"{word:<{_INDENT}}", style), f"{check.part}: {check.message}"))
    if check.fix:
        terminal.say(" " * _INDENT + check.fix)
