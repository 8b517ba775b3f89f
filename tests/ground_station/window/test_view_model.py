"""The session and the view model, on the virtual bench and with no widgets."""

import io
import shutil
import wave
from pathlib import Path

import numpy as np
import pytest

from flight_sw.dictionary import states
from ground_station.window.alarm_sound import AlarmSound, alarm_wave
from ground_station.window.charts import Selection, charts_for
from ground_station.window.display import _missing_library, check_display
from ground_station.window.past_runs import PastRuns
from ground_station.window.plot_data import PlotData, history_of
from ground_station.window.review import open_review
from ground_station.window.traces import points_of, texts_at
from sim_reference.files.errors import InputError
from sim_reference.scenario.faults import Fault
from sim_reference.simulator.telemetry import RATES, Telemetry

LONG = {"duration_s": 3600}


def messages(events, kind):
    return [event["message"] for event in events if event["kind"] == kind]


def test_a_seed_gives_the_telemetry_that_tumble_run_gives(
    open_view_model, until, recorded, tmp_path
):
    view_model = open_view_model(out=tmp_path / "first")
    until(view_model, lambda: view_model.status.live)
    view_model.start_test()
    until(view_model, lambda: view_model.live.finished)
    written = (tmp_path / "first" / "telemetry.csv").read_bytes()
    assert written == (recorded.folder / "telemetry.csv").read_bytes()
    assert np.allclose(view_model.data.history.time_s, recorded.telemetry.time_s)
    assert not view_model.log.alarms


def test_frames_of_a_blackout_reach_the_plots_late_and_in_place(open_view_model, until):
    faults = [{"kind": "radio_blackout", "at_s": 5, "for_s": 6}]
    view_model = open_view_model(changes={"duration_s": 30, "faults": faults})
    view_model.start_test()
    until(view_model, lambda: view_model.live.finished)
    assert np.allclose(np.diff(view_model.data.history.time_s), 0.1)
    (((_, code, _), alarm),) = view_model.log.alarms.items()
    assert (code, alarm.cleared) == ("telemetry_lost", True)

    view_model.choose_scenario(view_model.draft.with_typed({"duration_s": "2"}))
    view_model.start_test()
    until(view_model, lambda: view_model.log.origin.startswith("test 2"))
    assert alarm.text.startswith("Earlier, test 1 (detumble")


def test_a_fault_injected_beforehand_is_logged_and_the_twin_raises_the_alarm(
    open_view_model, until
):
    view_model = open_view_model(changes=LONG)
    until(view_model, lambda: view_model.status.live)
    view_model.session.manual.inject(Fault(kind="torquer_reversed", axis="y"))
    until(view_model, lambda: view_model.session.manual.faults)
    view_model.start_test()
    until(view_model, lambda: view_model.log.alarms)
    view_model.stop()
    until(view_model, lambda: view_model.live.finished)
    assert messages(view_model.live.finished.events, "fault") == ["torquer_reversed y"]
    assert [e["code"] for e in view_model.live.finished.events if e["kind"] == "alarm"] == [
        "twin_diverged"
    ]


def test_a_stop_while_the_test_is_planned_starts_nothing(open_view_model, until, tmp_path):
    view_model = open_view_model()
    view_model.start_test()
    view_model.stop()
    view_model.finish()
    assert not view_model.busy
    assert not (tmp_path / "runs").exists()


def test_a_stop_while_the_bench_is_opened_arms_nothing(open_view_model, until):
    view_model = open_view_model(changes=LONG)
    view_model.start_test()
    until(view_model, lambda: view_model.plan)
    view_model.stop()
    until(view_model, lambda: view_model.live.finished)
    assert view_model.live.finished.verdict.word == "aborted"
    assert not any("arm" in text for text in messages(view_model.live.finished.events, "command"))


def test_a_parameter_set_by_hand_holds_in_the_next_test(open_view_model, until):
    view_model = open_view_model(changes={"duration_s": 2})
    until(view_model, lambda: view_model.session.feed.parameters)
    view_model.session.manual.set_parameters({"bdot.least_field_ut": 3.5})
    view_model.start_test()
    until(view_model, lambda: view_model.live.finished)
    assert view_model.live.finished.manifest["parameters"]["bdot.least_field_ut"] == 3.5


def test_no_display_and_a_missing_library_say_what_to_install(monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    with pytest.raises(InputError, match=r"no display.*xvfb"):
        check_display({})
    error = OSError("libxcb-cursor.so.0: cannot open shared object file: No such file")
    assert "library libxcb-cursor.so.0" in _missing_library(error)
    assert "apt install" in _missing_library(error)


def test_the_doctor_finds_an_injected_fault_and_stop_ends_it(open_view_model, until):
    view_model = open_view_model()
    view_model.command(lambda manual: manual.inject(Fault(kind="torquer_reversed", axis="y")))
    until(view_model, lambda: view_model.session.manual.faults)
    view_model.start_doctor()
    assert not view_model.idle
    until(view_model, lambda: view_model.idle)
    (failed,) = [check for check in view_model.doctor.checks if check.failed]
    assert (failed.part[-1], failed.state) == ("y", "reversed")
    view_model.start_doctor()
    view_model.stop()
    until(view_model, lambda: view_model.idle)
    assert view_model.doctor.summary.startswith("Not finished")


def test_a_past_run_takes_a_note_and_is_fitted(open_view_model, until, recorded):
    folder = Path(shutil.copytree(recorded.folder, "runs/first"))
    view_model = open_view_model(connect=False)
    past = PastRuns(view_model)
    view_model.show_review(open_review(folder))
    past.add_note(folder, "door open")
    until(view_model, lambda: past.listing)
    assert past.listing.runs[0].notes == [view_model.review.log[-1].message]
    assert view_model.review.log[-1].message.endswith("door open")
    past.start_fit([folder])
    until(view_model, lambda: past.update() or not past.fit.running)
    assert past.fit.result.main.fitted_scenario.is_file()


def test_a_run_without_codes_opens_with_its_commands():
    opened = open_review(Path(__file__).parents[2] / "stored" / "format-1" / "detumble-run")
    assert opened.commands[0] == ("stop", "answered")
    assert "sent" not in {state for _, state in opened.commands}


def test_a_silent_sensor_leaves_a_gap_in_the_usual_plots_only():
    time = np.arange(100) / 10
    silent = (time > 3) & (time < 6)
    columns = {"time_s": time, "faults": states.GYRO_STALE * silent} | dict.fromkeys(RATES, time)
    data = PlotData(None, history_of(None, Telemetry(columns)))
    whole, rates, picked = charts_for(data, Selection(picked=["rate_x_deg_s"]))
    for chart in (whole, rates):
        assert np.array_equal(np.isnan(points_of(chart, 0, 10, 500)[0][1]), silent)
        assert set(texts_at(chart, 4)) == {"–"}
    assert texts_at(picked, 4) == ["4"]


def test_an_alarm_sounds_until_it_is_acknowledged():
    played = []
    sound = AlarmSound(lambda: played.append(now))
    for now in range(30):
        sound.enabled = now > 2
        sound.update(
            raised=(now >= 1) + (now >= 10) + (now >= 25), standing=10 <= now < 20, now=now
        )
    assert played == [10, 14, 18, 25]
    with wave.open(io.BytesIO(alarm_wave())) as file:
        samples = np.frombuffer(file.readframes(file.getframerate() // 8), "<i2")
    assert np.abs(np.fft.rfft(samples)).argmax() * 8 == pytest.approx(880, abs=8)
