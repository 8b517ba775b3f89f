"""The large read-outs, as text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from flight_sw.dictionary import states
from ground_station.report.channels import SPEED, STRENGTH, TILT
from ground_station.window.notice import VERDICT_TONES
from ground_station.window.text import minutes_text, number_text
from ground_station.window.view_model import ViewModel
from ground_station.workflows.runs.listing import verdict_word
from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.sensor_validity import UNTRUSTED_RATE
from sim_reference.simulator.telemetry import ERROR, FUEL

ATTITUDE_FAULTS = UNTRUSTED_RATE | states.ATTITUDE_LOST
FIELD_FAULTS = states.FIELD_STALE | states.FIELD_SATURATED
_NAN = math.nan


@dataclass(frozen=True)
class Reading:
    title: str
    value: str
    unit: str = ""
    remark: str = ""
    tone: str = "plain"
    invalid: str = ""  # a word for why the value is struck through


def readings(view_model: ViewModel, values: Mapping[str, float]) -> list[Reading]:
    """Always six. `values` are the view model's."""
    names = view_model.data.history.names
    measured = [
        _error(view_model, values) if ERROR in names else _rate(view_model, values),
        _time(view_model),
        _twin(view_model, values),
        _mode(values),
        _actuators(view_model, values),
    ]
    if view_model.review is None and view_model.stale:
        running = view_model.live.twin and not view_model.live.finished
        over = () if running else ("Test time", "Twin", "Verdict")
        stale = "STALE" if values else ""
        measured = [
            reading if reading.title in over else replace(reading, tone="faint", invalid=stale)
            for reading in measured
        ]
    return [*measured, _link(view_model, values)]


def faults_in(values: Mapping[str, float], among: int = -1) -> list[tuple[str, str]]:
    """The name and the meaning of each fault bit that is set."""
    bits = int(values["faults"]) & among if math.isfinite(values.get("faults", _NAN)) else 0
    return [fault for bit, fault in enumerate(states.FAULTS) if bits >> bit & 1]


def armed_text(status: int) -> str:
    armed = " and ".join(kind.name for kind in KINDS if status & kind.group)
    return f"{armed} armed" if armed else "disarmed"


def _unless_faulty(reading: Reading, values: Mapping[str, float], sensor_faults: int) -> Reading:
    """The board goes on sending a silent sensor's last value."""
    if faults := faults_in(values, sensor_faults):
        return replace(reading, remark=faults[0][1], tone="faint", invalid="INVALID")
    return reading


def _rate(view_model: ViewModel, values: Mapping[str, float]) -> Reading:
    scenario, speed = view_model.data.scenario, values.get(SPEED, _NAN)
    limit = scenario.requirement.rate_below_deg_s if scenario and scenario.requirement else None
    remark = "no requirement" if limit is None else f"required below {limit:g} °/s"
    if view_model.live.finished and not view_model.review:
        remark, limit = "now, after the test", None
    in_test = view_model.review is not None or view_model.live.twin is not None
    met = in_test and limit is not None and speed < limit and values.get("mode") != states.SAFE
    reading = Reading("Rate", number_text(speed, 2), "°/s", remark, "good" if met else "plain")
    return _unless_faulty(reading, values, UNTRUSTED_RATE)


def _error(view_model: ViewModel, values: Mapping[str, float]) -> Reading:
    rate = f"turning at {number_text(values.get(SPEED, _NAN), 2)} °/s"
    if view_model.live.finished and not view_model.review:
        history = view_model.data.history
        values, rate = history.at(history.end_s), "at the end of the test"
    reading = Reading("Pointing error", number_text(values.get(ERROR, _NAN), 2), "°", rate)
    return _unless_faulty(reading, values, ATTITUDE_FAULTS)


def _time(view_model: ViewModel) -> Reading:
    scenario = view_model.data.scenario
    if view_model.review:
        end = minutes_text(view_model.data.history.end_s)
        return Reading("Test time", minutes_text(view_model.time_s), "", f"of {end}")
    if view_model.live.twin is None or scenario is None:
        return Reading(
            "Test time", "–", "", "preparing" if view_model.busy else "no test is running"
        )
    remark = f"of {minutes_text(scenario.duration_s)} at most" if view_model.busy else "finished"
    return Reading("Test time", minutes_text(view_model.time_s), "", remark)


