"""Fitting one bench to its runs: the values, the fitted scenarios, and what to say of them."""

import difflib
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sim_reference.analysis.gyro_noise import gyro_noise_deg_s
from sim_reference.analysis.verdict import clock_text
from sim_reference.diagnosis.comparison import Comparison, compare_again
from sim_reference.diagnosis.diagnosis import LEAST_ROWS
from sim_reference.diagnosis.finding import listed
from sim_reference.diagnosis.table import correction
from sim_reference.files.errors import InputError
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.estimates import Estimate, Estimates, Held, estimate
from sim_reference.fitting.foreign_log import FREE_COAST
from sim_reference.fitting.magnetometer import level_and_upright
from sim_reference.fitting.observer import ParameterSet, predict
from sim_reference.fitting.search import Tuning
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario

FIELD = "field.constant_ut"
_MAGNETOMETER_PRIOR_SIGMA = 0.01  # of the field's strength
_LEAST_FIELD_SAMPLES = 10
_MISPLACED_PULSES = 0.3  # of the actuators' full effect in a row
_POOR_MODEL = 1.5  # times the noise that the gyro shows from row to row


@dataclass(frozen=True, eq=False)
class FittedRun:
    before: Comparison
    after: Comparison  # its scenario is the fitted one
    values: dict[str, Estimate]  # those of the bench, and this run's field
    gyro_bias_deg_s: Estimate | None  # what is left in the logged rates, if the run shows it
    step_error_deg_s: float  # rms, in predicting each row from those before


@dataclass(frozen=True, eq=False)
class Fit:
    runs: tuple[FittedRun, ...]
    main: FittedRun  # the one whose scenario gave the values that were held
    means: dict[str, Estimate]  # of the actuators' strengths
    held: tuple[Held, ...]
    notes: tuple[str, ...]

    @property
    def values(self) -> dict[str, Estimate]:
        return self.main.values


def check_known(keys: Collection[str]) -> None:
    for key in keys:
        if key not in u.KEYS:
            close = difflib.get_close_matches(key, u.KEYS, 1, 0.5)
            hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(u.KEYS)}"
            raise InputError(f"--known {key:.80}: is not one of the keys that are fitted; {hint}")


def fit(comparisons: Sequence[Comparison], known: Collection[str] = ()) -> Fit:
    """`known` names scenario keys that are exact: they are not fitted, and add no uncertainty."""
    check_known(known)
    _check_one_bench(comparisons)
    runs_data = [comparison.diagnosis.data for comparison in comparisons]
    main = max(
        range(len(runs_data)), key=lambda n: (runs_data[n].has_valves, runs_data[n].has_torquers, n)
    )
    turnings = [
        comparison.diagnosis.turning if _in_a_steady_field(comparison) else None
        for comparison in comparisons
    ]
    found = estimate(runs_data, runs_data[main].scenario, turnings, known)
    runs = tuple(_fitted_run(comparison, found, run) for run, comparison in enumerate(comparisons))
    notes = (*_cautions(runs, found), *_advice(runs[main]))
    return Fit(runs, runs[main], found.means, tuple(found.held), notes)


def _check_one_bench(comparisons: Sequence[Comparison]) -> None:
    def body(scenario: Scenario) -> tuple[object, ...]:
        return scenario.body.inertia_kg_m2, scenario.table and scenario.table.mass_kg

    for number, comparison in enumerate(comparisons, 1):
        name = f"run {number}" if len(comparisons) > 1 else "the run"
        data = comparison.diagnosis.data
        if comparison.scenario.valve_count and not data.has_valves:
            raise InputError(f"{name} does not say when the valves fired, so it cannot be fitted")
        if (rows := int(data.counted.sum())) < LEAST_ROWS:
            raise InputError(f"{name} has {rows} usable rows, and a fit needs {LEAST_ROWS}")
        if body(comparison.scenario) != body(comparisons[0].scenario):
            raise InputError(
                f"runs 1 and {number} are not of one bench: their scenarios differ in the inertia, "
                "the table or its mass. Fit them one by one, or make them agree with --set"
            )
    if len({comparison.scenario.valve_count for comparison in comparisons} - {0}) > 1:
        raise InputError("the runs are not of one bench: they differ in the number of nozzles")


def _in_a_steady_field(comparison: Comparison) -> bool:
    """A log without a scenario may be from orbit, where the field turns by itself."""
    scenario = comparison.scenario
    disturbed = any(finding.kind == "cage_field" for finding in comparison.findings)
    return scenario.field.kind == "constant_ut" and scenario.name != FREE_COAST and not disturbed


