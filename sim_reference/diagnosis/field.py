"""The field: the magnetorquers' own in the magnetometer, and the cage's against what was asked."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.wording import digits
from sim_reference.diagnosis.finding import Finding, when
from sim_reference.field.track import field_track
from sim_reference.fitting.estimates import Estimate
from sim_reference.fitting.magnetometer import FieldRotation, Samples, level_and_upright
from sim_reference.numerics.arrays import Floats

_LEAST_TORQUER_FIELD_UT = 0.15
_TORQUER_FIELD_SIGMAS = 8.0
# A cage that has not been calibrated is a few percent out, and so is a magnetometer.
_FIELD_SHARE, _FIELD_MARGIN_UT = 0.1, 1.0
_LEAST_SAMPLES = 5
_BLOCKS = 10
_SCALE_PRIOR_SIGMA = 0.01  # of the magnetometer

FIELD = "field.constant_ut"


def torquer_field_findings(turning: FieldRotation | None) -> Iterator[Finding]:
    if turning is None:
        return
    # The law answers the magnetometer's noise, which looks like a shift of about that size.
    least = max(_LEAST_TORQUER_FIELD_UT, 2 * turning.noise_ut)
    if turning.torquer_field_ut > least and turning.torquer_field_sigmas > _TORQUER_FIELD_SIGMAS:
        yield Finding(
            "rod_field",
            "The magnetometer sees the magnetorquers: its reading steps by "
            f"{digits(turning.torquer_field_ut)} µT rms with the sign of their last pulse, against "
            f"{digits(turning.noise_ut)} µT of noise. The B-dot law takes that for rotation. Move "
            "it away from them, or demagnetise their cores.",
        )


def cage_findings(
    data: RunData, samples: Samples, up: Floats | None, caged: bool
) -> Iterator[Finding]:
    """Nobody knows a table's heading, so only the field's strength and dip can be checked."""
    if len(samples.rows) < _LEAST_SAMPLES:
        return
    track = field_track(data.scenario.field, max(float(data.time_s[-1]), 1.0))
    lab = track.sample(samples.time_s) * 1e6
    strength = np.linalg.norm(lab, axis=1)
    parts = {"strength": (np.linalg.norm(samples.field_ut, axis=1), strength)}
    if up is not None:
        level, upright = level_and_upright(data, samples, up)
        parts |= {"horizontal part": (level, np.hypot(lab[:, 0], lab[:, 1]))}
        parts |= {"upward part": (upright, lab[:, 2])}
    allowed = _FIELD_SHARE * strength + _FIELD_MARGIN_UT
    errors = {
        name: np.abs(median_filter(seen - asked, 2 * _LEAST_SAMPLES - 1, mode="mirror"))
        for name, (seen, asked) in parts.items()
    }
    wrong = np.max(list(errors.values()), axis=0) > allowed
    if wrong.sum() < _LEAST_SAMPLES:
        return
    name = max(errors, key=lambda name: errors[name][wrong].mean())
    worst = np.flatnonzero(wrong)[np.argsort(errors[name][wrong])[wrong.sum() // 2]]
    seen, asked = parts[name]
    advice = "Correct the scenario's field, or calibrate the magnetometer."
    if caged:
        advice = "Check the coils' wiring, then run `tumble cage calibrate` and `calibrate mag`."
    yield Finding(
        "cage_field",
        f"The field was not the one asked {when(samples.time_s, wrong)}: its {name} read "
        f"{seen[worst]:.1f} µT where the scenario has {asked[worst]:.1f} µT. {advice}",
    )


def measured_field(
    data: RunData, samples: Samples, up: Floats | None, iron_sigma_ut: Floats, caged: bool
) -> Estimate | None:
    """A constant field as the magnetometer read it. Its heading cannot be known, and is kept."""
    asked, magnetic = data.scenario.field.constant_ut, [each.magnetic for each in data.actuators]
    matters = any(magnetic) or (caged and not magnetic)
    if not matters or asked is None or not any(asked) or len(samples.rows) < _BLOCKS:
        return None
    strengths = np.linalg.norm(samples.field_ut, axis=1, keepdims=True)
    if up is not None:
        parts = np.column_stack(level_and_upright(data, samples, up))
        heading = math.atan2(asked[1], asked[0])
        axes = np.array([[math.cos(heading), math.sin(heading), 0], [0, 0, 1]])
        exposed = np.array([np.zeros(3), up.mean(axis=0)])
    else:
        parts, axes = strengths, np.array([asked]) / math.hypot(*asked)
        exposed = np.mean(samples.field_ut / strengths.clip(1e-9), axis=0, keepdims=True)
    means = np.array([block.mean(axis=0) for block in np.array_split(parts, _BLOCKS)])
    variance = means.var(axis=0, ddof=1) / _BLOCKS + (_SCALE_PRIOR_SIGMA * strengths.mean()) ** 2
    # Hard iron along an axis that never turns cannot be told from the field.
    sigma = np.sqrt(variance + exposed**2 @ np.nan_to_num(iron_sigma_ut) ** 2) @ abs(axes)
    return Estimate(parts.mean(axis=0) @ axes, np.where(sigma > 1e-9, sigma, np.nan))
