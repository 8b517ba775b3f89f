"""Calibration: field = gain · currents + ambient, fitted against a reference magnetometer.

The currents are those that were set, not those read back, so that the fit also takes in the
supplies' own gain errors.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ground_station.devices.cage.reference import FULL_SCALE_T, Triple
from ground_station.devices.cage.settings import AXES, CageSettings, Calibration
from ground_station.devices.errors import BenchFault
from ground_station.procedures.cage.follow import Progress, settle, wait_for
from ground_station.station.station import Station
from sim_reference.numerics.arrays import Floats

# The latest sample of a magnetometer: when it was taken, and the field in tesla and lab axes.
LatestSample = Callable[[], tuple[float, Triple] | None]

SWING_UT = 80.0  # with the ambient field, well within a ±200 µT magnetometer
SAMPLES_A_POINT = 8
LARGEST_RESIDUAL = 0.01  # of the largest field that the coils made
LARGEST_TILT_DEG = 20.0
_DWELL_S = 0.5


@dataclass(frozen=True)
class CageFit:
    gain_t_a: Floats
    ambient_t: Floats
    residual_t: float  # the rms length of measured minus fitted, allowing for the 12 unknowns
    swing_t: float
    points: int

    def gain_ut_a(self, axis: int) -> float:
        return 1e6 * float(np.linalg.norm(self.gain_t_a[:, axis]))

    def tilt_deg(self, axis: int) -> float:
        """The angle between a coil's field and its lab axis."""
        along = self.gain_t_a[axis, axis]
        across = np.linalg.norm(np.delete(self.gain_t_a[:, axis], axis))
        return math.degrees(math.atan2(across, along))

    def as_settings(self, reference: str, date: str) -> Calibration:
        return Calibration(
            gain_ut_a=np.round(self.gain_t_a * 1e6, 5).tolist(),
            ambient_ut=np.round(self.ambient_t * 1e6, 4).tolist(),
            residual_ut=round(self.residual_t * 1e6, 4),
            reference=reference,
            date=date,
        )


def calibration_currents(settings: CageSettings) -> Floats:
    """The centre, faces and corners of a box of currents; the centre again last, to show drift."""
    ranges = []
    for axis in settings.axes.values():
        swing_a = min(SWING_UT / axis.gain_ut_a, 0.8 * axis.max_current_a)
        ranges.append(np.clip(settings.current_range_a(axis), -swing_a, swing_a))
    lowest, highest = np.transpose(ranges)
    faces = [sign * row for row in np.eye(3) for sign in (1, -1)]
    corners = 0.6 * np.array(list(itertools.product((1, -1), repeat=3)))
    box = np.vstack([np.zeros(3), faces, corners, np.zeros(3)])
    return (highest + lowest) / 2 + box * (highest - lowest) / 2


def calibrate(
    station: Station,
    latest: LatestSample,
    progress: Progress = lambda share, text: None,
) -> CageFit:
    """Steps a connected cage through its currents. Raises BenchFault for a fit unfit to use."""
    reference = station.bench.settings.cage.reference
    within_s = 5 + ((reference and reference.boot_s) or 0)
    wait_for(station, latest, "the reference magnetometer gave no sample", within_s)
    points = calibration_currents(station.bench.settings.cage)
    currents, fields = [], []
    for index, point in enumerate(points):
        progress(index / len(points), f"point {index + 1} of {len(points)}")
        station.cage.drive(point)
        set_a, field = _measure(station, latest)
        currents.append(set_a)
        fields.append(field)
    progress(1.0, "done")
    result = fit(np.array(currents), np.array(fields))
    _check(result, station.bench.settings.cage)
    return result


def fit(currents_a: Floats, fields_t: Floats) -> CageFit:
    design = np.column_stack([currents_a, np.ones(len(currents_a))])
    solution = np.linalg.lstsq(design, fields_t)[0]
    squares = np.sum((fields_t - design @ solution) ** 2)
    return CageFit(
        gain_t_a=solution[:3].T,
        ambient_t=solution[3],
        residual_t=math.sqrt(squares / (len(design) - 4)),
        swing_t=float(np.linalg.norm(currents_a @ solution[:3], axis=1).max()),
        points=len(design),
    )


def _measure(station: Station, latest: LatestSample) -> tuple[Triple, Floats]:
    samples: dict[float, Triple] = {}
    since = math.inf

    def enough() -> bool:
        nonlocal since
        if not station.cage.settled:  # a supply dropped out: start this point again
            samples.clear()
            since = math.inf
        else:
            since = min(since, station.now + _DWELL_S)
        if (sample := latest()) and sample[0] >= since:
            samples[sample[0]] = sample[1]
        return len(samples) >= SAMPLES_A_POINT

    reading = settle(station)
    wait_for(station, enough, "the reference magnetometer did not give enough samples")
    fields = np.array(list(samples.values()))
    if np.abs(fields).max() >= FULL_SCALE_T:
        raise BenchFault(
            f"the reference magnetometer reads over {FULL_SCALE_T * 1e6:g} µT: "
            "a coil is much stronger than its gain_ut_a says, or the magnetometer's unit is wrong"
        )
    return reading.set_a, fields.mean(axis=0)


def _check(result: CageFit, settings: CageSettings) -> None:
    """A matrix could hide a crossed lead, but could not tell it from a misplaced magnetometer."""
    problems = []
    for index, (name, axis) in enumerate(settings.axes.items()):
        column = result.gain_t_a[:, index]
        nearest = int(np.abs(column).argmax())
        if result.gain_ut_a(index) < 0.2 * axis.gain_ut_a:
            problems.append(
                f"coil {name} makes {result.gain_ut_a(index):.3g} µT/A at the magnetometer, not "
                f"{axis.gain_ut_a:g}: check that it carries current, that its two coils aid each "
                "other, and the magnetometer's place and unit"
            )
        elif result.tilt_deg(index) > LARGEST_TILT_DEG:
            remedy = "check that the magnetometer is square to the cage"
            if nearest != index:
                remedy = f"its leads may be swapped with coil {AXES[nearest]}'s"
            elif column[index] < 0:
                remedy = f"set cage.{name}.reversed = {str(not axis.reversed).lower()}"
            problems.append(
                f"coil {name} makes a field {result.tilt_deg(index):.0f}° from +{name}: {remedy}, "
                "unless the magnetometer's axes are not the lab's"
            )
    if not problems and result.residual_t > LARGEST_RESIDUAL * result.swing_t:
        problems.append(
            f"the fit leaves {result.residual_t * 1e6:.2f} µT, over {LARGEST_RESIDUAL:.0%} of the "
            "field made: keep the magnetometer still, and iron and other currents away"
        )
    if problems:
        raise BenchFault("\n".join([*problems, "The calibration was not saved"]))
