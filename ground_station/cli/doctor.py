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
    from ground_station.bench.opening import open_bench, simulated_geometry
    from ground_station.bench.operator import waiting_aside
    from ground_station.cli.following import wait_for_enter
    from ground_station.devices.errors import AdapterFault
    from ground_station.procedures.doctor.checks import Check
    from ground_station.procedures.doctor.examination import Findings, examine
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import load_scenario

    settings = load_bench(bench)
    real = settings.kind == "lab"
    if real and assignments:
        raise InputError("--set is for rehearsing on a simulated bench, and this one is real")
    scenario = load_scenario("detumble", parse_overrides(assignments or ()))
    if settings.kind == "virtual":
        terminal.note("This is the virtual bench. For real parts, give a --bench that names ports.")
    known = settings.doctor if real else simulated_geometry(scenario)
    parts = {
        "board": not real or bool(settings.radio.port),
        "cage": not real or settings.names_cage_ports,
    }
    operator = waiting_aside(terminal.note if yes else wait_for_enter)
    show = (lambda check: terminal.note(f"{check.part}: {check.state}")) if as_json else _show
    try:
        with open_bench(
            settings, scenario, seed, board=parts["board"], cage=parts["cage"]
        ) as open_:
            findings = examine(open_, known, operator, show)
    except AdapterFault as fault:
        findings = Findings([Check("CAN bus", "fault", str(fault))])
        show(findings.checks[0])

    if as_json:
        verdict = {"healthy": findings.healthy, "bench": settings.kind}
        terminal.print_json(verdict | dataclasses.asdict(findings))
    else:
        terminal.say(f"\n{_summary(findings.checks)}", "bold")
        if real and findings.rod_field_ut and known.torquer_fields() is None:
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


def _summary(checks: "list[Check]") -> str:
    failed = [check.part for check in checks if check.failed]
    unchecked = [check.part for check in checks if check.state == "unchecked"]
    summary = f"To fix: {', '.join(failed)}." if failed else "No fault was found."
    return f"{summary} Not fully checked: {', '.join(unchecked)}." if unchecked else summary
