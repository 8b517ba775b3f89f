"""Checking a law: the same inputs under MicroPython and numba, and its cost on a board."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from flight_sw.dictionary.states import TORQUERS, WHEELS
from ground_station.bench.file import BenchSettings
from ground_station.bench.law_trial import BoardTrial, try_on_micropython
from ground_station.bench.opening import open_bench
from ground_station.devices.errors import BenchFault
from ground_station.station import board
from ground_station.station.station import Station
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import builtin_files, changed, load_scenario
from sim_reference.scenario.law.law import builtin_law_files, load_law
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.law_trial import Trial, difference

AGREEMENT = 1e-5  # of the largest demand
_ROUNDING = 0.01  # what single precision may change before it is worth a warning
_TICK_SHARE = 0.5  # the sensors, the sequencer and the link need the rest
_SPARE_KIB = 4  # for a tick's own garbage
# A board's table of names grows in one step of about 5 KiB, and the virtual board cannot tell at
# which name. So a law is taken to cause that step.
_NAME_TABLE_KIB = 6


@dataclass
class LawCheck:
    """A figure that could not be measured is None."""

    law: str
    board: str
    calls: int
    tick_ms: float
    agree: bool | None = None
    difference: float | None = None
    single_precision_difference: float | None = None
    call_ms: float | None = None  # estimated for the board
    garbage_kib: float | None = None  # of one call
    free_heap_kib: float | None = None  # at least
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def scenario_to_check(name: str) -> Scenario:
    """A scenario that names a law, or a plain one around the law `name`."""
    is_law = name in builtin_law_files() or name not in builtin_files()
    if is_law and Path(name).suffix.lower() != ".toml":
        wheels: list[Any] = [{}] if load_law(name).actuator == WHEELS else []
        return changed(Scenario(), {"control": {"law": name}, "wheels": wheels})
    scenario = load_scenario(name)
    if scenario.law is None:
        raise InputError(f'{name}: has no law to check; it needs control.mode = "law"')
    return scenario


def check_law(scenario: Scenario, bench: BenchSettings) -> LawCheck:
    """Raises an InputError for a law that numba cannot compile."""
    trial = Trial(scenario)
    law, tick_ms = trial.law, scenario.tick_s("law") * 1000
    check = LawCheck(law.name, bench.board.profile, len(trial.inputs), tick_ms)
    if scenario.wheel_count > (wired := len(bench.board.resolved()["wheels"])):
        check.warnings.append(f"This {check.board} has pins for {wired} wheels, which is too few.")
    compiled = trial.in_simulator()
    on_board = try_on_micropython(bench, law, trial.p, trial.period_ms, trial.inputs)
    if on_board is None:
        check.warnings.append("There is no MicroPython here, so only the simulator ran the law.")
    if on_board and on_board.failure:
        alike = compiled.failure and len(compiled.rows) == len(on_board.rows)
        where = "" if alike else "Under MicroPython, "
        moment = f", {trial.describe(len(on_board.rows))}" if on_board.in_a_call else ""
        check.problems.append(f"{where}{on_board.failure}{moment}.")
    elif compiled.failure:
        moment = trial.describe(len(compiled.rows))
        check.problems.append(f"In the simulator, {compiled.failure}, {moment}.")
    if check.problems:
        return check
    if on_board:
        _compare(check, trial, on_board)
        _estimate_costs(check, scenario, bench, on_board)
    rounded = check.single_precision_difference = trial.single_precision_difference(compiled)
    if rounded > _ROUNDING:
        effect = f"changes it by {rounded:.0%}" if math.isfinite(rounded) else "makes it fail"
        check.warnings.append(
            f"Single precision, which most boards have, {effect}. Avoid high powers of the field "
            "in tesla, and small differences of large numbers."
        )
    return check


def _compare(check: LawCheck, trial: Trial, on_board: BoardTrial) -> None:
    """Each call starts from the board's state, so that only the call itself can differ."""
    apart = difference(trial.in_simulator(on_board.rows).rows, on_board.rows)
    check.difference = float(apart.max())
    check.agree = check.difference <= AGREEMENT
    if not check.agree:
        check.problems.append(
            f"MicroPython and the simulator differ by {check.difference:.2g} of the largest value, "
            f"{trial.describe(int(np.argmax(apart)))}. Look for whole numbers with negative or "
            "large powers, and for a slice of the state that is kept while the state changes."
        )


def _estimate_costs(
    check: LawCheck, scenario: Scenario, bench: BenchSettings, trial: BoardTrial
) -> None:
    check.call_ms = trial.pyboard_ms * bench.board.facts["slowdown"]
    check.garbage_kib = trial.garbage_bytes / 1024
    if check.call_ms > _TICK_SHARE * check.tick_ms:
        late = check.problems if check.call_ms > check.tick_ms else check.warnings
        late.append(
            f"A call takes about {check.call_ms:.0f} ms of a {check.board}'s "
            f"{check.tick_ms:g} ms tick. Do less in it, or lower the rate."
        )
    try:
        check.free_heap_kib = max(_free_heap_kib(scenario, bench) - _NAME_TABLE_KIB, 0.0)
    except BenchFault as fault:
        check.problems.append(f"On a virtual {check.board}, {fault}.")
        return
    # The heap is collected every tick, but with magnetorquers after up to two calls.
    calls = 2 if scenario.actuator_of("law") == TORQUERS else 1
    if calls * check.garbage_kib + _SPARE_KIB > check.free_heap_kib:
        check.warnings.append(
            "The heap is nearly full, so garbage collection may delay a tick, or the board may run "
            "out of memory. Shorten the law, or use fewer STATE names."
        )


def _free_heap_kib(scenario: Scenario, bench: BenchSettings) -> float:
    """Of a virtual board of the same kind, once it has loaded all that the test needs."""
    settings = BenchSettings(board=bench.board, virtual=bench.virtual)
    faultless = changed(scenario, {"faults": []})
    with open_bench(settings, faultless, cage=False) as opened, Station(opened) as station:
        board.connect(station)
        board.configure(station, scenario)
        return board.listen(station, 8)[-1].values["free_heap_kib"]
