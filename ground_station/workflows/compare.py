"""Comparing and fitting run folders, and writing what comes of it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ground_station.report import fit_words, replay_words
from ground_station.report.fit_report import add_fit
from ground_station.report.run_report import write_report
from ground_station.run_folder import layout
from ground_station.run_folder.naming import check_free, new_folder
from ground_station.run_folder.run import Run, load_run
from sim_reference.diagnosis.comparison import Comparison, compare
from sim_reference.diagnosis.finding import Finding
from sim_reference.diagnosis.fitted_bench import Fit, FittedRun, check_known, fit
from sim_reference.files.errors import InputError
from sim_reference.fitting.estimates import Estimate
from sim_reference.fitting.foreign_log import free_coast
from sim_reference.fitting.orbit import OrbitPrediction, predict_orbit
from sim_reference.scenario.files import as_toml, changed, load_scenario, with_own_files
from sim_reference.simulator.consent import trust

FITTED = "fitted.toml"
MOST_RUNS = 50


@dataclass(frozen=True, eq=False)
class Compared:
    run: Run
    comparison: Comparison
    out: Path  # where its report is
    fitted: FittedRun | None
    fitted_scenario: Path | None  # None without a fit, or if the fit offers no values

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (self.fitted or self.comparison).findings

    @property
    def after(self) -> Comparison | None:
        """The comparison with the fitted scenario, if the fit offers one."""
        return self.fitted.after if self.fitted and self.fitted_scenario else None

    def summary(self) -> dict[str, Any]:
        comparison, closed = self.comparison, self.comparison.closed
        summary = {
            "run_dir": self.run.folder,
            "rms_error_deg_s": comparison.rms_error_deg_s,
            "prediction_rms_error_deg_s": comparison.prediction_rms_error_deg_s,
            "horizon_s": comparison.horizon_s,
            "open_loop_drifted": comparison.drifted,
            "closed_loop_rms_error_deg_s": closed and closed.rms_error_deg_s,
            "settle_time_s": comparison.settle_time_s,
            "simulated_settle_time_s": closed and closed.settle_time_s,
            "findings": [asdict(finding) for finding in self.findings],
            "assumptions": comparison.notes,
            "report": self.out / layout.REPORT,
        }
        if (fitted := self.fitted) is None:
            return summary
        after, errors = fitted.after, fitted.sensor_errors
        return summary | {
            "fitted_rms_error_deg_s": after.rms_error_deg_s,
            "fitted_prediction_rms_error_deg_s": after.prediction_rms_error_deg_s,
            "fitted_step_error_deg_s": fitted.step_error_deg_s,
            "fitted_settle_time_s": after.closed and after.closed.settle_time_s,
            **{
                key: _plain(errors[key]) if key in errors else None
                for key in fit_words.SENSOR_ERRORS
            },
            "fitted_scenario": self.fitted_scenario,
        }


@dataclass(frozen=True, eq=False)
class Result:
    runs: tuple[Compared, ...]
    fit: Fit | None
    orbit: OrbitPrediction | None

    @property
    def main(self) -> Compared:
        """The run that stands for all where one must."""
        return next(run for run in self.runs if not self.fit or run.fitted is self.fit.main)

    def summary(self) -> dict[str, Any]:
        runs = [run.summary() for run in self.runs]
        summary = self.main.summary()
        rows = [len(run.run.telemetry) for run in self.runs]
        for key in (key for key in summary if key.endswith("error_deg_s")):
            if all(run[key] is not None for run in runs):
                summary[key] = np.sqrt(np.average([run[key] ** 2 for run in runs], weights=rows))
        summary["findings"] = [
            finding | {"run_dir": run["run_dir"]} for run in runs for finding in run["findings"]
        ]
        if self.fit is not None:
            summary["fit"] = {key: _plain(estimate) for key, estimate in self.fit.values.items()}
            summary["held"] = [
                {"key": held.key, "name": held.name, "confused_with": held.confused_with or None}
                for held in self.fit.held
            ]
            summary["notes"] = [*self.fit.notes, *self.held_sentences]
            summary["orbit"] = self.orbit and {
                "settle_times_s": self.orbit.settle_times_s,
                "message": self.orbit.message,
            }
        return summary | {"runs": runs}

    def lines(self, both_replays: bool = False) -> Iterator[tuple[str, str]]:
        """What is said of it, each line with its style: "bold", "yellow" or none."""
        for each in self.runs:
            yield f"{each.run.folder}, against {each.comparison.scenario.name}", "bold"
            for line in replay_words.lines(each.comparison, each.after, both_replays):
                yield f"  {line}", ""
            for finding in each.findings:
                yield f"  Finding ({finding.kind}): {finding.message}", "yellow"
            if not each.findings:
                yield "  No findings.", ""
        if self.fit is None:
            return
        yield "", ""
        if rows := list(fit_words.value_rows(self.fit, self.fit.main)):
            widths = [max(len(row[at]) for row in (fit_words.HEADER, *rows)) for at in (0, 1)]
            for key, before, fitted in (fit_words.HEADER, *rows):
                style = "bold" if key == fit_words.HEADER[0] else ""
                yield f"{key:<{widths[0]}}  {before:>{widths[1]}}  {fitted}", style
            yield "", ""
        elif self.fit.usable:
            yield "No value is known better than the scenario has it.", ""
        orbit = [self.orbit.message] if self.orbit else []
        yield from ((f"- {line}", "") for line in (*self.fit.notes, *self.held_sentences, *orbit))
        yield "", ""

    @property
    def held_sentences(self) -> list[str]:
        held = self.fit.held if self.fit else ()
        return list(fit_words.held_sentences(held, self.main.comparison.scenario))


def compare_folders(
    folders: Sequence[Path],
    scenario: str | Path | None,
    overrides: Mapping[str, Any],
    fitting: bool,
    known: Collection[str] = (),
    out: Path | None = None,
    horizon_s: float | None = None,
    trust_law: bool = False,
) -> Result:
    """Writes each run's report, and its fitted scenario, into its own folder or under `out`."""
    if len(folders) > MOST_RUNS:
        raise InputError(f"{len(folders)} runs are more than the limit of {MOST_RUNS}")
    if known and not fitting:
        raise InputError("--known is for a fit: give --fit as well")
    check_known(known)
    check_free(out)
    given = load_scenario(scenario, overrides) if scenario is not None else None
    runs = [load_run(folder) for folder in folders]
    if len({run.folder.resolve() for run in runs}) < len(runs):
        raise InputError("a run is named twice, which would count its evidence twice")
    comparisons = []
    for run in runs:
        try:
            own = run.recording.scenario or free_coast(run.telemetry)
            plant = changed(given, {"faults": []}) if given else changed(own, overrides)
            if trust_law:
                trust(plant.law)
            comparisons.append(compare(run.recording, plant, horizon_s))
        except InputError as error:
            raise InputError(f"{run.folder}: {error}") from None
    fitted = fit(comparisons, known) if fitting else None
    orbit = predict_orbit(fitted.main.after.scenario) if fitted and fitted.usable else None

    compared = []
    for number, (run, comparison) in enumerate(zip(runs, comparisons, strict=True)):
        folder = run.folder
        if out is not None:
            folder = new_folder(out / str(number + 1) if len(runs) > 1 else out, "")
        own_fit = fitted.runs[number] if fitted else None
        path = folder / FITTED if fitted and fitted.usable else None
        compared.append(Compared(run, comparison, folder, own_fit, path))
        _write(compared[-1], fitted, orbit, runs)
    return Result(tuple(compared), fitted, orbit)


