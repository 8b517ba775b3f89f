import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground_station.devices.cage.cage import check_reach
from ground_station.devices.cage.settings import CageSettings
from ground_station.devices.errors import BenchFault
from ground_station.procedures.cage.follow import settle
from sim_reference.files.errors import InputError

FIELD = (60, -70, 50)


def step_a(cage_rig):
    return max(0.001, cage_rig.settings.supplies["a"].resolution_a("x"))


def near(field_ut, cage_rig):
    """Within two thirds of a step of the supply."""
    return pytest.approx(field_ut, abs=50 * step_a(cage_rig))


def test_nothing_is_switched_on_until_a_field_is_asked(cage_rig):
    assert not cage_rig.cage.is_off  # no supply has said so yet
    assert not cage_rig.run(10).any()
    assert cage_rig.cage.ready and cage_rig.cage.is_off and cage_rig.dark and not cage_rig.alarms


@pytest.mark.parametrize("tick_s", [0.01, 0.05])
def test_the_field_is_made_with_ambient_cancelled_and_then_taken_away(cage_rig, tick_s):
    cage_rig.tick_s = tick_s
    for field in (FIELD, (-40, 30, -100), (0, 0, 0), (22, 2, -42)):
        cage_rig.hold(*field)
        cage_rig.run(1.5)
        assert cage_rig.field_ut == near(field, cage_rig)
        needed = (np.array(field) - cage_rig.settings.ambient_ut) / 75
        assert cage_rig.readings[-1].current_a == pytest.approx(needed, abs=step_a(cage_rig))
    cage_rig.cage.off()
    cage_rig.run(10, until=lambda: cage_rig.cage.is_off)
    assert cage_rig.dark and not cage_rig.alarms
    assert not any(getattr(supply, "dropped", 0) for supply in cage_rig.truth.supplies)


def test_no_coil_changes_faster_than_the_slew_limit_up_or_down(cage_rig):
    up = cage_rig.hold(150, -140, 100)
    cage_rig.cage.off()
    field_ut = 75 * np.vstack([up, cage_rig.run(10)])
    in_two_seconds = np.abs(field_ut[40:] - field_ut[:-40]).max()
    assert 75 < in_two_seconds <= 50 * 2.5  # the ramp is made of steps, none over half a second
    assert np.abs(np.diff(field_ut, axis=0)).max() <= 50 * 0.5 + 0.1


def test_a_stalled_station_does_not_catch_up_in_one_jump(cage_rig):
    cage_rig.cage.ask((150e-6, 0, 0))
    cage_rig.run(5, until=lambda: cage_rig.truth.currents(cage_rig.time)[0] > 0.1)
    before = cage_rig.truth.currents(cage_rig.time)[0]
    cage_rig.time += 1.5
    assert cage_rig.run(0.1)[:, 0].max() - before <= 25.5 / 75


def test_a_field_beyond_reach_is_held_at_the_current_limit(cage_rig):
    cage_rig.hold(500, 0, 0)
    assert cage_rig.run(2)[:, 0].max() == pytest.approx(2, abs=0.001)
    assert len(cage_rig.alarms) == 1 and "beyond the cage's reach" in cage_rig.alarms[0]


def test_a_field_that_is_no_number_takes_the_cage_to_zero(cage_rig):
    cage_rig.hold(*FIELD)
    cage_rig.cage.ask((math.nan, 0, 0))
    cage_rig.run(10, until=lambda: cage_rig.cage.is_off)
    assert cage_rig.dark and "finite" in cage_rig.cage.fault


def test_outputs_found_on_are_reported_and_zeroed_before_the_cage_is_ready(cage_rig):
    cage_rig.hold(*FIELD)
    cage_rig.restart()  # as after SIGKILL
    cage_rig.run(15, until=lambda: cage_rig.cage.ready)
    assert cage_rig.dark and cage_rig.cage.fault is None
    assert sum("found on" in alarm for alarm in cage_rig.alarms) == 3
    cage_rig.hold(-30, 40, -90)
    assert cage_rig.field_ut == near((-30, 40, -90), cage_rig)
    assert cage_rig.truth.relays.worst_switched_a < 0.001


@pytest.mark.parametrize("how", ["unplugged", "silent"])
def test_a_lost_supply_is_alarmed_zeroed_on_return_and_ramped_back(cage_rig, how):
    def lose(lost):
        if how == "unplugged":
            cage_rig.ports["cage.supplies.a"].plug(not lost)
        else:
            cage_rig.truth.set_fault("supply_silent", lost, "x")

    cage_rig.hold(*FIELD)
    lose(True)
    cage_rig.run(8)
    assert len(cage_rig.alarms) == 1 and "supply a" in cage_rig.alarms[0]
    assert math.isnan(cage_rig.readings[-1].current_a[0]) and not cage_rig.cage.settled
    lose(False)
    currents = cage_rig.run(30, until=lambda: cage_rig.cage.settled)
    assert np.abs(currents[:, 0]).min() < 0.003
    assert cage_rig.field_ut == near(FIELD, cage_rig) and cage_rig.cage.fault is None


