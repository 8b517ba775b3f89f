"""A fit in words and rows, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sim_reference.diagnosis.finding import listed
from sim_reference.diagnosis.fitted_bench import Fit, FittedRun
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.estimates import Estimate, Held
from sim_reference.fitting.foreign_log import FREE_COAST
from sim_reference.scenario.scenario import Scenario

HEADER = ("Key", "Scenario", "Fitted, ± 1σ")
_UNITS = {u.VISCOUS: "N·m·s", u.CONSTANT: "N·m", u.AIR: "N·m", u.PANELS: "rad/s"}
_WHOLES = {
    u.OFFSET: ("the centre of mass's offset", 3),
    u.INERTIA: ("the inertia's shape", 5),
    u.DIPOLE: ("the magnetorquers' dipoles", 3),
    u.DISTURBANCE: ("the disturbance", 3),
}


def with_sigma(value: float, sigma: float) -> str:
    """Both to the second digit of the sigma."""
    sigma = max(sigma, 1e-15)
    places = 1 - math.floor(math.log10(sigma))
    if places <= 5:
        places = max(places, 0)
        return f"{round(value, places) + 0.0:.{places}f} ± {sigma:.{places}f}"
    power = math.floor(math.log10(max(abs(value), sigma)))
    return f"({with_sigma(value / 10**power, sigma / 10**power)})e{power}"


def value_rows(fit: Fit, run: FittedRun) -> Iterator[tuple[str, str, str]]:
    for key, estimate in run.values.items():
        before = u.value_of(run.before.scenario, key)
        for place, part in _parts(key, estimate):
            fitted = with_sigma(estimate.value[place], estimate.sigma[place])
            yield f"{key} {part}".strip(), f"{before[place]:.4g}", fitted
        if key == u.DIPOLE and np.isfinite(estimate.sigma).all():
            fitted = with_sigma(float(fit.means[key].value), float(fit.means[key].sigma))
            yield f"{key} mean", f"{before.mean():.4g}", fitted
    if bias := run.gyro_bias_deg_s:
        for place, part in _parts("", bias):
            fitted = with_sigma(bias.value[place], bias.sigma[place])
            yield f"gyro bias left in the log, °/s {part}", "0", fitted


def _parts(key: str, estimate: Estimate) -> Iterator[tuple[tuple[int, ...], str]]:
    """The place and name of each part that was fitted; of a tensor, one triangle."""
    places = sorted(np.ndindex(np.shape(estimate.value)), key=lambda place: len(set(place)))
    for place in places:
        if list(place) == sorted(place) and np.isfinite(estimate.sigma[place]):
            numbered = key.startswith("thrusters.")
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
    unseen = groups.pop("", None)
    for partner, group in groups.items():
        yield f"Cannot be separated from {partner}, so held: {_names(group)}."
    if unseen:
        yield f"Not observable in this run, so held at the scenario's value: {_names(unseen)}."


def _names(group: Sequence[Held]) -> str:
    """All the parts of one key go by one name."""
    names = []
    for each in group:
        whole, parts = _WHOLES.get(each.key, ("", 0))
        if sum(other.key == each.key for other in group) == parts:
            names.append(whole)
        elif each.sigma and each.confused_with:
            names.append(f"{each.name} (if fitted, ± {each.sigma:.1g} {_UNITS.get(each.key, 's')})")
        else:
            names.append(each.name)
    return listed(list(dict.fromkeys(names)))