def _write(
    compared: Compared, fitted: Fit | None, orbit: OrbitPrediction | None, runs: Sequence[Run]
) -> None:
    run, comparison, more = compared.run, compared.comparison, None
    notes = (*run.notes, *comparison.notes)
    shown = replace(run, folder=compared.out, scenario=comparison.scenario, notes=notes)
    try:
        if fitted is not None and compared.fitted is not None:
            more = partial(add_fit, fit=fitted, run=compared.fitted, orbit=orbit)
        if fitted is not None and compared.fitted is not None and compared.fitted_scenario:
            rows = [
                f"{key}: {value}" for key, _, value in fit_words.value_rows(fitted, compared.fitted)
            ]
            names = ", ".join(each.folder.resolve().name for each in runs)
            head = f"Fitted to {names} by `tumble compare --fit`, which writes this file anew."
            kept = with_own_files(compared.fitted.after.scenario, compared.out, "fitted")
            layout.replace_file(compared.out / FITTED, as_toml(kept, "\n".join([head, *rows])))
        diagnosis = replace(comparison.diagnosis, findings=compared.findings)
        write_report(shown, replace(comparison, diagnosis=diagnosis), more, compared.after)
    except OSError as error:
        raise InputError(
            f"{compared.out}: cannot be written: {error.strerror}; name another folder with --out"
        ) from None


def _plain(estimate: Estimate) -> dict[str, Any]:
    return {"value": estimate.value.tolist(), "sigma": estimate.sigma.tolist()}
