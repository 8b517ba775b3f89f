"""Laws, wheels, own firmware, a cage alone and imported logs, on the view model."""

from pathlib import Path

import numpy as np
import pytest

from ground_station.window.bench_status import bench_status
from ground_station.window.charts import Selection, charts_for
from ground_station.window.connection import read_bench
from ground_station.window.notice import doctor_question
from ground_station.window.readings import readings
from ground_station.window.review import open_review
from ground_station.window.traces import texts_at
from sim_reference.files.errors import InputError
from sim_reference.simulator import consent

LAW = """
ACTUATOR = "wheels"
PARAMETERS = {"push_nm": (0.0, -0.001, 0.001)}
STATE = ("pushed",)


def control(now, p, state):
    state[0] = p.push_nm
    return (0.0, 0.0, p.push_nm)
"""


def charts(view_model):
    return {chart.title: chart for chart in charts_for(view_model.data, Selection())}


def tiles(view_model):
    return {reading.title: reading for reading in readings(view_model, view_model.values())}


def test_a_laws_parameter_set_in_flight_is_marked_plotted_and_given_to_the_twin(
    open_view_model, until, monkeypatch, tmp_path
):
    Path("push.py").write_text(LAW)
    monkeypatch.setattr(consent, "_record", lambda law: tmp_path / "trusted" / law.digest)
    changes = {"control.law": "push.py", "requirement": None, "setpoint": None, "duration_s": 600}
    view_model = open_view_model("wheel-slew", changes, speed=10)
    until(view_model, lambda: view_model.session.feed.parameters)
    assert "push.py is a program" in view_model.start_question()
    assert "control.parameters.push_nm" in view_model.draft.fields()

    view_model.start_test()
    until(view_model, lambda: view_model.live.twin and view_model.live.twin.forecast)
    assert view_model.session.feed.settable()[0].name == "law.push_nm"
    assert "wheels armed" in bench_status(view_model).text
    view_model.command(lambda manual: manual.set_parameters({"law.push_nm": 2e-4}))
    data, before = view_model.data, view_model.data.simulated
    until(view_model, lambda: data.simulated is not before)
    (mark,) = [mark for mark in data.marks if mark.kind == "parameter change"]
    until(view_model, lambda: data.history.end_s > mark.time_s + 6)
    view_model.stop()

    then = mark.time_s + 5
    expected = np.degrees(2e-4 * 5 / 0.04)  # torque by time over inertia
    assert data.history.at(then)["rate_z_deg_s"] == pytest.approx(expected, rel=0.2)
    assert data.simulated.at(then)["rate_z_deg_s"] == pytest.approx(expected, rel=0.2)
    assert texts_at(charts(view_model)["Law state"], then) == ["0.0002"]
    assert len(charts(view_model)["Reaction wheels"].curves) == 3
    assert view_model.start_question() == ""


def test_a_law_is_loaded_by_hand_and_only_then_has_parameters(open_view_model, until):
    view_model = open_view_model("wheel-slew", {})
    feed = view_model.session.feed
    until(view_model, lambda: "law.id" in feed.parameters)
    assert not [row for row in feed.settable() if row.name.startswith("law.")]
    view_model.command(lambda manual: manual.configure(view_model.scenario))
    until(view_model, lambda: feed.parameters.get("law.kd_nm_s_rad") == 0.06)
    assert feed.settable()[0].name == "law.kp_nm_rad"


def test_a_board_with_its_own_firmware_shows_only_what_it_prints(open_view_model, until):
    Path("own.toml").write_text('[telemetry]\nstop = "halt"\n')
    changes = {"control.mode": "external", "duration_s": 3}
    view_model = open_view_model(changes=changes, bench=Path("own.toml"))
    until(view_model, lambda: view_model.status.live)
    status = bench_status(view_model)
    assert "STOP can only ask" in status.stop_note
    assert status.text == "standing by · own firmware · no cage"
    assert tiles(view_model)["Mode"].remark == "not reported"
    view_model.start_test()
    until(view_model, lambda: view_model.live.finished)
    recorded = view_model.live.finished.telemetry
    assert view_model.data.history.at(2)["rate_z_deg_s"] == pytest.approx(
        recorded["rate_z_deg_s"][recorded.time_s <= 2][-1], abs=1e-3
    )
    assert "loop_ms" not in view_model.data.history.names
    view_model.finish()
    assert not view_model.log.alarms
    assert not view_model.connection.unconfirmed()


def test_the_wheels_of_an_imported_log_are_shown(tumble, open_view_model):
    Path("log.csv").write_text(
        "time_s,rate_x_deg_s,rate_y_deg_s,rate_z_deg_s,wheel_1,wheel_1_rpm\n"
        + "".join(f"{n / 10},0,0,{n / 7:.3f},-0.25,{-30 * n}\n" for n in range(41))
    )
    assert tumble("import", "log.csv", "--out", "imported").status == 0
    view_model = open_view_model(connect=False)
    view_model.show_review(open_review(Path("imported")))
    assert texts_at(charts(view_model)["Reaction wheels"], 2) == ["−25"]
    assert texts_at(charts(view_model)["Wheel speed"], 2) == ["−600"]
    assert tiles(view_model)["Wheel speed"].value == "−1200"
    assert "Magnetorquers" not in charts(view_model)


def test_a_cage_alone_is_opened_but_runs_no_test(open_view_model, until, lab_file):
    lab_file.write_text(lab_file.read_text().split("\n", 2)[2])  # without [radio]
    view_model = open_view_model(bench=lab_file)
    until(view_model, lambda: not view_model.hung and view_model.log.alarms)
    assert view_model.idle
    assert bench_status(view_model).text.startswith("standing by · no board · cage")
    assert tiles(view_model)["Link"].remark == "this bench has no board"
    with pytest.raises(InputError, match="tumble cage"):
        view_model.start_test()
    assert doctor_question(read_bench(lab_file)).startswith("The coils of")


def test_the_doctor_asks_only_about_what_it_will_pulse(lab_file):
    assert "magnetorquers and the coils" in doctor_question(read_bench(lab_file))
    lab_file.write_text('[telemetry]\nport = "COM7"\n')
    assert doctor_question(read_bench(lab_file)) == doctor_question(read_bench()) == ""
