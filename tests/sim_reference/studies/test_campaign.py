import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sim_reference.files.errors import InputError
from sim_reference.scenario.files import load_scenario
from sim_reference.studies.campaign import tally as tallying
from sim_reference.studies.campaign.spread import draw, parse_spreads
from sim_reference.studies.campaign.tally import Tally
from sim_reference.studies.campaign.trial import WORDS, Campaign

TABLE = load_scenario("detumble")


def drawn(*texts, scenario=TABLE, runs=300):
    spreads = parse_spreads(texts, scenario)
    return [draw(scenario, spreads, 0, run) for run in range(runs)]


def test_each_form_draws_from_its_distribution():
    scenarios = [
        each.scenario
        for each in drawn(
            "table.mass_kg=10%",
            "torquers.dipole_a_m2[1]=normal(12, 0.5)",
            "body.inertia_kg_m2[2]=uniform(3,5)",
            "control.gain_a_m2_s=loguniform(100,10000)",
            "body.rate_deg_s=direction",
            'control.mode=choice(coast,"detumble")',
        )
    ]
    masses = [s.table.mass_kg for s in scenarios]
    assert (np.mean(masses), np.std(masses)) == pytest.approx((40, 4), rel=0.1)
    dipoles = np.array([s.torquers.dipole_a_m2 for s in scenarios])
    assert dipoles.mean(axis=0) == pytest.approx([15, 12, 15], abs=0.1)
    moments = np.array([s.body.inertia.diagonal() for s in scenarios])
    assert np.ptp(moments, axis=0) == pytest.approx([0, 0, 2], abs=0.05)
    assert np.median([s.control.gain_a_m2_s for s in scenarios]) == pytest.approx(1000, rel=0.3)
    rates = np.array([s.body.rate_deg_s for s in scenarios])
    assert np.linalg.norm(rates, axis=1) == pytest.approx(17)
    assert rates.std(axis=0) == pytest.approx([17 / 3**0.5] * 3, rel=0.1)
    assert {s.control.mode for s in scenarios} == {"coast", "detumble"}


def test_an_impossible_draw_is_drawn_again_and_counted():
    draws = drawn("table.viscous_friction_nm_s=normal(0,1e-3)")
    assert min(each.scenario.table.viscous_friction_nm_s for each in draws) >= 0
    assert sum(each.refused for each in draws) == pytest.approx(300, rel=0.25)


def test_a_key_of_a_list_of_sections_is_drawn_for_each():
    pair = [{"position_m": [1, 0, 0], "direction": [0, y, 0], "thrust_n": 1} for y in (1, -1)]
    scenario = load_scenario("schmitt-pid", {"thrusters.nozzles": pair})
    first, second = drawn(scenario=scenario, runs=1)[0].scenario.thrusters.thrusts()
    assert first != second


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("table.mass_kg", "write it as"),
        ("table.mass_kg=gauss(1,2)", "write it as"),
        ("table.mass_kg=2,5%", "such as 2.5%"),
        ("table.mass_kg=uniform(5,1)", "LOW below"),
        ("table.mass_kg=uniform(1,5,2,5)", "point for decimals"),
        ("table.mass_kg=normal(1,nan)", "two numbers"),
        ("table.mass_kg=loguniform(0,1)", "above zero"),
        ("table.mass_kg=direction", "vector of three"),
        ("table.mass_kg=uniform(-2,-1)", "greater than 0"),
        ("table.mas_kg=5%", "did you mean table.mass_kg"),
        ("table.mas_kg=uniform(1,2)", "did you mean table.mass_kg"),
        ("table.air_torque_nm=5%", "is zero"),
        ("control.mode=5%", "not a number"),
        ("control.exit_rate_deg_s=5%", "no value"),
        ("body.rate_deg_s[3]=5%", "count from 0"),
        ('control.law=choice("bdot","bcross")', "a campaign for each law"),
        ("duration_s.x=5%", "not a section"),
    ],
)
def test_a_bad_spread_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        drawn(text, runs=1)


KEYS = ("body", "body.rate_deg_s", "body.inertia_kg_m2[0][1]", "faults", "faults.at_s", "format")
HOWS = ("5%", "direction", "choice(1,[2],{})", "normal(1e99,1e99)", "uniform(0,1)")


@settings(max_examples=40)
@given(st.sampled_from(KEYS) | st.text(max_size=9), st.sampled_from(HOWS) | st.text(max_size=9))
def test_any_spread_gives_a_scenario_or_an_input_error(key, how):
    try:
        assert drawn(f"{key}={how}", runs=1)[0].values
    except InputError as error:
        assert "--vary" in str(error)


def tally_of(settle_times, values):
    """A run with no settling time has failed, at a rate that grows with its number."""
    texts = ("control.gain_a_m2_s=uniform(1,2)", "table.mass_kg=5%", "torquers.time_constant_s=5%")
    tally = Tally(Campaign(TABLE, parse_spreads(texts, TABLE), 0))
    runs = np.arange(1, len(values) + 1)
    words = np.where(np.isnan(settle_times), WORDS.index("fail"), WORDS.index("pass"))
    rows = np.column_stack((runs, words, 0 * runs, settle_times, runs, values))
    for part in np.array_split(rows, 7):
        tally.add(part)
    return tally


def test_the_interval_when_all_runs_pass_is_the_closed_form():
    tally = tally_of(np.ones(59), np.ones((59, 3)))
    assert tally.pass_interval() == pytest.approx((0.025 ** (1 / 59), 1))


def test_the_interval_of_some_passes_is_scipys_exact_one():
    tally = tally_of(np.r_[np.ones(31), np.full(9, np.nan)], np.ones((40, 3)))
    assert tally.pass_interval() == pytest.approx(stats.binomtest(31, 40).proportion_ci())


def test_percentiles_and_the_worst_run_cover_runs_beyond_the_kept_sample(monkeypatch):
    monkeypatch.setattr(tallying, "KEPT_RUNS", 50)
    times = np.r_[np.arange(1.0, 197), np.nan, np.nan, np.nan, 3.5]
    tally = tally_of(times, np.ones((200, 3)))
    assert tally.percentiles("settle_time_s") == {5: 9, 50: 99, 95: 189, 99: np.inf}
    assert (tally.worst_run, tally.verdicts["fail"], len(tally.sample)) == (199, 3, 50)


def test_the_key_that_matters_is_found_even_at_an_optimum_and_chance_is_not_named():
    rng = np.random.default_rng(0)
    values = rng.uniform(-1, 1, (500, 3))
    tally = tally_of(10 + 5 * values[:, 0] ** 2 + 0.7 * values[:, 2], values)
    found = [(each.key.split(".")[0], each.significant) for each in tally.influences()]
    assert found == [("control", True), ("torquers", True), ("table", False)]
    best = tally.best_bands()["control.gain_a_m2_s"]
    assert -0.3 < best.low < best.high < 0.3
    assert not any(each.significant for each in tally_of(rng.random(500), values).influences())
