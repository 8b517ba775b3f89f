"""The drivers against the instruments' documented quirks."""

import numpy as np
import pytest

from ground_station.bench.file import BenchSettings

FIELD = (60, -70, 50)
EXACT = {"gain_error": 0, "misalignment_deg": 0, "ambient_error_ut": 0}
SERIAL = {f"supplies__{name}__port": f"COM{name}" for name in "abc"}
CLONES = ["VELLEMANPS3005DV1.3", "KORAD KA3005PS V1.5 SN:00000000"]


def holds_and_ends_off(rig):
    rig.hold(*FIELD)
    rig.run(3)
    assert rig.field_ut == pytest.approx(FIELD, abs=0.1)
    rig.cage.off()
    rig.run(15, until=lambda: rig.cage.is_off)
    assert rig.dark and not rig.alarms


def ignoring(supply, start):
    receive = supply.receive
    supply.receive = lambda data, now: start in data or receive(data, now)


def test_a_kepco_on_a_serial_line_is_put_into_remote_mode(rig_for, settings_for):
    holds_and_ends_off(rig_for(settings_for(**SERIAL), **EXACT))


def test_a_kepco_too_old_for_remote_mode_is_driven_all_the_same(rig_for, settings_for):
    rig = rig_for(settings_for(), **EXACT)
    rig.truth.supplies[0].firmware = 1.8
    holds_and_ends_off(rig)


@pytest.mark.parametrize("restarted", [True, False])
def test_a_kepco_that_is_on_in_local_mode_is_switched_off(rig_for, settings_for, restarted):
    rig = rig_for(settings_for())
    rig.hold(*FIELD)
    rig.truth.supplies[0].remote = False
    (rig.restart if restarted else rig.cage.off)()
    rig.run(10, until=lambda: rig.cage.is_off)
    assert rig.dark


def test_a_kepco_crosses_a_quarter_of_its_range_without_a_spike(rig_for, settings_for):
    rig = rig_for(settings_for(x__max_current_a=4), tick_s=0.01, **EXACT)
    assert rig.hold(22 + 75 * 3.2, 2, -42)[:, 0].max() == pytest.approx(3.2, abs=0.001)


def test_a_kepco_that_shows_no_limit_while_off_is_driven(rig_for, settings_for):
    rig = rig_for(settings_for(), **EXACT)
    kepco = rig.truth.supplies[0]
    kepco.rewrite = lambda line: "CURR?" if line == "VOLT?" and not kepco.circuits[0].on else line
    holds_and_ends_off(rig)


def test_a_kepco_left_in_voltage_mode_is_not_switched_on(rig_for, settings_for):
    rig = rig_for(settings_for())
    ignoring(rig.truth.supplies[0], b"MODE CURR")
    rig.cage.ask((50e-6, 0, 0))
    assert not rig.run(10)[:, 0].any() and "FUNC:MODE" in rig.cage.fault


@pytest.mark.parametrize("identity", CLONES)
def test_a_korad_clone_gets_its_voltage_limit_and_its_field(rig_for, settings_for, identity):
    rig = rig_for(settings_for("korad-ka3005p"), **EXACT)
    rig.truth.supplies[0].identity = identity
    holds_and_ends_off(rig)
    assert rig.truth.circuits[0].set_v == pytest.approx(5.7)


def test_a_korad_given_a_newline_has_its_status_0x11_read(rig_for, settings_for):
    rig = rig_for(settings_for("korad-ka3005p", supplies__a__profile={"terminator": "\n"}), **EXACT)
    rig.truth.supplies[0].identity = CLONES[1]
    holds_and_ends_off(rig)


def test_a_slow_korad_hears_the_last_command_to_switch_off(rig_for, settings_for, monkeypatch):
    rig = rig_for(settings_for("korad-ka3005p"))
    rig.truth.supplies[0].identity = CLONES[0]
    rig.cage.ask((150e-6, 0, 0))
    rig.run(15, until=lambda: rig.truth.circuits[0].on and rig.truth.circuits[0].set_a > 0.5)
    monkeypatch.setattr("time.sleep", lambda seconds: setattr(rig, "time", rig.time + seconds))
    rig.cage.close()
    assert rig.dark


