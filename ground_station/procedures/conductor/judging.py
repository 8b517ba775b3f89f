"""The verdict on a recorded test, from its run folder alone."""

from dataclasses import replace

from ground_station.run_folder.run import Run
from sim_reference.analysis.evidence import Evidence, evidence_in
from sim_reference.analysis.gyro_calibration import GyroCalibration, from_test_readings
from sim_reference.analysis.verdict import Verdict, clock_text, judge
from sim_reference.diagnosis.comparison import Comparison, compare
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry

_MOTION = ("rate", "error", "overshoot")
_EVERY_BOUND = (*_MOTION, "fuel", "firings")
_VOIDED_BY = {  # a finding's kind, and the bounds that cannot count as kept
    "tilt_stop": _EVERY_BOUND,
    "valve_stuck_open": ("fuel", "firings"),
    "rate_unit": _MOTION,
    "sensor_axes": ("error", "overshoot"),
}
_SENSOR_PARAMETERS = ("gyro.", "attitude.")
_GAP_S = 1.0


def judge_run(run: Run) -> tuple[Verdict, Comparison | None]:
    """A pass stands only after the comparison's findings, which is then returned too."""
    scenario, telemetry = run.scenario, run.telemetry
    if scenario is None or scenario.requirement is None or len(telemetry) < 2:
        return judge(scenario, telemetry), None
    evidence = replace(evidence_in(scenario, telemetry), voided=_unrecorded(scenario, telemetry))
    evidence = _with_record(evidence, run)
    if (verdict := judge(scenario, telemetry, evidence)).word != "pass":
        return verdict, None
    comparison = compare(run.recording)
    return judge(scenario, telemetry, _with_findings(evidence, comparison)), comparison


def _unrecorded(scenario: Scenario, telemetry: Telemetry) -> dict[str, str]:
    """The bounds that need a start or an end which a lost link has kept out of the record."""
    first, last = telemetry.time_s[[0, -1]]
    if last < scenario.duration_s - _GAP_S and not scenario.ends_when_settled:
        return dict.fromkeys(_EVERY_BOUND, f"nothing was recorded after {clock_text(last)}.")
    return (
        {"overshoot": f"nothing was recorded before {clock_text(first)}."} if first > _GAP_S else {}
    )


def _with_record(evidence: Evidence, run: Run) -> Evidence:
    """Adds the gyro's calibration, the parameters that were changed after it, and a wrong clock."""
    voided, remarks, wrong_clock = dict(evidence.voided), {}, False
    for event in run.events:
        if event.get("code") == "rest_unchecked":
            remarks[""] = "No magnetometer confirmed that the table rested for the gyro's bias."
        elif event.get("code") == "clock_mismatch":
            wrong_clock = event["kind"] == "alarm"
        elif event.get("code") == "parameter_changed":
            name, time = event["subject"], event["time_s"]
            moment = "before the release" if time is None else f"at {clock_text(time)}"
            change = f"{name} was set to {event['value']:g} {moment}"
            if name.startswith(_SENSOR_PARAMETERS):
                voided |= dict.fromkeys(_MOTION, f"{change}, which changes what is measured.")
            else:
                remarks[name] = f"The parameter {change}."
    if wrong_clock:
        voided |= dict.fromkeys(_EVERY_BOUND, "the board's clock does not keep the station's time.")
    gyro = evidence.gyro
    if at_rest := run.manifest.get("gyro"):
        valid = run.telemetry.rates_deg_s[~evidence.invalid]
        gyro = from_test_readings(valid, GyroCalibration(**at_rest))
    return replace(
        evidence,
        gyro=gyro,
        reference_s=run.manifest["parameters"].get("attitude.reference_s", evidence.reference_s),
        voided=voided,
        remarks=tuple(remarks.values()),
    )


def _with_findings(evidence: Evidence, comparison: Comparison) -> Evidence:
    data = comparison.diagnosis.data
    voided = {
        bound: finding.message[0].lower() + finding.message[1:]
        for finding in comparison.findings
        for bound in _VOIDED_BY.get(finding.kind, ())
    }
    return replace(
        evidence,
        invalid=evidence.invalid | data.invalid,
        disturbed=data.disturbed,
        voided={**evidence.voided, **voided},
    )
