"""The steps before release: link, sensors, parameters, gyro bias."""

import numpy as np

from flight_sw import __version__
from flight_sw.dictionary import states
from flight_sw.dictionary.parameters import PARAMETERS
from ground_station.bench.firmware import firmware_hash
from ground_station.devices.errors import BenchFault
from ground_station.station import board
from ground_station.station.station import Station
from sim_reference.analysis.verdict import UNTRUSTED_RATE
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import RATES

BIAS_FRAMES = 100
GYRO_BIASES = tuple(f"gyro.bias_{axis}_deg_s" for axis in "xyz")
_MAX_BIAS_DEG_S = 2.0
_SENSORS_WITHIN_S = 3.0


def check_board(station: Station) -> board.Firmware:
    firmware = board.connect(station)
    if firmware.parameter_count < len(PARAMETERS):
        raise BenchFault(
            f"the board runs firmware {firmware.version}, older than this station's "
            f"{__version__}; run `tumble flash`"
        )
    if firmware.hash != firmware_hash():
        station.event(
            "warning",
            "firmware_differs",
            "the board's firmware is not the one that is simulated here; `tumble flash` updates it",
        )
    return firmware


def send_parameters(station: Station, scenario: Scenario) -> None:
    """The scenario's, and no gyro bias: it is about to be measured."""
    wanted = board_parameters(scenario) | dict.fromkeys(GYRO_BIASES, 0.0)
    held = board.read_parameters(station)
    board.set_parameters(station, {name: v for name, v in wanted.items() if held[name] != v})


def check_sensors(station: Station, scenario: Scenario) -> None:
    needed = UNTRUSTED_RATE | states.CAN_BUS_OFF
    if scenario.actuators & states.TORQUERS:
        needed |= states.FIELD_STALE | states.FIELD_SATURATED
    deadline = station.now + _SENSORS_WITHIN_S
    while (frame := board.listen(station, 1)[0]).faults & needed:
        if station.now > deadline:
            raise BenchFault(f"{'; '.join(frame.fault_meanings)}. `tumble doctor` checks each part")


def measure_gyro_bias(station: Station) -> None:
    frames = board.listen(station, BIAS_FRAMES)
    if faulty := next((frame for frame in frames if frame.faults & UNTRUSTED_RATE), None):
        raise BenchFault(f"while the gyro's bias was measured, {'; '.join(faulty.fault_meanings)}")
    rates = np.array([[frame.values[name] for name in RATES] for frame in frames])
    bias = rates.mean(axis=0)
    noise = np.diff(rates, axis=0).std(axis=0) / np.sqrt(2)
    if np.abs(bias).max() > _MAX_BIAS_DEG_S or np.any(rates.std(axis=0) > 2 * noise + 0.02):
        raise BenchFault(
            "the table was not at rest while the gyro's bias was measured: it turned at up to "
            f"{np.linalg.norm(rates, axis=1).max():.2f} °/s"
        )
    board.set_parameters(station, dict(zip(GYRO_BIASES, bias.round(5).tolist(), strict=True)))
