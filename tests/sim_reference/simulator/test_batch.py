import pytest

from sim_reference.analysis.verdict import judge
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.batch import LANES, simulate_batch
from sim_reference.simulator.simulate import simulate

SMALL = {"body.inertia_kg_m2": [0.5, 0.6, 0.7], "duration_s": 5000}
CONSTANT = {"field.constant_ut": [20, 5, -30]}
BCROSS = {"control.mode": "law", "control.law": "bcross", "control.parameters.gain_nm_s": 0.02}


def orbit(changes):
    return load_scenario("detumble-orbit", SMALL | changes)


CASES = [
    {},
    {"duration_s": 100.35},  # ends within a cycle, and has not settled
    {"body.inertia_kg_m2": [[0.5, 0.02, 0], [0.02, 0.6, 0.03], [0, 0.03, 0.7]]},
    {"body.attitude_deg": [20, -30, 100], "body.disturbance_nm": [1e-6, 0, -2e-6]},
    {"torquers.dipole_a_m2": [15, 0, 9], "torquers.time_constant_s": 0},
    {"torquers.carrier_hz": 100, "control.gain_a_m2_s": 200},
    {"torquers.cycle_s": 0.5},
    {"requirement.hold_s": 0, "requirement.rate_below_deg_s": 5},
    {"requirement": None, "control.exit_rate_deg_s": 6},
    CONSTANT,
    BCROSS,
    BCROSS | {"control.parameters.gain_nm_s": 0.005},
]


def test_each_run_of_a_batch_ends_as_it_does_alone_in_the_simulator():
    scenarios = [orbit(changes) for changes in CASES]
    outcomes = simulate_batch(scenarios)
    assert 4 < sum(outcome.settle_time_s is not None for outcome in outcomes) < len(CASES) - 2
    for scenario, outcome, changes in zip(scenarios, outcomes, CASES, strict=True):
        telemetry = simulate(scenario)
        alone = judge(scenario, telemetry).settle_time_s or 0, telemetry.speed_deg_s[-1]
        together = outcome.settle_time_s or 0, outcome.final_rate_deg_s
        assert together == pytest.approx(alone, rel=0.005), changes


def test_a_run_does_not_depend_on_its_lane_or_its_neighbours():
    scenarios = [orbit({"field.orbit.raan_deg": 10 * run}) for run in range(LANES + 3)]
    assert simulate_batch(scenarios) == simulate_batch(scenarios[::-1])[::-1]


@pytest.mark.parametrize(
    "changes",
    [
        {"body.rate_deg_s": [0, 0, 50]},  # needs shorter steps
        {"body.rate_deg_s": [0, 0, 0.1]},
        {"body.residual_dipole_a_m2": [0.1, 0, 0]},
        {"body.gravity_gradient": True},
        {"table.mass_kg": 40},
        {"handover.mode": "damp"},
        {"torquers.cycle_s": 2},  # spans a sample of the field
    ],
    ids=str,
)
def test_what_a_batch_cannot_follow_is_left_to_the_simulator(changes):
    left, kept = simulate_batch([orbit(changes), orbit({})])
    assert left is None
    assert kept.settle_time_s > 0


def test_a_law_that_fails_is_left_to_the_simulator_to_explain(tmp_path):
    law = tmp_path / "late.py"
    law.write_text(
        'ACTUATOR = "torquers"\nPARAMETERS = {"until_s": 5.0}\n\n\ndef control(now, p, state):\n'
        "    return (1 / max(p.until_s - now.time_s, 0.0), 0.0, 0.0)\n"
    )
    own = {"control.mode": "law", "control.law": str(law), "duration_s": 20}
    failed, sound = simulate_batch([orbit(own), orbit(own | {"control.parameters.until_s": 50})])
    assert failed is None
    assert sound.final_rate_deg_s == pytest.approx(17, rel=0.05)