def _twin(view_model: ViewModel, values: Mapping[str, float]) -> Reading:
    if run := view_model.run:
        settled = run.verdict.settle_time_s
        remark = "" if settled is None else f"met at {minutes_text(settled)}"
        remark = "counts as a fail" if run.verdict.unverified else remark
        return Reading("Verdict", verdict_word(run), "", remark, VERDICT_TONES[run.verdict.word])
    twin = view_model.live.twin
    if (twin and not twin.possible) or view_model.scenario.is_external:
        return Reading("Twin", "–", "", "the controller is external")
    if twin is None or twin.forecast is None:
        return Reading(
            "Twin", "–", "", "has failed" if twin and twin.failed else "starts at release"
        )
    if twin.diverged:
        return Reading("Twin", "diverged", "", "see the alarm", "bad")
    scenario, forecast = view_model.data.scenario, twin.forecast
    if scenario is None or not scenario.ends_when_settled:
        to_go = minutes_text(max(view_model.data.end_s - view_model.time_s, 0))
        return Reading("Twin", to_go, "to go", "agrees" if twin.agreement else "")
    if forecast.settle_time_s is None:
        return Reading("Twin", "fails", "", "not met in time", "warning")
    speed = _NAN if faults_in(values, UNTRUSTED_RATE) else values.get(SPEED, _NAN)
    to_go = minutes_text(forecast.time_to_go_s(speed))
    return Reading("Twin", to_go, "to go", f"predicted {minutes_text(forecast.settle_time_s)}")


def _mode(values: Mapping[str, float]) -> Reading:
    mode, status = values.get("mode", _NAN), values.get("status", _NAN)
    name = states.MODES[int(mode)] if math.isfinite(mode) else "–"
    if not math.isfinite(status):
        return Reading("Mode", name, "", "not reported" if values and name == "–" else "")
    armed = armed_text(int(status))
    if faults := ", ".join(fault.replace("_", " ") for fault, _ in faults_in(values)):
        return Reading("Mode", name, "", f"{armed} · {faults}", "bad")
    return Reading("Mode", name, "", armed)


def _actuators(view_model: ViewModel, values: Mapping[str, float]) -> Reading:
    """What limits them: the fuel, the fastest wheel, the largest command, or the field."""
    if FUEL in view_model.data.history.names:
        return _fuel(values)
    title, speeds = view_model.data.wheel_speeds
    if speeds:
        return _largest(title, speeds, values, 1.0, "rpm")
    for kind, columns in view_model.data.kinds.items():
        if kind.strong and kind.lanes == "signed":
            return _largest(kind.title, columns, values, kind.scale, "%")
    return _unless_faulty(_field(values), values, FIELD_FAULTS)


def _largest(
    title: str, labels: Mapping[str, str], values: Mapping[str, float], scale: float, unit: str
) -> Reading:
    known = [name for name in sorted(labels) if math.isfinite(values.get(name, _NAN))]
    if not known:
        return Reading(title, "–", unit)
    name = max(known, key=lambda name: abs(values[name]))
    which = f"{name.partition('_')[0]} {labels[name]}"
    remark = f"{which}, the largest of {len(labels)}" if len(labels) > 1 else ""
    return Reading(title, number_text(values[name] * scale, 0), unit, remark)


def _field(values: Mapping[str, float]) -> Reading:
    age = f"read {number_text(values.get('mag_age_ms', _NAN) / 1000, 0)} s ago"
    remark = age if values.get("mag_age_ms", 0) > 2000 else "at the magnetometer"
    if values and not math.isfinite(values.get(STRENGTH, _NAN)):
        remark = "not reported"
    return Reading("Field", number_text(values.get(STRENGTH, _NAN), 1), "µT", remark)


def _fuel(values: Mapping[str, float]) -> Reading:
    firings = sum([value for name, value in values.items() if name.endswith("_firings")] or [_NAN])
    fuel = values.get(FUEL, _NAN)
    remark = f"{firings:.0f} firings" if math.isfinite(fuel + firings) else ""
    return Reading("Fuel", number_text(fuel, 3 if fuel < 1 else 2), "N·s", remark)


def _link(view_model: ViewModel, values: Mapping[str, float]) -> Reading:
    loop = f"loop {number_text(values.get('loop_ms', _NAN), 1)} ms" * ("loop_ms" in values)
    if view_model.review:
        link = view_model.review.run.manifest.get("link")
        lost = link.get("lost_frames") if isinstance(link, dict) else None
        return Reading("Link", "–" if lost is None else str(lost), "frames lost", loop)
    status, bench = view_model.status, view_model.connection.shown
    if not bench.has_board:
        return Reading("Link", "–", "", "this bench has no board", "faint")
    if status.live and view_model.hung:
        return Reading("Link", "–", "", "the station is not responding", "bad")
    if view_model.stale:
        if not math.isfinite(status.silent_s):
            return Reading("Link", "–", "", "nothing heard yet", "faint")
        if (lines := bench.settings.telemetry) and lines.start and not view_model.busy:
            return Reading("Link", "–", "", "silent; it may be waiting", "faint")
        return Reading("Link", "LOST", "", f"silent for {status.silent_s:.0f} s", "bad")
    tone = "plain" if status.quality >= 0.9 else "warning"
    return Reading(
        "Link", f"{status.quality * 100:.0f}", "%", f"{status.lost} lost · {loop}".strip(" ·"), tone
    )


def tilt_text(values: Mapping[str, float]) -> str:
    return f"tilt {number_text(values[TILT], 1)}°" if math.isfinite(values.get(TILT, _NAN)) else ""
