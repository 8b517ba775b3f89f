"""Fitting one bench to its runs: the values, the fitted scenarios, and what to say of them."""

import difflib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.replay import GYRO_BIAS, GYRO_EXCESS, HARD_IRON
from sim_reference.analysis.run_data import RunData
from sim_reference.analysis.verdict import clock_text
from sim_reference.analysis.wording import digits, listed
from sim_reference.diagnosis.comparison import Comparison, compare_again
from sim_reference.diagnosis.diagnosis import LEAST_ROWS, unlogged_kinds
from sim_reference.diagnosis.field import FIELD, measured_field
from sim_reference.diagnosis.finding import Finding
from sim_reference.diagnosis.mismatch import MISMATCH, UNEXPLAINED_TORQUE, mismatch_findings
from sim_reference.diagnosis.table import correction
from sim_reference.files.errors import InputError
from sim_reference.fitting import unknowns as u
from sim_reference.fitting.estimates import Estimate, Estimates, Held, estimate
from sim_reference.fitting.foreign_log import FREE_COAST
from sim_reference.fitting.late_commands import is_retiming_needed, with_command_lead
from sim_reference.fitting.observer import predict
from sim_reference.fitting.sensor_errors import usual_sigmas
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario

# After these, the sensors' readings are not those of the body, and no fit of them means anything.
_VOIDING = ("sensor_axes", "rate_unit")


@dataclass(frozen=True, eq=False)
class FittedRun:
    before: Comparison
    after: Comparison  # its scenario is the fitted one
    values: dict[str, Estimate]  # those of the bench, and this run's field
    # gyro_bias_deg_s, gyro_scale and hard_iron_ut, as far as the run shows them
    sensor_errors: dict[str, Estimate]
    step_error_deg_s: float  # rms, in predicting each row from those before
    findings: tuple[Finding, ...]  # the comparison's, with the fitted model judged in its stead


@dataclass(frozen=True, eq=False)
class Fit:
    runs: tuple[FittedRun, ...]
    main: FittedRun  # the one whose scenario gave the values that were held
    means: dict[str, Estimate]  # of the actuators' strengths
    held: tuple[Held, ...]
    notes: tuple[str, ...]
    usable: bool  # if not, the model does not describe some run, and there are no values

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
    data = [comparison.diagnosis.data for comparison in comparisons]
    ranks = [[KINDS.index(type(each)) for each in own.actuators][::-1] for own in data]
    main = max(range(len(data)), key=lambda run: (ranks[run], run))
    sensors = [comparison.diagnosis.sensors for comparison in comparisons]
    scenario = data[main].scenario
    found = estimate(data, scenario, sensors, known)
    retimed = list(map(with_command_lead, data, found.parameter_sets, found.solution.tunings))
    if any(each.command_lead_s for each in retimed):
        again = estimate(retimed, scenario, sensors, known)
        if is_retiming_needed(retimed, again, found):
            data, found = retimed, again
    found = _allowing_for_field_scale(found, comparisons[main])
    runs = [_fitted_run(each, data[run], found, run) for run, each in enumerate(comparisons)]
    notes = list(_cautions(runs, data, found))
    if any(finding.kind in (MISMATCH, *_VOIDING) for run in runs for finding in run.findings):
        runs = [replace(run, values={}, sensor_errors={}) for run in runs]
        notes = ["No value is offered, since no bench that was tried describes what was measured."]
        return Fit(tuple(runs), runs[main], {}, (), tuple(notes), False)
    notes += _advice(runs[main])
    return Fit(tuple(runs), runs[main], found.means, tuple(found.held), tuple(notes), True)


