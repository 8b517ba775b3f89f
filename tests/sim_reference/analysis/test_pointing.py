import numpy as np
import pytest

from flight_sw.dictionary.states import DAMP, DETUMBLE, GAS_SPENT, POINT
from sim_reference.analysis import pointing
from sim_reference.analysis.pulses import valve_pulses, valve_shares
from sim_reference.analysis.verdict import judge
from sim_reference.files.errors import InputError
from sim_reference.plant.model import released_state
from sim_reference.scenario.files import as_toml, load_scenario
from sim_reference.scenario.parameters import board_parameters
from sim_reference.simulator.simulate import simulate, simulate_from
from sim_reference.simulator.telemetry import ANGLES, RATES, TIP, Telemetry

RESONANT = {"thrusters.resonance.frequency_rad_s": 6.6}


def flown(name, changes=None):
    scenario = load_scenario(name, changes)
    return scenario, simulate(scenario)


def yawing(time, yaw, **columns):
    zeros = dict.fromkeys((*RATES, *ANGLES), np.zeros(len(time)))
    mode = np.full(len(time), float(POINT))
    return Telemetry({"time_s": time, **zeros, "yaw_deg": yaw, "mode": mode, **columns})


def test_overshoot_and_itae_are_those_of_closed_forms():
    scenario, time = load_scenario("pwpf-slew"), np.arange(0, 40, 0.01)
    damped = np.sqrt(0.75)
    second_order = 1 - np.exp(-time / 2) * np.sin(damped * time + np.pi / 3) / damped
    measured = pointing.measure_pointing(scenario, yawing(time, 15 * second_order))
    assert measured.overshoot_percent == pytest.approx(16.303, abs=0.001)
    measured = pointing.measure_pointing(scenario, yawing(time, 15 - 15 * np.exp(-time / 2)))
    assert measured.itae_deg_s2 == pytest.approx((0, 0, 15 * 2**2), rel=1e-4)
    assert measured.overshoot_percent == 0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"requirement.error_below_deg": 0.01}, "error was not below 0.01°"),
        ({"pid.kd_nm_s_rad": 12}, "Overshoot"),
        ({"requirement.fuel_below_n_s": 1}, "Fuel"),
        ({"requirement.firings_below": 5}, "Firings"),
        ({"requirement.rate_below_deg_s": 0.001}, "rate was not held"),
        ({"thrusters.budget_n_s": 1}, "gas budget ran out"),
        ({"duration_s": 8}, "not below 0.5° through the last 10 s"),
    ],
)
def test_each_bound_can_fail_a_test(changes, reason):
    verdict = judge(*flown("pwpf-slew", changes))
    assert verdict.word == "fail"
    assert reason in verdict.reason


def test_a_gap_in_the_last_seconds_does_not_pass():
    scenario, telemetry = flown("pwpf-slew")
    assert judge(scenario, telemetry).word == "pass"
    assert judge(scenario, telemetry.rows(np.abs(telemetry.time_s - 35) > 1)).word == "fail"


def test_the_simulator_stops_firing_at_the_budget():
    scenario, telemetry = flown("pwpf-slew", {"thrusters.budget_n_s": 1})
    assert 0.95 < pointing.fuel_n_s(scenario, telemetry)[-1] <= 1
    assert telemetry.flagged(GAS_SPENT)[-1]


def test_physical_and_normalised_pwpf_parameters_fly_alike():
    physical = {"gain": 4.5, "on_nm": 0.45, "off_nm": 0.225, "output_nm": 1, "time_constant_s": 0.2}
    assert flown("pwpf-slew", {"pwpf": physical})[1]["yaw_deg"] == pytest.approx(
        flown("pwpf-slew")[1]["yaw_deg"]
    )


def test_the_integral_takes_away_the_error_of_a_constant_disturbance():
    loaded = {"body.disturbance_nm": [0, 0, 0.2], "duration_s": 60}
    errors = [
        pointing.measure_pointing(*flown("pwpf-slew", loaded | {"pid.ki_nm_rad_s": ki}))
        for ki in (0, 3)
    ]
    assert errors[0].mean_error_deg > np.degrees(0.2 / 20)
    assert errors[1].mean_error_deg < 0.05


def test_it_slews_the_short_way_through_half_a_turn():
    changes = {"body.attitude_deg": [0, 0, 170], "setpoint.angle_deg": [0, 0, -175]}
    scenario, telemetry = flown("pwpf-slew", changes)
    assert np.abs(telemetry["yaw_deg"]).min() > 169
    assert judge(scenario, telemetry).word == "pass"


@pytest.mark.parametrize("rate_hz", [20, 100, 200])
def test_other_tick_rates_fly_too(rate_hz):
    pointed = pointing.measure_pointing(*flown("pwpf-slew", {"thrusters.rate_hz": rate_hz}))
    assert pointed.error_deg < 0.5


def test_nozzles_given_as_data_reach_an_attitude_about_all_three_axes():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])  # the least that can
    nozzles = [
        {
            "position_m": (place := np.cross(axis, [0.3, 0.1, 0.2])).tolist(),
            "direction": np.cross(axis, place).tolist(),
        }
        for axis in corners
    ]
    changes = {
        "thrusters.nozzles": nozzles,
        "setpoint.angle_deg": [30, -40, 100],
        "duration_s": 120,
    }
    assert pointing.measure_pointing(*flown("handover", changes)).error_deg < 1