def test_no_current_flows_from_a_supply_that_lost_its_voltage_limit(rig_for, settings_for, model):
    rig = rig_for(settings_for(model))
    if model == "scpi":
        queries = {"supplies__a__profile__get_set_voltage": "V{channel}?"}
        rig = rig_for(settings_for(model, **queries))
    for circuit in rig.truth.circuits:
        circuit.set_v = 30
    for start in (b"VOLT ", b"VSET ", b"VSET1:", b"V1 "):
        ignoring(rig.truth.supplies[0], start)
    rig.cage.ask((100e-6, 0, 0))
    assert not rig.run(15)[:, 0].any()
    assert "voltage limit of coil x: it shows 30 V" in rig.cage.fault


@pytest.mark.parametrize("identity", [None, CLONES[0]])
def test_the_cage_is_off_by_a_deadline_however_slow_its_ramp(
    rig_for, settings_for, model, identity
):
    rig = rig_for(settings_for("korad-ka3005p" if identity else model, slew_ut_s=10))
    if identity:
        rig.truth.supplies[0].identity = identity
    rig.hold(150, -140, 100)
    rig.cage.off(within_s=2.5)
    rig.cage.off()
    currents = rig.run(2.5)
    assert rig.dark and not rig.alarms
    if not identity:  # which has time for two commands
        assert np.abs(np.diff(currents, axis=0)).max() < 0.5 * 1.9


def test_an_hmr2300_left_with_its_zero_on_reads_the_whole_field(rig_for, settings_for):
    rig = rig_for(settings_for(), **EXACT)
    sensor = rig.truth.devices["cage.reference"]
    sensor.receive(b"*00WE\r*00ZN\r*00WE\r*00VN\r*00WE\r*00TF\r", 0)
    rig.run(3)
    assert np.array(rig.cage.measured_t) * 1e6 == pytest.approx((22, 2, -42), abs=0.03)
    assert sensor.modes["set/reset"] and not sensor.modes["average"]


def ethernet_rig(rig_for, settings_for, **login):
    rig = rig_for(settings_for("rigol-dp832", relays={"user": "lab"}), **EXACT)
    rig.truth.devices["cage.relays"].password = b"s3cret"
    rig.restart(settings_for("rigol-dp832", relays=login))
    return rig


def test_an_ethernet_relay_module_is_logged_in_to(rig_for, settings_for):
    rig = ethernet_rig(rig_for, settings_for, user="lab", password="s3cret")
    holds_and_ends_off(rig)
    assert "s3cret" not in str(BenchSettings(cage=rig.settings).as_data()) + repr(rig.settings)


@pytest.mark.parametrize("login", [{}, {"user": "lab", "password": "wrong1"}])
def test_a_login_that_is_missing_or_refused_is_named(rig_for, settings_for, login):
    rig = ethernet_rig(rig_for, settings_for, **login)
    rig.cage.ask((0, 0, 0))
    assert not rig.run(10).any()
    assert "cage.relays.user" in rig.cage.fault and "wrong1" not in str(rig.events)


def test_a_dp832_is_driven_over_rs232(rig_for, settings_for):
    rig = rig_for(settings_for("rigol-dp832"), **EXACT)
    rig.truth.supplies[0].on_rs232 = True
    holds_and_ends_off(rig)


def test_a_limit_that_tracks_another_channel_is_a_fault(rig_for, settings_for):
    rig = rig_for(settings_for("rigol-dp832", y__max_voltage_v=24))
    rig.truth.supplies[0].tracking = True
    rig.cage.ask(np.array(FIELD) * 1e-6)
    assert not rig.run(15)[:, 1].any() and rig.dark
    assert "voltage limit of coil x: it shows 24 V" in rig.cage.fault
