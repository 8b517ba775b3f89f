"""The window never misleads about live hardware. On the view model, with no widgets."""

import pytest

from flight_sw.dictionary import states
from ground_station.window.bench_status import bench_status
from ground_station.window.connection import read_bench
from ground_station.window.readings import readings
from sim_reference.field.settings import FieldSettings
from sim_reference.field.track import field_track
from sim_reference.files.errors import InputError
from sim_reference.scenario.faults import Fault


def tile(view_model, title):
    return next(r for r in readings(view_model, view_model.values()) if r.title == title)


def test_commands_reach_the_chosen_bench_or_none(open_view_model, until, lab_file):
    view_model = open_view_model(bench=lab_file, changes={"duration_s": 1})
    alarms = view_model.log.alarms
    until(view_model, lambda: any("cannot be opened" in a.message for a in alarms.values()))
    assert bench_status(view_model).name == "LAB BENCH · lab.toml"
    lab_file.write_text(lab_file.read_text().replace("gain_ut_a = 50", "gain_ut_a = 25"))
    with pytest.raises(InputError, match=r"lab\.toml has changed"):
        view_model.start_test()

    lab = view_model.session
    view_model.choose_bench(read_bench())
    assert view_model.connection.ready is not lab
    until(view_model, lambda: view_model.idle)
    assert not lab.running
    assert bench_status(view_model).name == "VIRTUAL BENCH"
    view_model.start_test()
    until(view_model, lambda: view_model.live.finished)
    assert view_model.live.finished.manifest["bench_kind"] == "virtual"
    assert all("lab bench (lab.toml)" in a.text for a in alarms.values())

    view_model.choose_bench(read_bench(lab_file))
    view_model.start_test()
    until(view_model, lambda: view_model.session is None)
    assert not view_model.busy
    assert bench_status(view_model).text == "not connected"


def test_what_a_silent_sensor_last_said_is_struck_through(open_view_model, until):
    view_model = open_view_model()
    until(view_model, lambda: view_model.values() and not tile(view_model, "Field").invalid)
    view_model.command(lambda manual: manual.inject(Fault(kind="can_silent")))
    until(view_model, lambda: tile(view_model, "Field").invalid == "INVALID")
    assert tile(view_model, "Rate").invalid == "INVALID"
    assert tile(view_model, "Rate").remark == "the gyro does not answer"


def test_a_pointing_error_is_struck_through_once_the_attitude_is_lost(open_view_model, until):
    fault = {"kind": "gyro_saturated", "axis": "z", "at_s": 1, "for_s": 0.04}
    view_model = open_view_model("pwpf-slew", {"duration_s": 12, "faults": [fault]})
    view_model.start_test()
    until(view_model, lambda: view_model.live.finished and view_model.status.live)
    assert tile(view_model, "Pointing error").invalid == "INVALID"
    assert tile(view_model, "Verdict").value == "unverified"
    assert view_model.notice.text.lower().count("unverified") == 1


def test_an_unconfirmed_stop_is_shown_at_once_and_until_the_board_is_heard(open_view_model, until):
    view_model = open_view_model(changes={"duration_s": 3600}, speed=20)
    view_model.start_test()
    until(view_model, lambda: view_model.live.twin)
    session, unconfirmed = view_model.session, view_model.connection.unconfirmed
    session.manual.inject(Fault(kind="radio_unplugged"))
    until(view_model, lambda: not view_model.status.live)
    assert not unconfirmed()
    assert bench_status(view_model).tone == "bad"
    view_model.stop()
    assert "NOT confirmed STOP, and was ARMED" in session.outputs.unconfirmed(within_s=0)[0]
    until(view_model, lambda: view_model.live.finished and view_model.status.cage and unconfirmed())
    session.manual.clear_faults()
    until(view_model, lambda: not unconfirmed() and view_model.status.live)
    assert view_model.status.latest.mode == states.SAFE


def test_a_coil_whose_supply_is_lost_is_not_forgotten(open_view_model, until):
    view_model = open_view_model()
    until(view_model, lambda: view_model.status.cage)
    track = field_track(FieldSettings(constant_ut=(30, 0, 0)), 1)
    view_model.command(lambda manual: manual.follow_field(track, "on"))
    until(view_model, lambda: view_model.session.outputs.coils_on)
    view_model.command(lambda manual: manual.inject(Fault(kind="supply_unplugged")))
    until(view_model, view_model.connection.unconfirmed)
    view_model.finish()
    assert "MAY STILL BE ON" in view_model.connection.unconfirmed()[0]
