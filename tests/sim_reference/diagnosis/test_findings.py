import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ground_station.api import load_scenario, run_test
from sim_reference.analysis.actuators.thrusters import THRUSTS, Thrusters
from sim_reference.diagnosis.comparison import compare
from sim_reference.plant.model import released_state
from sim_reference.scenario.files import builtin_files, changed
from sim_reference.simulator.simulate import all_parameters, simulate, simulate_from
from sim_reference.simulator.telemetry import FIELDS, RATES, Recording, Telemetry

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # too short to pass, on purpose

STRONG = {"field.constant_ut": [50, 0, 0]}  # the magnetorquers then show in a short run
BRIEFLY = {"at_s": 8, "for_s": 4}


@pytest.mark.parametrize(
    ("name", "duration_s", "fault", "kinds", "words"),
    [
        ("detumble", 50, {"kind": "torquer_reversed", "axis": "y"}, "torquer_reversed", "The y "),
        ("detumble", 60, {"kind": "torquer_dead", "axis": "z"}, "torquer_dead", "The z "),
        ("detumble", 50, {"kind": "torquer_swapped"}, "torquer_swapped", "x and y"),
        ("detumble", 25, {"kind": "rod_field"}, "rod_field", "sees the magnetorquers"),
        ("detumble", 20, {"kind": "gyro_frozen", **BRIEFLY}, "gyro_frozen", "from 7."),
        ("detumble", 20, {"kind": "gyro_saturated", **BRIEFLY}, "gyro_saturated", "on x"),
        ("detumble", 20, {"kind": "mag_frozen", "at_s": 8}, "mag_frozen", "to the end"),
        ("detumble", 20, {"kind": "mag_saturated", **BRIEFLY}, "mag_saturated", "on x"),
        ("detumble", 20, {"kind": "imbalance"}, "imbalance", "mm towards -x"),
        ("detumble", 20, {"kind": "imbalance", "value": 0.6}, "imbalance tilt_stop", "along x"),
        ("detumble", 20, {"kind": "table_knocked", "at_s": 8, "value": 3}, "knock", "by 3 °/s"),
        ("detumble", 20, {"kind": "cage_gain"}, "cage_field", "where the scenario has"),
        ("detumble", 20, {"kind": "board_reset", "at_s": 8}, "board_reset", "restarted"),
        ("coldgas-4", 8, {"kind": "valve_stuck_open", "valve": 3}, "valve_stuck_open", "Valve 3"),
        ("coldgas-4", 20, {"kind": "imbalance"}, "imbalance", "along x"),
        ("pwpf-slew", 15, {"kind": "valve_stuck_shut", "valve": 2}, "valve_stuck_shut", "Valve 2"),
        (
            "schmitt-pid",
            15,
            {"kind": "valve_stuck_open", "valve": 2, "at_s": 10, "for_s": 1},
            "valve_stuck_open",
            "Valve 2 is stuck open from about 9.",
        ),
    ],
)
def test_a_fault_of_the_virtual_bench_is_named(tmp_path, name, duration_s, fault, kinds, words):
    changes = {"duration_s": duration_s, "faults": [fault], **STRONG}
    findings = compare(run_test(load_scenario(name, changes), out=tmp_path).recording).findings
    assert [finding.kind for finding in findings] == kinds.split()
    assert words in findings[0].message


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("detumble", {"duration_s": 3}),
        ("detumble", {"duration_s": 50, "table.mount_deg": 0}),
        ("detumble", {"duration_s": 40, "table": None, "body.rate_deg_s": [5, -9, 12]}),
        ("coldgas-3", {}),
    ],
)
def test_a_healthy_run_has_no_finding_even_against_wrong_friction(tmp_path, name, changes):
    recording = run_test(load_scenario(name, changes), out=tmp_path).recording
    assert compare(recording).findings == ()
    if table := recording.scenario.table:
        for factor in (0, 2):
            wrong = {"table.viscous_friction_nm_s": factor * table.viscous_friction_nm_s}
            assert compare(recording, changed(recording.scenario, wrong)).findings == ()


@pytest.mark.parametrize("name", builtin_files())
def test_a_simulation_has_no_finding(name):
    scenario = load_scenario(name)
    scenario = changed(scenario, {"duration_s": min(scenario.duration_s, 40)})
    assert compare(Recording(scenario, simulate(scenario))).findings == ()


@pytest.mark.parametrize(
    ("shares", "said"),
    [
        ([0, 0.4, 1, 1], ["Valve 1 gives no thrust", "Valve 2 is weak: it gives 4"]),
        ([0, 0, 0, 0], ["No valve that is driven gives thrust"]),
        # Valve 4 does fire, if briefly: the gas is not off, nor is the table unbalanced.
        ([0, 0, 1, 1], ["Valve 1 is weak: it gives 0 ±", "Valve 2 is weak: it gives 0 ±"]),
    ],
)
def test_each_of_several_faulty_valves_is_named_and_no_sound_one(shares, said):
    scenario = load_scenario("coldgas-4")
    values = Thrusters.values(scenario)
    values[THRUSTS] *= np.maximum(shares, 1e-6)
    true = Thrusters.with_values(scenario, values)
    flown = simulate_from(true, released_state(true), 20, all_parameters(scenario, {}), False)
    rates = flown.rates_deg_s + np.random.default_rng(0).normal(0, 0.03, (len(flown), 3))
    noisy = Telemetry({**flown.columns, **dict(zip(RATES, rates.T, strict=True))})
    findings = compare(Recording(scenario, noisy)).findings
    assert len(findings) == len(said)
    assert all(each.message.startswith(words) for each, words in zip(findings, said, strict=True))


@pytest.fixture
def log():
    """Somebody's log of a steady spin, which has no flags: time, rates and field."""
    time, rng = np.arange(0, 100, 0.2), np.random.default_rng(0)
    rate = np.array([6.0, -9.0, 14.0])
    field = Rotation.from_rotvec(np.outer(-time, rate), degrees=True).apply([30, 10, -20])
    return (
        time,
        rate + 0.02 * rng.standard_normal(field.shape),
        field + 0.05 * rng.standard_normal(field.shape),
    )


def kinds_in(time, rates, field):
    columns = dict(zip((*RATES, *FIELDS), np.c_[rates, field].T, strict=True))
    findings = compare(Recording(None, Telemetry({"time_s": time, **columns}))).findings
    return [finding.kind for finding in findings]


def test_a_log_without_flags_is_searched_for_sensor_faults(log):
    time, rates, field = log
    assert kinds_in(time, rates, field) == []
    held = np.where((time > 40) & (time < 50), 200, np.arange(len(time)))
    assert kinds_in(time, rates[held], field) == ["gyro_frozen"]
    assert kinds_in(time, rates, field[held]) == ["mag_frozen"]
    assert kinds_in(time, rates, field.clip(-28, 28)) == ["mag_saturated"]
    assert kinds_in(time, rates, field[:, [1, 2, 0]]) == ["sensor_axes"]
    assert kinds_in(time, rates * 2, field) == ["rate_unit"]
    assert kinds_in(time, rates + 30 * (time == 20)[:, None], field) == ["gyro_spike"]
    assert kinds_in(time + 9 * (time > 50), rates, field) == ["gap"]


def test_a_gyro_that_runs_into_its_range_is_found_in_a_log(log):
    time, rates, field = log
    rising = (rates + np.outer(time, [0, 0, 0.2])).clip(-30, 30)
    # Nothing in a free coast makes the rate rise so.
    assert kinds_in(time, rising, field * np.nan) == ["gyro_saturated", "model_mismatch"]
