"""The test plan: checks and predictions made before anything is switched on."""

from dataclasses import dataclass

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.devices.cage.cage import check_reach
from ground_station.devices.link.commands import settings_bytes
from sim_reference.analysis.gyro_calibration import expected_calibration
from sim_reference.analysis.preflight import check_judgeable, noise_warnings, warnings_for
from sim_reference.analysis.verdict import judge
from sim_reference.field.track import FieldTrack, field_track
from sim_reference.files.errors import InputError
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import simulate

_REAL_HARDWARE_FAULTS = ("radio_", "board_", "can_bus_off", "i2c_", "sensor_reset", "station_")


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    track: FieldTrack
    expected_s: float  # how long the test lasts in simulation
    warnings: tuple[str, ...]
    warned_of_noise: bool = False  # a real gyro's noise is known only once it has been measured


def plan_test(scenario: Scenario, bench: BenchSettings) -> Plan:
    """Refuses a test that this bench cannot run."""
    check_judgeable(scenario)
    track = field_track(scenario.field, scenario.duration_s)
    check_reach(bench.cage, track.tesla[: int(np.ceil(scenario.duration_s / track.step_s)) + 1])
    settings_bytes(board_parameters(scenario))
    profile = bench.board.resolved()
    if scenario.valve_count > len(profile["valves"]):
        raise InputError(
            f"{scenario.name} needs {scenario.valve_count} valves, but board.valves has "
            f"{len(profile['valves'])} pins"
        )
    if scenario.torquers.carrier_hz and not profile.get("pwm", True):
        raise InputError(f"torquers.carrier_hz needs PWM, which a {bench.board.profile} lacks")
    predicted = simulate(scenario)
    warnings = [*track.notes, *warnings_for(scenario, judge(scenario, predicted))]
    of_noise = []
    if bench.kind != "lab":
        virtual = scenario.virtual
        gyro = expected_calibration(scenario, virtual.gyro_noise_deg_s, virtual.attitude_reference)
        warnings += (of_noise := noise_warnings(scenario, gyro))
    if scenario.faults and bench.kind == "lab":
        warnings.append("The scenario's faults are for a simulated bench, and are left out here.")
    real = sorted({f.kind for f in scenario.faults if f.kind.startswith(_REAL_HARDWARE_FAULTS)})
    if real and bench.kind == "hil":
        warnings.append(f"The board and its radio are real, so {', '.join(real)} is left out.")
    return Plan(scenario, track, float(predicted.time_s[-1]), tuple(warnings), bool(of_noise))