def _allowing_for_field_scale(found: Estimates, comparison: Comparison) -> Estimates:
    """If a log's magnetometer reads a few per cent off the scenario's field, either may be right.

    A dipole is no better than that. With a cage on record, the cage is the likelier to be out.
    """
    asked, samples = comparison.scenario.field.constant_ut, comparison.diagnosis.samples
    if comparison.recording.cage or not asked or not any(asked) or not len(samples.rows):
        return found
    if any(finding.kind == "cage_field" for finding in comparison.findings):
        return found  # too far out for a scale error, and the user has been told
    apart = np.linalg.norm(samples.field_ut, axis=1).mean() / np.linalg.norm(asked) - 1
    magnetic = {kind.strength for kind in KINDS if kind.magnetic}

    def widened(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        return estimates | {
            key: Estimate(each.value, np.hypot(each.sigma, apart * each.value / np.sqrt(2)))
            for key, each in estimates.items()
            if key in magnetic
        }

    return replace(found, values=widened(found.values), means=widened(found.means))


def _check_one_bench(comparisons: Sequence[Comparison]) -> None:
    def body(scenario: Scenario) -> tuple[object, ...]:
        return scenario.body.inertia_kg_m2, scenario.table and scenario.table.mass_kg

    for number, comparison in enumerate(comparisons, 1):
        name = f"run {number}" if len(comparisons) > 1 else "the run"
        data = comparison.diagnosis.data
        for kind in unlogged_kinds(data):
            raise InputError(f"{name} does not say {kind.not_logged}, so it cannot be fitted")
        if (rows := int(data.counted.sum())) < LEAST_ROWS:
            why = "".join(f"\n{finding.message}" for finding in comparison.findings)
            raise InputError(f"{name} has {rows} usable rows, and a fit needs {LEAST_ROWS}.{why}")
        if body(comparison.scenario) != body(comparisons[0].scenario):
            raise InputError(
                f"runs 1 and {number} are not of one bench: their scenarios differ in the inertia, "
                "the table or its mass. Fit them one by one, or make them agree with --set"
            )
    for kind in KINDS:
        strengths = [kind.values(each.scenario).get(kind.strength) for each in comparisons]
        if len({len(each) for each in strengths if each is not None}) > 1:
            raise InputError(f"the runs are not of one bench: they differ in their {kind.name}")


def _fitted_run(before: Comparison, data: RunData, found: Estimates, run: int) -> FittedRun:
    parameters, tuning = found.parameter_sets[run], found.solution.tunings[run]
    values, sensors = dict(found.values), found.sensor_errors[run]
    mismatch = tuple(mismatch_findings(data, parameters, tuning.memory_s, True))
    keys: dict[str, object] = {}
    if not any(finding.kind == "rod_field" for finding in before.findings):
        up = predict(data, parameters, tuning.memory_s).up if data.pendulous else None
        cage, samples = bool(before.recording.cage), before.diagnosis.samples
        if field := measured_field(data, samples, up, sensors.sigma[HARD_IRON], cage):
            values[FIELD], keys[FIELD] = field, field.value.tolist()
    if (table := parameters.scenario.table) is not None and table.torsion_nm_rad > 0:
        keys["table.twist_deg"] = float(table.twist_deg + parameters.twist_deg)
    fitted = u.values_of(parameters.scenario) | {key: each.value for key, each in values.items()}
    try:
        scenario = changed(u.with_values(before.scenario, fitted), keys)
    except InputError as error:
        message = f"The best fit is no possible bench, so the scenario does not suit: {error}"
        scenario, mismatch = before.scenario, mismatch or (Finding(MISMATCH, message),)
    after = compare_again(before, replace(parameters, scenario=scenario))
    others = (each for each in before.findings if each.kind not in (MISMATCH, UNEXPLAINED_TORQUE))
    findings = (*mismatch, *others)
    step_error = float(np.linalg.norm(tuning.noise[:3]))
    return FittedRun(before, after, values, _sensor_errors(data, sensors), step_error, findings)


def _sensor_errors(data: RunData, errors: Estimate) -> dict[str, Estimate]:
    """Those parts that the run knows better than was assumed, or proves."""
    shown = (errors.sigma < 0.7 * usual_sigmas(data)) | (np.abs(errors.value) > 3 * errors.sigma)
    value, sigma = np.where(shown, errors.value, 0), np.where(shown, errors.sigma, np.nan)
    value[GYRO_EXCESS] = 1 / (1 - value[GYRO_EXCESS])
    parts = {"gyro_bias_deg_s": GYRO_BIAS, "gyro_scale": GYRO_EXCESS, "hard_iron_ut": HARD_IRON}
    return {key: Estimate(value[at], sigma[at]) for key, at in parts.items() if shown[at].any()}


def _cautions(
    runs: Sequence[FittedRun], data: Sequence[RunData], found: Estimates
) -> Iterator[str]:
    if not found.solution.converged:
        yield "The fit did not converge: its values are rough, and the model may not suit."
    if any(own.command_lead_s for own in data):
        yield (
            "The rates respond before the logged commands do, so the commands' times are late. "
            "The fit allows for that, but cannot then show an actuator's delay."
        )
    for number, (run, own) in enumerate(zip(runs, data, strict=True), 1):
        name = f"run {number}" if len(runs) > 1 else "the run"
        if own.actuator_fault:
            yield (
                f"The fit allows for the faulty actuator of {name}; the fitted scenario, and so "
                "its replay, has sound ones."
            )
        if doubtful := sorted({"rod_field", "cage_field"} & {each.kind for each in run.findings}):
            yield f"Fix what {name} shows ({listed(doubtful)}) before trusting this fit."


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
            f"{clock_text(moment / float(drag.value))}, give or take "
            f"{digits(100 * float(drag.sigma / drag.value))} %, whatever the inertia's size."
        )
    for each in run.before.diagnosis.data.actuators:
        yield from each.notes(scenario) if each.strength in values else ()
    if scenario.table is not None and u.OFFSET in values:
        offset = values[u.OFFSET]
        sideways = np.where(np.abs(offset.value) > 3 * offset.sigma, offset.value, 0) * [1, 1, 0]
        if sideways.any():
            yield (
                f"The centre of mass is {np.linalg.norm(sideways):.2g} mm beside the table's axis. "
                f"{correction(scenario.table, sideways)}"
            )