@pytest.mark.parametrize("name", ["coldgas-3", "coldgas-4"])
def test_platforms_track_the_papers_sine_and_cosine(name):
    scenario, telemetry = flown(name, {"setpoint.shape": "sine", "duration_s": 60})
    turn = 2 * np.pi * 0.03 * telemetry.time_s[200:]
    assert telemetry["roll_deg"][200:] == pytest.approx(7 * np.sin(turn), abs=1.2)
    assert telemetry["pitch_deg"][200:] == pytest.approx(7 * np.cos(turn), abs=1.2)
    assert judge(scenario, telemetry).word == "pass"


def test_damping_alone_ends_when_the_rate_has_settled():
    changes = {"handover": None, "requirement": {"rate_below_deg_s": 0.3, "hold_s": 2}}
    scenario, telemetry = flown("handover", changes)
    assert telemetry.time_s[-1] == pytest.approx(judge(scenario, telemetry).settle_time_s + 2)


@pytest.mark.parametrize("first", [DAMP, DETUMBLE])
def test_hand_over_comes_when_the_rate_has_been_low_for_its_hold(first):
    slow = {"control.mode": "detumble", "body.rate_deg_s": [0, 0, 0.55], "duration_s": 400}
    _, telemetry = flown("handover", slow if first == DETUMBLE else {})
    row = np.argmax(telemetry["mode"] == POINT)
    assert set(telemetry["mode"][:row]) == {first}
    assert np.argmax(telemetry.speed_deg_s < 0.5) == row - 10
    assert np.diff(telemetry.time_s) == pytest.approx(0.1)


@pytest.mark.parametrize("notch", [{"kind": "fixed", "frequency_rad_s": 6.6}, {"kind": "adaptive"}])
def test_a_resonant_actuator_is_unstable_without_the_notch_and_stable_with_it(notch):
    bare = flown("flex-notch", RESONANT | {"notch.kind": "off"})[1]
    scenario, notched = flown("flex-notch", RESONANT | {f"notch.{k}": v for k, v in notch.items()})
    assert np.abs(bare[TIP][-100:]).max() > 5 * np.abs(bare[TIP][:20]).max() > 0.1
    assert np.abs(notched[TIP][-100:]).max() < 0.01
    assert judge(scenario, notched).word == "pass"


@pytest.mark.parametrize("guess", [5.0, 8.5])
@pytest.mark.parametrize("seed", range(5))
def test_the_notch_finds_the_mode_within_2_percent_with_a_noisy_gyro(guess, seed):
    scenario = load_scenario("flex-notch", {"notch.frequency_rad_s": guess})
    noise = np.radians(np.random.default_rng(seed).normal(0, 0.03, (4500, 3)))
    telemetry = simulate_from(scenario, released_state(scenario), 90, gyro_errors=noise)
    assert telemetry["notch_rad_s"][150:] == pytest.approx(scenario.coupled_frequency, rel=0.02)


def test_pulses_are_rebuilt_from_the_counters():
    on_s = np.cumsum([0, 0.04, 0.1, 0.02, 0, 0.02, 0.04])
    counters = {"valve_1_on_s": on_s, "valve_1_firings": np.cumsum([0, 1, 0, 0, 0, 1, 2])}
    scenario, telemetry = load_scenario("pwpf-slew"), yawing(np.arange(7) / 10, on_s, **counters)
    first, second = valve_pulses(scenario, telemetry)
    assert first.ravel() == pytest.approx([0.06, 0.22, 0.44, 0.46, 0.515, 0.535, 0.565, 0.585])
    assert len(second) == 0
    assert valve_shares(scenario, telemetry).sum(axis=0) * 0.1 == pytest.approx([0.22, 0])


def test_layouts_have_the_papers_torque_matrices():
    arm, cos30 = 0.2 * 0.02, np.sqrt(3) / 2
    four = load_scenario("coldgas-4").thrusters.torques().T / arm
    three = load_scenario("coldgas-3").thrusters.torques().T / arm
    assert four[:2] == pytest.approx(np.array([[0, 1, 0, -1], [1, 0, -1, 0]]))
    assert three[:2] == pytest.approx(np.array([[0, cos30, -cos30], [1, -0.5, -0.5]]))


@pytest.mark.parametrize("name", ["coldgas-3", "flex-notch", "handover"])
def test_a_written_scenario_sets_the_same_parameters(name, tmp_path):
    (path := tmp_path / "copy.toml").write_text(as_toml(load_scenario(name)), encoding="utf-8")
    assert board_parameters(load_scenario(path)) == board_parameters(load_scenario(name))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pwpf.gain": 4}, "either threshold and off_ratio"),
        ({"setpoint.angle_deg": [5, 0, 0]}, "asks for roll"),
        ({"setpoint.shape": "sine"}, "needs an amplitude_deg"),
        ({"pid.kp_nm_rad": -1}, "pid.kp_nm_rad should be between"),
        ({"pid.kp_nm_rad": 0}, "zero on every axis"),
        ({"thrusters.rate_hz": 60}, "10, 20, 50, 100 or 200"),
        ({"thrusters.nozzles": [{"position_m": [1, 0, 0], "direction": [2, 0, 0]}]}, "no torque"),
        ({"panels.mass_kg": 5}, "must include the panels"),
        ({"handover.mode": "damp"}, "not from point to damp"),
        ({"control.mode": "damp"}, "error_below_deg needs the point mode"),
        ({"notch.kind": "fixed", "notch.frequency_rad_s": 200}, "ticks at 50 Hz"),
    ],
)
def test_a_scenario_that_cannot_be_flown_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("pwpf-slew", changes)
