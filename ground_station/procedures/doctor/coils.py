"""Pulsing each coil of the cage, and telling from a magnetometer how it is wired."""

import math
from collections.abc import Sequence

import numpy as np

from ground_station.devices.cage.instrument import CageFault
from ground_station.devices.cage.settings import CageSettings
from ground_station.devices.errors import BenchFault
from ground_station.procedures.cage import follow
from ground_station.procedures.cage.calibration import LatestSample
from ground_station.procedures.doctor.checks import Check, State
from ground_station.procedures.doctor.responses import AXES, Response, vector_text, wiring_of
from ground_station.station.station import Station
from sim_reference.numerics.arrays import Floats

SWING_UT = 20.0
_DWELL_S = 0.2
_DEAD_BELOW = 0.2  # of the field that its gain promises
_STRENGTH = (0.75, 1.33)


def swing_a(settings: CageSettings, axis: int) -> float:
    coil = settings.axes[AXES[axis]]
    return min(SWING_UT / coil.gain_ut_a, 0.8 * coil.max_current_a)


def pulse_coils(station: Station, latest: LatestSample) -> list[Response | Check]:
    """Each coil's response; or, if its supply tripped, the cause."""
    cage, settings = station.cage, station.bench.settings.cage
    resting = _field_with(station, latest, np.zeros(3))
    results: list[Response | Check] = []
    for axis, (name, coil) in enumerate(settings.axes.items()):
        lowest, highest = settings.current_range_a(coil)
        step = swing_a(settings, axis) * np.eye(3)[axis]
        try:
            forward = _field_with(station, latest, step) - resting if highest else None
            backward = _field_with(station, latest, -step) - resting if lowest else None
            results.append(Response(forward, backward))
        except BenchFault:
            if not (fault := cage.latched) or fault.coil != name:
                raise
            results.append(_tripped(fault))
            if not station.until(lambda: cage.is_off, settings.give_up_s):
                raise
            cage.clear_fault()
    cage.off()
    return results


def _field_with(station: Station, latest: LatestSample, currents_a: Floats) -> Floats:
    """In µT, from a sample taken once the currents have been read back."""
    cage, since = station.cage, math.inf

    def sampled() -> bool:
        nonlocal since
        since = min(since, station.now + _DWELL_S) if cage.settled else math.inf
        return (sample := latest()) is not None and sample[0] >= since

    cage.drive(currents_a)
    follow.wait_for(station, sampled, "no field was measured at settled currents")
    sample = latest()
    assert sample
    return np.array(sample[1]) * 1e6


def _tripped(fault: CageFault) -> Check:
    part, advice = f"coil {fault.coil}", fault.advice
    state: State = "dead" if fault.open_circuit else "fault"
    cause = fault.cause.removeprefix(f"{part} ")
    return Check(part, state, cause, advice and f"{advice[0].upper()}{advice[1:]}.")


def judge_coils(
    results: Sequence[Response | Check], noise_ut: float, settings: CageSettings, sensor_axes: str
) -> list[Check]:
    """`sensor_axes` is the key that put the responses into lab axes; empty if they are not."""
    checks = [
        seen if isinstance(seen, Check) else _judge(axis, seen, noise_ut, settings, sensor_axes)
        for axis, seen in enumerate(results)
    ]
    fields = [seen.field / (seen.size or 1) for seen in results if isinstance(seen, Response)]
    if len(fields) == 3 and all(check.state == "dead" for check in checks):
        fix = "Check that the magnetometer is inside the cage, and that it follows a magnet."
        if settings.unread_axes:
            fix += " Check the bridges' power, and the supply's set, terminator, baud and boot_s."
            return [Check("coils", "fault", "no coil moves the magnetometer", fix)]
        return [Check("coils", "fault", "current flows, but no coil moves the magnetometer", fix)]
    # However the sensor is turned, three sound coils make a right-handed set.
    if all(check.state == "unchecked" for check in checks) and np.linalg.det(fields) < 0.5:
        message = "their fields are no right-handed set: one is reversed, or two are swapped"
        checks.append(Check("coils", "fault", message, "Give doctor.attitude_deg, to learn which."))
    return checks


def _judge(
    axis: int, response: Response, noise_ut: float, settings: CageSettings, sensor_axes: str
) -> Check:
    name = AXES[axis]
    part, coil, current_a = f"coil {name}", settings.axes[name], swing_a(settings, axis)
    promised_ut = coil.gain_ut_a * current_a
    expected = np.eye(3) if sensor_axes else None
    wiring = wiring_of(response, expected, noise_ut, _DEAD_BELOW * promised_ut)
    made = f"{vector_text(response.field / current_a)} µT/A"
    if wiring.kind == "dead" and name in settings.unread_axes:
        fix = f"Check its leads, its bridge and its power, and cage.supplies.{coil.supply}.set."
        return Check(part, "dead", "makes no field; no read-back shows whether current flows", fix)
    if wiring.kind == "dead":
        fix = "Check that the pair's two coils aid each other, and that its leads are not shorted."
        return Check(part, "dead", "carries current, but makes no field", fix)
    if wiring.kind == "one way":
        fix = f"Check the contacts and the wiring of its relay, and cage.{name}.relay."
        return Check(part, "fault", "does not reverse its field with its current", fix)
    if wiring.kind == "unexpected":
        fix = f"Check {sensor_axes}, and that the magnetometer is at the centre."
        return Check(part, "fault", f"makes {made}, which lies along no lab axis", fix)
    if wiring.kind == "matches" and wiring.axis != axis:
        fix = f"Wire coil {name} to this output, or correct cage.{name}.supply and channel."
        backwards = ", backwards" if wiring.sign < 0 else ""
        message = f"drives the pair of {AXES[wiring.axis]}{backwards}: it makes {made}"
        return Check(part, "swapped", message, fix)
    if wiring.kind == "matches" and wiring.sign < 0:
        flipped = str(not coil.reversed).lower()
        fix = f"Exchange its two leads, or set cage.{name}.reversed = {flipped}."
        return Check(part, "reversed", f"makes {made}", fix)
    if not _STRENGTH[0] < (share := response.size / promised_ut) < _STRENGTH[1]:
        fix = f"Check cage.{name}.gain_ut_a, and that both coils of the pair carry the current."
        return Check(part, "fault", f"makes {made}, {share:.0%} of its gain_ut_a", fix)
    if wiring.kind == "alive":
        fix = "Give doctor.attitude_deg or a [cage.reference], to have its direction judged."
        message = f"makes {response.size / current_a:.1f} µT/A, but its direction is unknown"
        return Check(part, "unchecked", message, fix)
    return Check(part, "ok", f"makes {made}")
