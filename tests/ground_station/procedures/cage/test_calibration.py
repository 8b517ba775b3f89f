import numpy as np
import pytest

from ground_station.devices.errors import BenchFault
from ground_station.procedures.cage.calibration import calibrate
from ground_station.station.station import Observer
from sim_reference.field.settings import FieldSettings
from sim_reference.field.track import field_track

POOR = {"gain_error": 0.05, "misalignment_deg": 2, "ambient_error_ut": 50}


def calibrated(cage_rig, *observers):
    with cage_rig.station(*observers) as station:
        return calibrate(station, station.cage.reference_sample)


def worst_share(cage_rig, track):
    cage_rig.hold(*np.array(track.at(0)) * 1e6)
    start, worst = cage_rig.time, 0.0
    while cage_rig.time < start + track.duration_s:
        asked = np.array(track.at(cage_rig.time - start))
        cage_rig.cage.ask(asked)
        cage_rig.run(0.2)
        worst = max(worst, np.linalg.norm(cage_rig.field_ut * 1e-6 - asked) / np.linalg.norm(asked))
    return worst


def test_a_poor_cage_follows_an_orbit_within_half_a_percent_once_calibrated(
    rig_for, settings_for, model
):
    coils = {}
    if model == "hp-6038a":  # at 75 µT/A its steps of 2.5 mA alone leave 0.65 %
        for axis in "xyz":
            coils |= {f"{axis}__gain_ut_a": 30, f"{axis}__max_current_a": 5}
    settings = settings_for(model, ambient_ut=[0, 0, 0], **coils)
    cage_rig = rig_for(settings, **POOR)
    result = calibrated(cage_rig)
    assert result.gain_t_a == pytest.approx(cage_rig.truth.gain_t_a, abs=0.02e-6)
    assert result.ambient_t == pytest.approx(cage_rig.truth.ambient_t, abs=0.02e-6)
    assert result.tilt_deg(0) == pytest.approx(2, abs=0.02)

    orbit = field_track(FieldSettings(orbit={}), 600)
    cage_rig.restart(settings.model_copy(update={"calibration": result.as_settings("", "")}))
    assert worst_share(cage_rig, orbit) < 0.005
    cage_rig.restart(settings)
    assert worst_share(cage_rig, field_track(FieldSettings(orbit={}), 10)) > 0.5


def test_a_magnetometer_mounted_any_way_round_gives_lab_axes(rig_for, settings_for):
    cage_rig = rig_for(settings_for(reference__axes=["-z", "x", "-y"]))
    assert calibrated(cage_rig).gain_t_a == pytest.approx(cage_rig.truth.gain_t_a, abs=0.02e-6)


def test_a_cage_of_one_way_supplies_without_relays_is_calibrated(rig_for, settings_for):
    no_relays = dict.fromkeys(["relays", "x__relay", "y__relay", "z__relay"])
    cage_rig = rig_for(settings_for("rigol-dp832", x__reversed=True, **no_relays), **POOR)
    assert calibrated(cage_rig).gain_t_a == pytest.approx(cage_rig.truth.gain_t_a, abs=0.03e-6)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("coil_reversed", "set cage.y.reversed = true"),
        ("coil_swapped", "coil y .* swapped with coil z"),
        ("coil_open", "coil y is open"),
    ],
)
def test_a_miswired_cage_is_named_and_not_calibrated(rig_for, settings_for, fault, message):
    cage_rig = rig_for(settings_for())
    cage_rig.truth.set_fault(fault, True, "y")
    with pytest.raises(BenchFault, match=message):
        calibrated(cage_rig)
    assert cage_rig.dark


def test_a_field_that_drifts_during_calibration_is_refused(rig_for, settings_for):
    cage_rig = rig_for(settings_for())

    class Drift(Observer):
        def on_step(self, now):
            cage_rig.truth.ambient_t = (now * 2e-7, 0, 0)

    with pytest.raises(BenchFault, match="the fit leaves"):
        calibrated(cage_rig, Drift())


def test_a_carriage_return_inside_a_sample_does_not_end_it(rig_for, settings_for):
    ambient_ut = [0x0D0D / 150, 0x0D00 / 150, 13 / 150]
    cage_rig = rig_for(settings_for(ambient_ut=ambient_ut), ambient_error_ut=0)
    cage_rig.truth.devices["cage.reference"].receive(b"*00C\r", 0)  # and it was left streaming
    cage_rig.run(5)
    assert np.array(cage_rig.cage.measured_t) * 1e6 == pytest.approx(ambient_ut, abs=0.03)
    assert not cage_rig.alarms


def test_trim_takes_out_what_an_open_loop_leaves(rig_for, settings_for, model):
    errors = {"gain_error": 0.03, "misalignment_deg": 1, "ambient_error_ut": 2}
    cage_rig = rig_for(settings_for(model, reference__trim=True), **errors)
    cage_rig.hold(60, -70, 50)
    assert np.linalg.norm(cage_rig.field_ut - (60, -70, 50)) > 1.5
    cage_rig.run(30)
    assert cage_rig.field_ut == pytest.approx((60, -70, 50), abs=0.2) and not cage_rig.alarms


def test_trim_gives_up_on_a_magnetometer_that_is_the_wrong_way_round(rig_for, settings_for):
    cage_rig = rig_for(settings_for(reference__axes=["-x", "y", "z"]))
    cage_rig.restart(settings_for(reference__trim=True))
    cage_rig.hold(5, 0, 0)
    cage_rig.run(30)
    assert "trim is switched off" in cage_rig.alarms[0]
    assert cage_rig.field_ut == pytest.approx((5, 0, 0), abs=0.7)


@pytest.mark.parametrize("failure", ["frozen", "silent"])
def test_trim_holds_still_when_its_magnetometer_fails(rig_for, settings_for, failure):
    cage_rig = rig_for(settings_for(reference__trim=True))
    cage_rig.hold(60, -70, 50)
    cage_rig.run(30)
    setattr(cage_rig.truth.devices["cage.reference"], failure, True)
    cage_rig.hold(61, -70, 50)
    cage_rig.run(30)
    assert len(cage_rig.alarms) == 1 and cage_rig.cage.fault is None
    assert cage_rig.field_ut == pytest.approx((61, -70, 50), abs=0.15)
