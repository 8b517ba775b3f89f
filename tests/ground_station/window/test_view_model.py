"""The session and the view model, on the virtual bench and with no widgets."""

import numpy as np
import pytest

from ground_station.window.display import _missing_library, check_display
from sim_reference.files.errors import InputError
from sim_reference.scenario.faults import Fault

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
    assert view_model.log.alarm_text(alarm).startswith("Earlier, test 1 (detumble")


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
    assert not view_model.testing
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
