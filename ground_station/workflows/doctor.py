"""Checking a bench, as `tumble doctor` and the window do."""

from collections.abc import Callable, Sequence

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench, simulated_geometry
from ground_station.bench.operator import Operator
from ground_station.devices.errors import AdapterFault
from ground_station.procedures.doctor.checks import Check
from ground_station.procedures.doctor.examination import Findings, examine
from ground_station.station.station import Observer, Station
from sim_reference.scenario.scenario import Scenario


def check_bench(
    settings: BenchSettings,
    scenario: Scenario,
    seed: int,
    operator: Operator,
    on_check: Callable[[Check], None],
    observers: Callable[[Station], Sequence[Observer]] = lambda _: (),
) -> Findings:
    """A simulated bench is built from `scenario`. A lab is checked as far as it has ports."""
    real = settings.kind == "lab"
    known = settings.doctor if real else simulated_geometry(scenario)
    board, cage = not real or bool(settings.board_port), not real or settings.names_cage_ports
    try:
        with open_bench(settings, scenario, seed, board=board, cage=cage) as bench:
            return examine(bench, known, operator, on_check, observers)
    except AdapterFault as fault:
        on_check(check := Check("CAN bus", "fault", str(fault)))
        return Findings([check])
