"""A fit in words and rows, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.wording import digits, listed
from sim_reference.diagnosis.fitted_bench import Fit, FittedRun
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.estimates import Estimate, Held
from sim_reference.fitting.foreign_log import FREE_COAST
from sim_reference.fitting.inertia import SHAPES
from sim_reference.scenario.scenario import Scenario

_OWN_MEANS = [kind.strength for kind in KINDS if not kind.mean_strength]
HEADER = ("Key", "Scenario", "Fitted, ± 1σ")
# What each is called, and its value for a perfect sensor.
SENSOR_ERRORS = {
    "gyro_bias_deg_s": ("gyro bias left in the log, °/s", "0"),
    "gyro_scale": ("gyro scale", "1"),
    "hard_iron_ut": ("hard iron left in the log, µT", "0"),
}


def with_sigma(value: float, sigma: float) -> str:
    """Both to the second digit of the sigma."""
    sigma = max(sigma, 1e-6 * abs(value), 1e-30)
    places = 1 - math.floor(math.log10(sigma))
    if places <= 5 or abs(value) >= 1:
        places = max(places, 0)
        return f"{round(value, places) + 0.0:.{places}f} ± {sigma:.{places}f}"
    power = math.floor(math.log10(max(abs(value), sigma)))
    return f"({with_sigma(value / 10**power, sigma / 10**power)})e{power}"


def value_rows(fit: Fit, run: FittedRun) -> Iterator[tuple[str, str, str]]:
    for key, estimate in run.values.items():
        before = u.value_of(run.before.scenario, key)
        for place, part in _parts(key, estimate):
            fitted = with_sigma(estimate.value[place], estimate.sigma[place])
            yield f"{key} ({part})" if part else key, f"{before[place]:.4g}", fitted
        if key in _OWN_MEANS and np.isfinite(estimate.sigma).sum() > 2:
            fitted = with_sigma(float(fit.means[key].value), float(fit.means[key].sigma))
            yield f"{key} mean", f"{before[before != 0].mean():.4g}", fitted
    for key, estimate in run.sensor_errors.items():
        name, perfect = SENSOR_ERRORS[key]
        for place, part in _parts("", estimate):
            value, sigma = estimate.value[place], estimate.sigma[place]
            if abs(value - float(perfect)) > 3 * sigma:
                yield f"{name} ({part})" if part else name, perfect, with_sigma(value, sigma)


def _parts(key: str, estimate: Estimate) -> Iterator[tuple[tuple[int, ...], str]]:
    """The place and name of each part that was fitted; of a tensor, one triangle."""
    places = sorted(np.ndindex(np.shape(estimate.value)), key=lambda place: len(set(place)))
    for place in places:
        if list(place) == sorted(place) and np.isfinite(estimate.sigma[place]):
            numbered = key in u.KEYS and u.KEYS[key].numbered
            yield place, "".join(str(at + 1) if numbered else "xyz"[at] for at in place)


def held_sentences(held: Sequence[Held], scenario: Scenario) -> Iterator[str]:
    """What stays at the scenario's value, and why."""
    if any(each.name == u.SIZE for each in held):
        mean = np.trace(scenario.body.inertia) / 3
        placeholder = (
            f"Its mean of {mean:.4g} kg·m² is a placeholder unless you --set body.inertia_kg_m2, "
            "and friction scales with it."
        )
        trusted = (
            f"It is held at the scenario's, taken as good to {u.INERTIA_PRIOR_SIGMA * 100:g} %, "
            "and each σ allows for that."
        )
        yield (
            "Rates show only torque over inertia, so the inertia's size cannot be separated from "
            "friction and the actuators' strength. "
            + (placeholder if scenario.name == FREE_COAST else trusted)
        )
    groups: dict[str, list[Held]] = {}
    for each in held:
        if each.name != u.SIZE:
            groups.setdefault(each.confused_with, []).append(each)
    parts = {
        key: len(SHAPES) if key == u.INERTIA else value.size
        for key, value in u.values_of(scenario).items()
    }
    unseen = groups.pop("", None)
    for partner, group in groups.items():
        yield f"Cannot be separated from {partner}, so held: {_names(group, parts)}."
    if unseen:
        yield f"Not observable in this run, so held: {_names(unseen, parts)}."


def _names(group: Sequence[Held], parts: Mapping[str, int]) -> str:
    """All the parts of one key go by one name."""
    names = []
    for each in group:
        key = u.KEYS[each.key]
        if sum(other.key == each.key for other in group) == parts[each.key] > 1:
            names.append(key.name)
        elif each.sigma and each.confused_with:
            names.append(f"{each.name} (if fitted, ± {digits(each.sigma, 1)} {key.unit})")
        else:
            names.append(each.name)
    return listed(list(dict.fromkeys(names)))