def test_a_supply_gone_too_long_is_a_fault_and_is_still_zeroed_when_it_returns(cage_rig):
    cage_rig.hold(*FIELD)
    cage_rig.ports["cage.supplies.a"].plug(False)
    cage_rig.run(28)
    assert cage_rig.cage.fault is None
    cage_rig.run(10)
    assert "gone for over 30 s" in cage_rig.cage.fault
    assert not cage_rig.cage.is_off and "x" in cage_rig.cage.may_be_on
    cage_rig.ports["cage.supplies.a"].plug(True)
    cage_rig.cage.ask((1e-5, 0, 0))
    cage_rig.run(15, until=lambda: cage_rig.cage.is_off)
    assert cage_rig.dark


def test_an_open_coil_is_named_and_the_cage_goes_to_zero(cage_rig):
    cage_rig.hold(*FIELD)
    cage_rig.truth.set_fault("coil_open", True, "y")
    cage_rig.run(4, until=lambda: cage_rig.cage.fault)
    assert cage_rig.cage.fault.startswith("coil y is open")
    cage_rig.run(10, until=lambda: cage_rig.cage.is_off)
    assert cage_rig.dark


def test_a_coil_at_its_voltage_limit_is_named_with_its_resistance(cage_rig):
    cage_rig.truth.circuits[2].resistance_ohm = 6
    cage_rig.cage.ask((0, 0, 100e-6))
    cage_rig.run(20, until=lambda: cage_rig.cage.is_off and cage_rig.cage.fault)
    assert "coil z is at its voltage limit" in cage_rig.cage.fault and "6 Ω" in cage_rig.cage.fault


def test_an_error_of_the_supply_takes_the_cage_to_zero(cage_rig, model):
    cage_rig.hold(*FIELD)
    cage_rig.truth.set_fault("supply_error", True, "x")
    cage_rig.run(15, until=lambda: cage_rig.cage.is_off)
    assert cage_rig.dark
    trips = model.startswith(("korad", "hp"))
    assert ("protection" if trips else "Hardware error") in cage_rig.cage.fault


def test_another_instrument_on_the_port_is_only_ever_asked_its_name(rig_for, settings_for):
    cage_rig = rig_for(settings_for("keysight-e36313a"))
    heard = []
    cage_rig.truth.supplies[0].rewrite = lambda line: heard.append(line) or line
    cage_rig.restart(settings_for("rigol-dp832"))
    cage_rig.cage.ask((0, 0, 0))
    cage_rig.run(6, until=lambda: cage_rig.cage.fault)
    cage_rig.cage.close()
    assert set(heard) == {"*IDN?"} and "E36313A" in cage_rig.cage.fault


def test_a_korad_that_dropped_its_zero_is_not_switched_on(rig_for, settings_for):
    cage_rig = rig_for(settings_for("korad-ka3005p"))
    korad = cage_rig.truth.supplies[0]
    hear = korad.receive
    korad.receive = lambda data, now: data.startswith(b"ISET1:") or hear(data, now)
    cage_rig.cage.ask((50e-6, 0, 0))
    assert not cage_rig.run(10)[:, 0].any()
    assert "does not take the setting" in cage_rig.cage.fault


def test_a_korad_that_drops_one_command_in_seven_still_holds_its_field(rig_for, settings_for):
    cage_rig = rig_for(settings_for("korad-ka3005p"), gain_error=0, misalignment_deg=0)
    korad, count = cage_rig.truth.supplies[0], iter(range(1, 10**6))
    hear = korad.receive
    korad.receive = lambda data, now: next(count) % 7 and hear(data, now)
    for x in (*range(30, 100, 9), *np.arange(100, 103, 0.3)):
        cage_rig.hold(x, 0, 0)
        cage_rig.run(4)
        assert cage_rig.field_ut[0] == pytest.approx(x, abs=0.15)
    assert not cage_rig.alarms


def test_a_lost_relay_board_holds_its_coils_off_until_it_is_back(rig_for, settings_for):
    cage_rig = rig_for(settings_for("rigol-dp832"))
    cage_rig.hold(*FIELD)
    before = cage_rig.field_ut
    cage_rig.ports["cage.relays"].plug(False)
    cage_rig.run(8, until=lambda: cage_rig.dark)
    cage_rig.truth.relays.switch(1, False, cage_rig.time + 1)  # it lost its power too
    cage_rig.ports["cage.relays"].plug(True)
    cage_rig.run(15, until=lambda: cage_rig.cage.settled)
    assert cage_rig.field_ut == pytest.approx(before) and cage_rig.cage.fault is None


def test_a_relay_that_moves_by_itself_is_a_fault(rig_for, settings_for):
    cage_rig = rig_for(settings_for("rigol-dp832"))
    cage_rig.hold(*FIELD)
    cage_rig.truth.relays.switch(1, False, cage_rig.time)
    cage_rig.run(10, until=lambda: cage_rig.cage.is_off)
    assert "relay 1 of coil y moved" in cage_rig.cage.fault