def _fitted_run(before: Comparison, found: Estimates, run: int) -> FittedRun:
    data, parameters, tuning = (
        before.diagnosis.data,
        found.parameter_sets[run],
        found.solution.tunings[run],
    )
    values = dict(found.values)
    if field := _field(before, parameters, tuning):
        values[FIELD] = field
    fitted = u.values_of(parameters.scenario) | {key: each.value for key, each in values.items()}
    keys = u.as_keys(before.scenario, fitted)
    try:
        scenario = changed(before.scenario, keys)
    except InputError as error:
        raise InputError(
            f"the best fit is no possible bench, so the scenario does not suit the run: {error}"
        ) from None
    bias, prior_sigma = found.biases[run], u.bias_prior(data)[1]
    shown = (bias.sigma < 0.7 * prior_sigma) | (np.abs(bias.value) > 3 * bias.sigma)
    shown_bias = Estimate(np.where(shown, bias.value, 0), np.where(shown, bias.sigma, np.nan))
    return FittedRun(
        before,
        compare_again(before, scenario, bias.value),
        values,
        shown_bias if shown.any() else None,
        float(np.linalg.norm(tuning.noise_deg_s)),
    )


def _field(comparison: Comparison, parameters: ParameterSet, tuning: Tuning) -> Estimate | None:
    """The cage's field as the magnetometer read it. Its heading cannot be known, and is kept."""
    diagnosis, asked = comparison.diagnosis, comparison.scenario.field.constant_ut
    samples, data = diagnosis.samples, diagnosis.data
    polluted = any(finding.kind == "rod_field" for finding in comparison.findings)
    if asked is None or len(samples.rows) < _LEAST_FIELD_SAMPLES or polluted:
        return None
    if (
        not (comparison.recording.cage or data.has_torquers)
        or data.has_valves > data.has_torquers
        or not any(asked)
    ):
        return None
    if data.pendulous:
        parts = np.column_stack(
            level_and_upright(data, samples, predict(data, parameters, tuning.memory_s).up)
        )
        heading = math.atan2(asked[1], asked[0])
        axes = np.array([[math.cos(heading), math.sin(heading), 0], [0, 0, 1]])
    else:
        parts = np.linalg.norm(samples.field_ut, axis=1)[:, None]
        axes = np.array([asked]) / math.hypot(*asked)
    means = np.array([block.mean(axis=0) for block in np.array_split(parts, _LEAST_FIELD_SAMPLES)])
    scatter = means.std(axis=0, ddof=1) / math.sqrt(len(means))
    sigma = np.hypot(scatter, _MAGNETOMETER_PRIOR_SIGMA * np.linalg.norm(means.mean(axis=0))) @ abs(
        axes
    )
    return Estimate(parts.mean(axis=0) @ axes, np.where(sigma > 1e-9, sigma, np.nan))


def _cautions(runs: Sequence[FittedRun], found: Estimates) -> Iterator[str]:
    if not found.solution.converged:
        yield "The fit did not converge: its values are rough, and the model may not suit."
    for number, run in enumerate(runs, 1):
        name = f"run {number}" if len(runs) > 1 else "the run"
        data = run.before.diagnosis.data
        if data.actuator_fault:
            yield (
                f"The fit allows for the faulty actuator of {name}; the fitted scenario, and so "
                "its replay, has sound ones."
            )
        doubtful = {"rod_field", "sensor_axes", "rate_unit"} & {f.kind for f in run.before.findings}
        if doubtful:
            yield f"Fix what {name} shows ({listed(sorted(doubtful))}) before trusting this fit."
        if _is_poor(run):
            yield (
                f"Even fitted, the model leaves more than noise in {name}: something acts on the "
                "body, or on its gyro, that the scenario cannot describe."
            )


def _is_poor(run: FittedRun) -> bool:
    data = run.before.diagnosis.data
    noise = math.hypot(*gyro_noise_deg_s(data.telemetry.rates_deg_s[~data.invalid]))
    misplaced = _MISPLACED_PULSES * data.strongest_push_deg_s
    return run.step_error_deg_s > _POOR_MODEL * max(math.hypot(noise, misplaced), 0.005)


def _advice(run: FittedRun) -> Iterator[str]:
    scenario, values = run.after.scenario, run.values
    moments = np.linalg.eigvalsh(scenario.body.inertia)
    if scenario.name == FREE_COAST and u.INERTIA in values:
        ratios = " : ".join(f"{moment / moments[-1]:.3f}" for moment in moments)
        yield f"The principal moments of inertia are as {ratios}."
    if u.VISCOUS in values and (drag := values[u.VISCOUS]).value > 3 * drag.sigma:
        rates = run.before.measured.rates_deg_s @ scenario.cube.from_body
        moment = np.sum(rates @ scenario.body.inertia * rates) / np.sum(rates**2)
        yield (
            "Viscous friction alone slows the spin with a time constant of "
            f"{clock_text(moment / float(drag.value))}, whatever the inertia's size."
        )
    if scenario.table is not None and u.OFFSET in values:
        offset = values[u.OFFSET]
        sideways = np.where(np.abs(offset.value) > 3 * offset.sigma, offset.value, 0) * [1, 1, 0]
        if sideways.any():
            yield (
                f"The centre of mass is {np.linalg.norm(sideways):.2g} mm beside the table's axis. "
                f"{correction(scenario.table, sideways)}"
            )
