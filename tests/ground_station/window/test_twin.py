import pytest

from benchmarks.twin_alarm import agreements
from sim_reference.analysis import twin
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import simulate


@pytest.mark.parametrize(
    ("name", "seed", "changes"), [("detumble", 6, {"duration_s": 140}), ("coldgas-3", 1, {})]
)
def test_a_healthy_bench_agrees_with_its_twin(record, name, seed, changes):
    assert 0 < max(found.share for _, found in agreements(record(name, seed, changes))) < 1


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("detumble", {"kind": "torquer_dead", "axis": "z"}, "magnetorquer z gives"),
        ("coast-down", {"kind": "table_knocked", "axis": "z", "value": 1, "at_s": 60}, "rate rose"),
        ("pwpf-slew", {"kind": "valve_stuck_shut"}, "pointing error stays above"),
    ],
)
def test_a_fault_parts_the_test_from_its_twin_within_two_minutes(record, name, fault, words):
    run = record(name, 2, {"duration_s": 25 if name == "pwpf-slew" else 110, "faults": [fault]})
    _, last = agreements(run)[-1]
    assert last.share > 1
    assert words in last.message


def test_the_time_to_go_follows_the_measured_rate():
    scenario = load_scenario("detumble")
    ideal = simulate(scenario)
    forecast = twin.forecast(scenario, ideal.rows(slice(20)), {})
    assert forecast.settle_time_s == pytest.approx(ideal.time_s[-1] - 10, abs=2)
    at_ten_minutes = float(ideal.speed_deg_s[6000])
    assert forecast.time_to_go_s(at_ten_minutes) == pytest.approx(
        forecast.settle_time_s - 600, abs=2
    )
    assert forecast.time_to_go_s(0.1) == 0


def test_the_twin_says_nothing_of_what_lies_before_a_gap():
    scenario = load_scenario("detumble", {"duration_s": 100})
    ideal = simulate(scenario)
    assert twin.agreement(scenario, ideal, {}, None).share < 0.1
    assert twin.agreement(scenario, ideal.rows(abs(ideal.time_s - 85) > 5), {}, None) is None
