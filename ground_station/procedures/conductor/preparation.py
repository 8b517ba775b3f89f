"""The steps before release: link, sensors, parameters, gyro bias."""

import math
from dataclasses import replace

import numpy as np

from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import PARAMETERS, index_of
from ground_station.bench.firmware import firmware_hash
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.commands import settings_bytes
from ground_station.devices.link.frames import Frame
from ground_station.station import board
from ground_station.station.station import Station
from sim_reference.analysis import gyro_calibration as calibration
from sim_reference.analysis.gyro_calibration import GyroCalibration
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE
from sim_reference.analysis.wording import digits
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import FIELDS, RATES

FROZEN_AFTER = "gyro.frozen_s"
GYRO_BIASES = tuple(f"gyro.bias_{axis}_deg_s" for axis in "xyz")
_MAX_BIAS_DEG_S = 2.0
_MAX_FIELD_TURN_DEG_S = 0.02
_TURN_SIGMAS = 4.0
_CLEAR_TURN_DEG = 5.0  # of the field: beyond a magnetometer's noise, and a person who steps near
_SENSORS_WITHIN_S = 3.0
_EXIT_RATE = "bdot.exit_rate_deg_s"
_NOT_AT_REST = "the table is not at rest while the gyro's bias is measured"


def check_board(station: Station) -> board.Firmware:
    firmware = board.connect(station)
    if firmware.hash != firmware_hash():
        station.event(
            "warning",
            "firmware_differs",
            "the board's firmware is not the one that is simulated here; `tumble flash` updates it",
        )
    return firmware


def send_parameters(station: Station, scenario: Scenario) -> None:
    """The scenario's. The gyro's bias and noise are about to be measured."""
    # At rest a quiet gyro repeats itself, so this goes first, before the board calls it frozen.
    board.set_parameters(station, dict.fromkeys((FROZEN_AFTER, *GYRO_BIASES), 0.0))
    board.configure(station, scenario)


def check_sensors(station: Station, scenario: Scenario) -> None:
    needed = UNTRUSTED_RATE | states.CAN_BUS_OFF
    if scenario.actuators & states.TORQUERS:
        needed |= states.FIELD_STALE | states.FIELD_SATURATED
    deadline = station.now + _SENSORS_WITHIN_S
    while (frame := board.listen(station, 1)[0]).faults & needed:
        if station.now > deadline:
            raise BenchFault(f"{'; '.join(frame.fault_meanings)}. `tumble doctor` checks each part")


def calibrate_gyro(station: Station, scenario: Scenario) -> GyroCalibration:
    """Measures the bias and the noise at rest, and sets the parameters that follow from them."""
    frames = board.listen(station, calibration.MIN_BIAS_FRAMES)
    gyro = _calibration_at_rest(frames)
    more = calibration.bias_frames(scenario, gyro.noise_deg_s) - len(frames)
    if more and not gyro.referenced:
        seconds = more * calibration.FRAME_S
        text = f"keep the table at rest for {seconds:.0f} s more, to hold the gyro's drift down"
        station.event("step" if station.bench.simulation else "warning", "bias_extended", text)
        frames += board.listen(station, more)
        gyro = _calibration_at_rest(frames)
    if calibration.field_turn_deg_s(*_field_samples(frames)) is None:
        text = "without a magnetometer, a table that turns slowly is taken for a bias of the gyro"
        station.event("warning", "rest_unchecked", text)
    rates = _rates(frames)
    settings = dict(zip(GYRO_BIASES, rates.mean(axis=0).round(5).tolist(), strict=True))
    settings[FROZEN_AFTER] = calibration.frozen_after_s(rates)
    margin = gyro.rate_margin_deg_s(scenario.requirement.hold_s) if scenario.requirement else 0
    if margin and scenario.ends_when_settled and scenario.control.exit_rate_deg_s is None:
        # Magnetorquers that stopped at the limit itself would leave the test short of a pass.
        exit_rate = board_parameters(scenario)[_EXIT_RATE] - margin - gyro.resolution_deg_s
        settings[_EXIT_RATE] = max(round(exit_rate, 5), 0.0)
    board.set_parameters(station, settings)
    return gyro


def check_gyro_responds(station: Station, frames: list[Frame]) -> None:
    """From before a turn by hand to after it. Only the magnetometer shows that it took place."""
    if frames[-1].boot != frames[0].boot:
        raise board.BoardWasReset("the board keeps resetting; check its power supply")
    if np.ptp(_rates(frames), axis=0).any():
        return
    if calibration.field_swing_deg(_field_samples(frames)[1]) > _CLEAR_TURN_DEG:
        raise BenchFault(
            "the gyro repeats one reading, although the magnetometer shows that the table was "
            "turned. Switch the gyro off and on"
        )
    text = "the gyro's reading has not changed: if the table was turned, it is frozen, so stop now"
    station.event("warning", "gyro_unchecked", text)


def restore_freeze_check(station: Station, patience_s: float) -> None:
    setting = settings_bytes({FROZEN_AFTER: PARAMETERS[index_of(FROZEN_AFTER)].default})
    board.command(station, messages.SET, setting, f"restore {FROZEN_AFTER}", patience_s)


def _calibration_at_rest(frames: list[Frame]) -> GyroCalibration:
    """Raises unless the gyro worked and the table was at rest."""
    if faulty := next((frame for frame in frames if frame.faults & UNTRUSTED_RATE), None):
        raise BenchFault(f"while the gyro's bias was measured, {'; '.join(faulty.fault_meanings)}")
    rates = _rates(frames)
    if calibration.froze(rates):
        raise BenchFault("while the gyro's bias was measured, the gyro repeats one reading")
    noise = np.diff(rates, axis=0).std(axis=0) / np.sqrt(2)
    fastest = np.abs(rates.mean(axis=0)).max()
    if fastest > _MAX_BIAS_DEG_S or np.any(rates.std(axis=0) > 2 * noise + 0.02):
        speed = np.linalg.norm(rates, axis=1).max()
        raise BenchFault(f"{_NOT_AT_REST}: the gyro reads up to {speed:.2f} °/s")
    turn, sigma = calibration.field_turn_deg_s(*_field_samples(frames)) or (0.0, 0.0)
    if turn > max(_MAX_FIELD_TURN_DEG_S, _TURN_SIGMAS * sigma):
        raise BenchFault(
            f"{_NOT_AT_REST}: the magnetometer shows the field turning at {digits(turn)} °/s. Hold "
            "the table still, and keep moving steel and magnets away from it"
        )
    gyro = calibration.calibrate(rates)
    creep = max(turn - _TURN_SIGMAS * sigma, 0.0)  # too slow to refuse, but part of the bias
    sigma = math.hypot(gyro.bias_sigma_deg_s, creep)
    referenced = bool(int(frames[-1].values["status"]) & states.REFERENCED)
    return replace(gyro, bias_sigma_deg_s=sigma, referenced=referenced)


def _rates(frames: list[Frame]) -> Floats:
    return np.array([[frame.values[name] for name in RATES] for frame in frames])


def _field_samples(frames: list[Frame]) -> tuple[Floats, Floats]:
    """The time and the field of each valid one."""
    samples = {
        (frame.board_ms - frame.values["mag_age_ms"]) / 1000: [frame.values[n] for n in FIELDS]
        for frame in frames
        if not frame.faults & (states.FIELD_STALE | states.FIELD_SATURATED)
    }
    return np.array(list(samples)), np.array(list(samples.values()))