def test_a_relay_waits_for_a_current_that_outlives_the_output(rig_for, settings_for):
    cage_rig = rig_for(settings_for("rigol-dp832"))
    cage_rig.hold(60, 60, 60)
    cage_rig.truth.circuits[0].current = lambda now: 0.5  # a shorted pass transistor
    cage_rig.cage.ask((-60e-6, 60e-6, 60e-6))
    cage_rig.run(15, until=lambda: cage_rig.cage.fault)
    assert cage_rig.truth.relays.switchings == 0


def test_a_reversed_axis_is_driven_the_other_way(rig_for, settings_for, model):
    cage_rig = rig_for(settings_for(model, y__reversed=True))
    cage_rig.hold(*FIELD)
    assert cage_rig.field_ut == pytest.approx(FIELD, abs=2)


ACTIONS = st.one_of(
    st.tuples(st.just("ask"), st.tuples(*[st.integers(-200, 200)] * 3)),
    st.tuples(st.sampled_from(["off", "restart"]), st.none()),
    st.tuples(st.just("plug"), st.tuples(st.sampled_from(["supplies.a", "relays"]), st.booleans())),
    st.tuples(
        st.just("fault"),
        st.tuples(
            st.sampled_from(["supply_silent", "supply_error", "coil_open"]),
            st.booleans(),
            st.integers(0, 2),
        ),
    ),
)


@settings(max_examples=150)
@given(
    make=st.sampled_from(["rigol-dp832", "keysight-e36313a", "siglent-spd3303x", "korad-ka3005p"]),
    schedule=st.lists(st.tuples(ACTIONS, st.integers(1, 80)), max_size=12),
)
def test_under_any_faults_relays_switch_dry_limits_hold_and_off_means_off(
    rig_for, settings_for, make, schedule
):
    cage_rig = rig_for(settings_for(make))
    cage_rig.hold(*FIELD)
    for (action, detail), ticks in schedule:
        if action == "ask":
            cage_rig.cage.ask(np.array(detail) * 1e-6)
        elif action == "plug":
            cage_rig.ports[f"cage.{detail[0]}"].plug(detail[1])
        elif action == "fault":
            cage_rig.truth.set_fault(*detail)
        else:
            (cage_rig.cage.off if action == "off" else cage_rig.restart)()
        for _ in range(ticks):
            assert np.abs(cage_rig.run(0.01)).max() <= 2 + 1e-9
            assert cage_rig.dark or not cage_rig.cage.is_off
    for port in cage_rig.ports.values():
        port.plug(True)
    cage_rig.truth.set_fault("supply_silent", False)
    cage_rig.cage.off()
    cage_rig.run(20, until=lambda: cage_rig.cage.is_off and cage_rig.dark)
    assert cage_rig.truth.relays.worst_switched_a < 0.001


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, BenchFault])
def test_a_station_goes_to_zero_on_every_exit(cage_rig, error):
    with pytest.raises(error), cage_rig.station() as station:
        station.cage.ask((0, 0, 0))
        settle(station)
        assert not cage_rig.dark
        raise error
    assert cage_rig.dark


def test_a_station_that_cannot_confirm_zero_says_so(cage_rig):
    with pytest.raises(BenchFault, match="z MAY STILL BE ON"), cage_rig.station() as station:
        station.cage.ask((0, 0, 0))
        settle(station)
        assert not cage_rig.dark
        cage_rig.truth.set_fault("supply_silent", True, "z")


def test_the_default_cage_reaches_120_ut_every_way_and_refuses_more_than_it_can():
    check_reach(CageSettings(), np.vstack([np.eye(3), -np.eye(3)]) * 120e-6)
    with pytest.raises(InputError, match=r"coil z would need 4.84 A.*max_current_a is 4"):
        check_reach(CageSettings(), np.array([[0, 0, 0], [0, 0, 200e-6]]))


def test_a_field_that_needs_a_missing_relay_is_refused(settings_for):
    one_way = settings_for("rigol-dp832", x__relay=None)
    check_reach(one_way, np.array([[30e-6, 0, 0]]))
    with pytest.raises(InputError, match="one way only"):
        check_reach(one_way, np.array([[10e-6, 0, 0]]))


def test_a_supply_that_hears_but_cannot_answer_is_still_told_to_switch_off(cage_rig, monkeypatch):
    cage_rig.hold(*FIELD)
    for supply in cage_rig.truth.supplies:
        supply.transmit = lambda now: b""
    cage_rig.cage.off()
    cage_rig.run(3.4)
    monkeypatch.setattr(
        "time.sleep", lambda seconds: setattr(cage_rig, "time", cage_rig.time + seconds)
    )
    assert not cage_rig.dark
    cage_rig.cage.close()
    assert cage_rig.dark
