"""Pulsing each magnetorquer, and telling from the board's magnetometer how it is wired."""

import math
from collections.abc import Sequence

import numpy as np

from flight_sw.dictionary import messages, states, torquer_check
from ground_station.bench.doctor_settings import DoctorSettings
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.frames import Frame
from ground_station.procedures.doctor.checks import Check
from ground_station.procedures.doctor.responses import AXES, Response, vector_text, wiring_of
from ground_station.station import board
from ground_station.station.station import Observer, Station
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE
from sim_reference.simulator.telemetry import FIELDS, RATES

_ATTEMPTS = 3
_SPARE_S = 10.0
_INVALID_SAMPLE = UNTRUSTED_RATE | states.CAN_BUS_OFF | states.FIELD_STALE
_LARGEST_UT = 32767 / messages.FIELD_COUNTS
_LEAD_FIELD_SHARE = 0.02  # of the strongest magnetorquer: what the wires to a dead one may make
_STRENGTH_RANGE = (0.6, 1.6)  # of a known-good field; a battery's charge changes it


class _Samples(Observer):
    """A frame for each sample of the check, by its cycle and whether the magnetorquer was on."""

    def __init__(self) -> None:
        self.frames: dict[tuple[int, bool], Frame] = {}

    def on_frame(self, frame: Frame, now: float) -> None:
        if frame.mode != states.TORQUER_CHECK or frame.faults & _INVALID_SAMPLE:
            return
        values = frame.values
        taken_ms = int(values["mode_age_ms"] - values["mag_age_ms"])
        cycle, phase = divmod(taken_ms, torquer_check.CYCLE_MS)
        if 0 <= cycle < torquer_check.CYCLES:
            on = phase < torquer_check.ON_MS
            if not on or values[f"duty_{AXES[cycle // 2]}"]:  # the gate may have kept it off
                self.frames.setdefault((cycle, on), frame)

    @property
    def complete(self) -> bool:
        return len(self.frames) == 2 * torquer_check.CYCLES


def pulse_torquers(station: Station) -> tuple[list[Response | None], float]:
    """Each magnetorquer's response (None if the sensor saturates), and the drift in µT."""
    for _ in range(_ATTEMPTS):
        if (samples := _pulse_once(station)).complete:
            break
    else:
        raise BenchFault(
            "the magnetometer's samples keep getting lost while the magnetorquers are pulsed"
        )
    frames = [samples.frames[key] for key in sorted(samples.frames)]
    fields = np.array([[frame.values[name] for name in FIELDS] for frame in frames])
    clipped = np.abs(fields).max(axis=1) >= _LARGEST_UT
    clipped |= [bool(frame.faults & states.FIELD_SATURATED) for frame in frames]
    off, on = fields[0::2], fields[1::2]
    responses = [
        None if clipped[4 * axis : 4 * axis + 4].any() else Response(*(on - off)[2 * axis :][:2])
        for axis in range(3)
    ]
    # A magnetorquer's torque may turn a light table between the two samples of a cycle.
    rates = np.array([[frame.values[name] for name in RATES] for frame in frames])
    between_s = (torquer_check.READ_OFF_MS - torquer_check.READ_ON_MS) / 1000
    turned = math.radians(np.linalg.norm(rates - rates[0], axis=1).max()) * between_s
    return responses, turned * float(np.linalg.norm(off, axis=1).max())


def _pulse_once(station: Station) -> _Samples:
    link, samples = station.link, _Samples()
    station.observers.append(samples)
    try:
        board.arm(station, states.TORQUERS)
        board.change_mode(station, "rod_check")
        board.listen(station, 2)
        station.until(
            lambda: link.latest and link.latest.mode == states.SAFE and not link.missing,
            torquer_check.LASTS_MS / 1000 + _SPARE_S,
        )
    finally:
        station.observers.remove(samples)
        link.send(messages.STOP)  # the examination goes on after a fault, and must do so disarmed
    return samples


def judge_torquers(
    responses: Sequence[Response | None], noise_ut: float, known: DoctorSettings
) -> list[Check]:
    least_ut = _LEAD_FIELD_SHARE * max(
        (response.size for response in responses if response), default=0.0
    )
    if known.rod_field_ut:
        least_ut = 0.1 * min(math.hypot(*row) for row in known.rod_field_ut)
    checks = [_judge(axis, seen, noise_ut, least_ut, known) for axis, seen in enumerate(responses)]
    if all(check.state == "dead" for check in checks):
        fix = "Check the bridges' power and ground, and that the magnetometer follows a magnet."
        return [Check("torquers", "fault", "no magnetorquer moves the magnetometer", fix)]
    return checks


def _judge(
    axis: int, response: Response | None, noise_ut: float, least_ut: float, known: DoctorSettings
) -> Check:
    name = AXES[axis]
    part = f"torquer {name}"
    if response is None:
        fix = "Check its direction with a compass, or move the magnetometer further from it."
        return Check(part, "unchecked", "is alive, but saturates the magnetometer", fix)
    expected = known.torquer_fields()
    wiring = wiring_of(response, expected, noise_ut, least_ut)
    made = f"{vector_text(response.field)} µT"
    source = "doctor.rod_field_ut" if known.rod_field_ut else "doctor.rod_position_m"
    if wiring.kind == "dead":
        fix = "Check its leads, its H-bridge, and the bridge's two inputs from the board."
        return Check(part, "dead", "makes no field at the magnetometer", fix)
    if wiring.kind == "one way":
        forward, backward = (vector_text(way) for way in (response.ways[0], -response.ways[1]))
        message = f"does not reverse: it makes {forward} µT forward and {backward} µT backward"
        return Check(part, "fault", message, "Check both inputs of its bridge, and the bridge.")
    if expected is None:
        fix = "Give doctor.rod_position_m in the bench file, to have its direction judged."
        return Check(part, "unchecked", f"is alive and makes {made}; its direction is unknown", fix)
    if wiring.kind == "unexpected":
        fix = f"Check {source}, and that the magnetometer's axes are the magnetorquers'."
        return Check(
            part, "fault", f"makes {made}, which is no magnetorquer's field by {source}", fix
        )
    if wiring.kind == "ambiguous":
        message = (
            f"is alive and makes {made}, but two magnetorquers look alike from the magnetometer"
        )
        return Check(part, "unchecked", message, "Check with a compass which magnetorquer it is.")
    if wiring.axis != axis:
        other = AXES[wiring.axis]
        fix = f"Wire bridge {name} to magnetorquer {name}, or reorder board.torquers and flash."
        backwards = ", backwards" if wiring.sign < 0 else ""
        return Check(
            part, "swapped", f"drives magnetorquer {other}{backwards}: it makes {made}", fix
        )
    if wiring.sign < 0:
        fix = "Exchange its two leads, or its two pins in board.torquers and flash again."
        return Check(part, "reversed", f"makes {made}, and would spin the satellite up", fix)
    share = response.size / math.hypot(*expected[axis])
    if known.rod_field_ut and not _STRENGTH_RANGE[0] < share < _STRENGTH_RANGE[1]:
        fix = "Check the bridge's supply, the winding's resistance, and whether a part was moved."
        return Check(part, "fault", f"makes {made}, {share:.0%} of its field in {source}", fix)
    return Check(part, "ok", f"makes {made}")
